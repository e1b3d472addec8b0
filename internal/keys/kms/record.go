package kms

import (
	"fmt"
	"strconv"
	"time"

	"github.com/tetraphone/tetraphone/internal/base/xmltree"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

// Limits on XML, far above what a KMS sends.
const (
	maxXMLSize  = 4 << 20
	maxDepth    = 32
	maxElements = 1 << 16
)

// parseXML returns an element without a name that holds the document.
func parseXML(file string, data []byte) (*xmltree.Element, error) {
	if len(data) > maxXMLSize {
		return nil, fmt.Errorf("%s: larger than %d MiB, which no KMS response is", file, maxXMLSize>>20)
	}
	text, err := yamlfile.Text(file, data)
	if err != nil {
		return nil, err
	}
	return xmltree.ParseFile(file, text, maxDepth, maxElements)
}

// record reads the children of an element and keeps the first error.
type record struct {
	*xmltree.Element
	err error
}

func (r *record) fail(at *xmltree.Element, format string, args ...any) {
	if r.err == nil {
		r.err = at.Errorf(format, args...)
	}
}

// optional returns nil for a child that is absent or empty.
func (r *record) optional(name string) (found *xmltree.Element) {
	for _, child := range r.Children {
		if child.Name != name || child.Value() == "" && len(child.Children) == 0 {
			continue
		}
		if found != nil {
			r.fail(child, "already given in line %d", found.Line)
		}
		found = child
	}
	return found
}

func (r *record) required(name string) *xmltree.Element {
	if child := r.optional(name); child != nil {
		return child
	}
	r.fail(r.Element, "%s is missing", name)
	return r.Element
}

func (r *record) number(name string) uint64 {
	child := r.required(name)
	n, err := strconv.ParseUint(child.Value(), 10, 64)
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
	if len(child.Children) > 0 {
		r.fail(child, "the key is encrypted under a transport key, which is not supported; ask the KMS for plain keys over TLS")
	}
	var key yamlfile.Hex
	if err := key.UnmarshalText([]byte(child.Text)); err != nil {
		r.fail(child, "%w", err)
	}
	return key.Bytes()
}

func (r *record) flag(name string) bool {
	child := r.optional(name)
	if child == nil {
		return false
	}
	set, err := strconv.ParseBool(child.Value())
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
		if t, err := time.Parse(time.RFC3339, child.Value()+zone); err == nil && t.UTC().Year() >= 0 && t.UTC().Year() <= 9999 {
			return t.UTC()
		}
	}
	r.fail(child, "must be a time such as 2030-01-31T12:00:00Z")
	return time.Time{}
}
