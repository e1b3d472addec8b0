package mcptt

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/tetraphone/tetraphone/internal/base/printable"
)

// element is a node of a small XML document. Names are written as they stand,
// prefix and all, and read without prefix or namespace.
//
// A nil element is an absent one: it has no children, attributes or text, and
// is left out when written.
type element struct {
	name       string
	attributes []xml.Attr
	text       string
	children   []*element
}

func newElement(name string, children ...*element) *element {
	return &element{name: name, children: children}
}

// textElement returns nil for empty text.
func textElement(name, text string) *element {
	if text == "" {
		return nil
	}
	return &element{name: name, text: text}
}

// with adds an attribute, unless its value is empty.
func (e *element) with(name, value string) *element {
	if value != "" {
		e.attributes = append(e.attributes, xml.Attr{Name: xml.Name{Local: name}, Value: value})
	}
	return e
}

func (e *element) add(child *element) { e.children = append(e.children, child) }

// all returns the children of the given name.
func (e *element) all(name string) []*element {
	if e == nil {
		return nil
	}
	var found []*element
	for _, child := range e.children {
		if strings.EqualFold(child.name, name) {
			found = append(found, child)
		}
	}
	return found
}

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
func (r *fieldReader) child(e *element, path ...string) *element {
	for _, name := range path {
		found := e.all(name)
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

func (r *fieldReader) attribute(e *element, name string) string {
	if e == nil {
		return ""
	}
	for _, attribute := range e.attributes {
		if attribute.Name.Local == name && attribute.Name.Space != "xmlns" {
			return r.checked(name, attribute.Value)
		}
	}
	return ""
}

func (r *fieldReader) requiredAttribute(e *element, name string) string {
	value := r.attribute(e, name)
	if value == "" {
		r.fail(fmt.Errorf("%s has no %s", printable.Excerpt(e.name), name))
	}
	return value
}

// value returns the text of the named child, with or without the wrapper that
// TS 24.379 §F.1 puts around it.
func (r *fieldReader) value(parent *element, name string) string {
	e := r.child(parent, name)
	if e == nil {
		return ""
	}
	if strings.EqualFold(r.attribute(e, "type"), "Encrypted") {
		r.fail(fmt.Errorf("%s is encrypted, which is not supported; switch XML confidentiality protection off", name))
	}
	if len(e.children) > 0 {
		e = e.children[0]
	}
	return r.checked(name, e.text)
}

func (r *fieldReader) checked(name, value string) string {
	value = strings.TrimSpace(value)
	r.fail(checkText(name, value))
	return value
}

// xmlWriters spare each encoder a buffer of its own, which is ten times a usual document.
var xmlWriters = sync.Pool{New: func() any { return bufio.NewWriter(nil) }}

func marshalXML(root *element) ([]byte, error) {
	const usualSize = 512
	out, writer := bytes.NewBuffer(append(make([]byte, 0, usualSize), xml.Header...)), xmlWriters.Get().(*bufio.Writer)
	defer xmlWriters.Put(writer)
	writer.Reset(out)
	encoder := xml.NewEncoder(writer)
	if err := root.encode(encoder); err != nil {
		return nil, err
	}
	if err := encoder.Close(); err != nil {
		return nil, err
	}
	return out.Bytes(), nil
}

func (e *element) encode(encoder *xml.Encoder) error {
	if e == nil {
		return nil
	}
	// The encoder would quietly replace what XML cannot hold.
	err := checkText(e.name, e.text)
	for _, attribute := range e.attributes {
		err = errors.Join(err, checkText(attribute.Name.Local, attribute.Value))
	}
	if err != nil {
		return err
	}
	start := xml.StartElement{Name: xml.Name{Local: e.name}, Attr: e.attributes}
	if err := errors.Join(encoder.EncodeToken(start), encoder.EncodeToken(xml.CharData(e.text))); err != nil {
		return err
	}
	for _, child := range e.children {
		if err := child.encode(encoder); err != nil {
			return err
		}
	}
	return encoder.EncodeToken(start.End())
}

// parseXML reads a document as far as the end of its root element. It expands
// no entity that the document defines.
func parseXML(content []byte, rootName string) (*element, error) {
	content, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), content)
	if err != nil {
		return nil, err
	}
	decoder := xml.NewDecoder(bytes.NewReader(bytes.TrimSpace(content)))
	decoder.CharsetReader = charsetReader
	for {
		token, err := decoder.Token()
		if err != nil {
			return nil, explainXMLError(err)
		}
		start, ok := token.(xml.StartElement)
		if !ok {
			continue
		}
		if !strings.EqualFold(start.Name.Local, rootName) {
			return nil, fmt.Errorf("the root element is %s but must be %s", printable.Excerpt(start.Name.Local), rootName)
		}
		return parseElement(decoder, start, 1)
	}
}

func parseElement(decoder *xml.Decoder, start xml.StartElement, depth int) (*element, error) {
	if depth > MaxXMLDepth {
		return nil, fmt.Errorf("elements nest more than %d deep", MaxXMLDepth)
	}
	e := &element{name: start.Name.Local, attributes: start.Attr}
	var text strings.Builder
	for {
		token, err := decoder.Token()
		if err != nil {
			return nil, explainXMLError(err)
		}
		switch token := token.(type) {
		case xml.CharData:
			text.Write(token)
		case xml.StartElement:
			child, err := parseElement(decoder, token, depth+1)
			if err != nil {
				return nil, err
			}
			e.add(child)
		case xml.EndElement:
			e.text = text.String()
			return e, nil
		}
	}
}

// charsetReader serves the encodings besides UTF-8 that XML libraries declare by default.
func charsetReader(charset string, input io.Reader) (io.Reader, error) {
	switch strings.ToLower(charset) {
	case "iso-8859-1", "us-ascii":
		return charmap.ISO8859_1.NewDecoder().Reader(input), nil
	case "utf-16":
		return input, nil // Its byte-order mark has had it decoded.
	default:
		return nil, errors.New("use UTF-8")
	}
}

func explainXMLError(err error) error {
	if errors.Is(err, io.EOF) {
		return errors.New("there is no XML element")
	}
	syntax, ok := errors.AsType[*xml.SyntaxError](err)
	if !ok {
		return errors.New(printable.Excerpt(err.Error()))
	}
	// What follows a stray ampersand may be the rest of an access token.
	cause, _, _ := strings.Cut(syntax.Msg, " &")
	return fmt.Errorf("bad XML on line %d: %s", syntax.Line, printable.Excerpt(cause))
}
