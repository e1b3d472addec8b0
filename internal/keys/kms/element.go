package kms

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

// Limits on XML, far above what a KMS sends.
const (
	maxXMLSize  = 4 << 20
	maxDepth    = 32
	maxElements = 1 << 16
)

// element is an XML element. Namespaces are ignored, as servers differ in them.
type element struct {
	name     string
	file     string
	line     int
	text     []byte
	children []*element
}

// parseXML returns an element without a name that holds the document. Its
// errors quote nothing, as the text holds keys.
func parseXML(file string, data []byte) (*element, error) {
	if len(data) > maxXMLSize {
		return nil, fmt.Errorf("%s: larger than %d MiB, which no KMS response is", file, maxXMLSize>>20)
	}
	text, err := yamlfile.Text(file, data)
	if err != nil {
		return nil, err
	}
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	open := []*element{{file: file}}
	for count := 0; ; {
		line, _ := decoder.InputPos()
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return open[0], nil
		} else if err != nil {
			line, _ = decoder.InputPos()
			return nil, fmt.Errorf("%s:%d: this is not well-formed XML; check that it is whole", file, line)
		}
		parent := open[len(open)-1]
		switch token := token.(type) {
		case xml.StartElement:
			count++
			if count > maxElements || len(open) > maxDepth {
				return nil, fmt.Errorf("%s:%d: more than %d elements or %d levels", file, line, maxElements, maxDepth)
			}
			child := &element{name: token.Name.Local, file: file, line: line}
			parent.children, open = append(parent.children, child), append(open, child)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			parent.text = append(parent.text, token...)
		}
	}
}

// all returns the elements of a name at any depth.
func (e *element) all(name string) (found []*element) {
	for _, child := range e.children {
		if child.name == name {
			found = append(found, child)
		} else {
			found = append(found, child.all(name)...)
		}
	}
	return found
}

func (e *element) value() string { return strings.TrimSpace(string(e.text)) }

func (e *element) errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s: %w", e.file, e.line, e.name, fmt.Errorf(format, args...))
}

// record reads the children of an element and keeps the first error.
type record struct {
	*element
	err error
}

func (r *record) fail(at *element, format string, args ...any) {
	if r.err == nil {
		r.err = at.errorf(format, args...)
	}
}

// optional returns nil for a child that is absent or empty.
func (r *record) optional(name string) (found *element) {
	for _, child := range r.children {
		if child.name != name || child.value() == "" && len(child.children) == 0 {
			continue
		}
		if found != nil {
			r.fail(child, "already given in line %d", found.line)
		}
		found = child
	}
	return found
}

func (r *record) required(name string) *element {
	if child := r.optional(name); child != nil {
		return child
	}
	r.fail(r.element, "%s is missing", name)
	return r.element
}

func (r *record) number(name string) uint64 {
	child := r.required(name)
	n, err := strconv.ParseUint(child.value(), 10, 64)
	if err != nil {
		r.fail(child, "must be a whole number")
	}
	return n
}

func (r *record) seconds(name string) time.Duration {
	const limit = 1 << 33 // 272 years, about all that a Duration holds
	n := r.number(name)
	if n > limit {
		r.fail(r.required(name), "must be at most %d seconds", uint64(limit))
	}
	return time.Duration(n) * time.Second
}

func (r *record) key(name string) []byte {
	child := r.required(name)
	if len(child.children) > 0 {
		r.fail(child, "the key is encrypted under a transport key, which is not supported; ask the KMS for plain keys over TLS")
	}
	var key yamlfile.Hex
	if err := key.UnmarshalText(child.text); err != nil {
		r.fail(child, "%w", err)
	}
	return key.Bytes()
}

func (r *record) flag(name string) bool {
	child := r.optional(name)
	if child == nil {
		return false
	}
	set, err := strconv.ParseBool(child.value())
	if err != nil {
		r.fail(child, "must be true or false")
	}
	return set
}

// time takes a time without a zone as UTC.
func (r *record) time(name string) time.Time {
	child := r.optional(name)
	if child == nil {
		return time.Time{}
	}
	for _, zone := range []string{"", "Z"} {
		if t, err := time.Parse(time.RFC3339, child.value()+zone); err == nil && t.UTC().Year() >= 0 && t.UTC().Year() <= 9999 {
			return t.UTC()
		}
	}
	r.fail(child, "must be a time such as 2030-01-31T12:00:00Z")
	return time.Time{}
}
