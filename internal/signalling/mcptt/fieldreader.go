package mcptt

import (
	"fmt"
	"strings"

	"github.com/tetraphone/tetraphone/internal/base/printable"
	"github.com/tetraphone/tetraphone/internal/base/xmltree"
)

// fieldReader takes values out of a document and keeps the first fault, so
// that a decoder reads as a list of its fields.
type fieldReader struct{ err error }

func (r *fieldReader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

// child follows a path of elements that may each occur once. A repeat is
// refused, since two readers could take different ones.
func (r *fieldReader) child(e *xmltree.Element, path ...string) *xmltree.Element {
	for _, name := range path {
		found := e.All(name)
		if len(found) == 0 {
			return nil
		}
		if len(found) > 1 {
			r.fail(fmt.Errorf("%s is given more than once", name))
		}
		e = found[0]
	}
	return e
}

func (r *fieldReader) attribute(e *xmltree.Element, name string) string {
	if e == nil {
		return ""
	}
	for _, attribute := range e.Attributes {
		if attribute.Name.Local == name && attribute.Name.Space != "xmlns" {
			return r.checked(name, attribute.Value)
		}
	}
	return ""
}

func (r *fieldReader) requiredAttribute(e *xmltree.Element, name string) string {
	value := r.attribute(e, name)
	if value == "" {
		r.fail(fmt.Errorf("%s has no %s", printable.Excerpt(e.Name), name))
	}
	return value
}

// value returns the text of the named child, with or without the wrapper that
// TS 24.379 §F.1 puts around it.
func (r *fieldReader) value(parent *xmltree.Element, name string) string {
	e := r.child(parent, name)
	if e == nil {
		return ""
	}
	if strings.EqualFold(r.attribute(e, "type"), "Encrypted") {
		r.fail(fmt.Errorf("%s is encrypted, which is not supported; switch XML confidentiality protection off", name))
	}
	if len(e.Children) > 0 {
		e = e.Children[0]
	}
	return r.checked(name, e.Text)
}

func (r *fieldReader) checked(name, value string) string {
	value = strings.TrimSpace(value)
	r.fail(printable.Check(name, value))
	return value
}
