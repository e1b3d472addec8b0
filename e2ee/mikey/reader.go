package mikey

import (
	"encoding/hex"
	"fmt"
)

// reader takes a message apart, field by field. After the first error it
// returns zeros, so callers check once.
type reader struct {
	data    []byte
	at      int
	payload string // the name of the one being read
	err     error

	explain bool
	fields  []Field
}

func (r *reader) fail(reason error, format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("%w: %s: %s", reason, r.payload, fmt.Sprintf(format, args...))
	}
}

func (r *reader) left() int { return len(r.data) - r.at }

// field returns the next size octets, which show describes.
func (r *reader) field(name string, size int, show func([]byte) string) []byte {
	if size > r.left() {
		r.fail(ErrMalformed, "cut short at offset %d, with %d of the %d octets of %s", r.at, r.left(), size, name)
	}
	if r.err != nil {
		return nil
	}
	b := r.data[r.at : r.at+size : r.at+size]
	if r.explain && size > 0 {
		r.fields = append(r.fields, Field{Offset: r.at, Size: size, Payload: r.payload, Name: name, Value: show(b)})
	}
	r.at += size
	return b
}

func (r *reader) octets(name string, size int) []byte { return r.field(name, size, hex.EncodeToString) }

func (r *reader) text(name string, size int) string {
	return string(r.field(name, size, func(b []byte) string { return quote(string(b)) }))
}

func (r *reader) described(name string, size int, show func(uint64) string) uint64 {
	return bigEndian(r.field(name, size, func(b []byte) string { return show(bigEndian(b)) }))
}

func (r *reader) number(name string, size int, meanings names) uint64 {
	return r.described(name, size, meanings.describe)
}

// length reads a number of one or two octets that counts something.
func (r *reader) length(name string, size int) int { return int(r.number(name, size, nil)) }

// oneOf reads an octet that must have one of the supported values.
func (r *reader) oneOf(name string, supported names) uint64 {
	value := r.number(name, 1, supported)
	if _, ok := supported[value]; !ok {
		r.fail(ErrUnsupported, "%s is %d, but must be %s", name, value, supported.list())
	}
	return value
}

// within runs read on just the next size octets, all of which it must take.
func (r *reader) within(name string, size int, read func()) {
	if size > r.left() {
		r.octets(name, size) // fails
	}
	if r.err != nil {
		return
	}
	whole := r.data
	r.data = r.data[:r.at+size]
	read()
	if r.left() > 0 {
		r.fail(ErrMalformed, "%d octets are left over in %s", r.left(), name)
	}
	r.data = whole
}

// bigEndian saturates at the highest uint64.
func bigEndian(b []byte) (n uint64) {
	for _, octet := range b {
		if n>>56 != 0 {
			return 1<<64 - 1
		}
		n = n<<8 | uint64(octet)
	}
	return n
}
