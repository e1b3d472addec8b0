package xmltree

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/tetraphone/tetraphone/internal/base/printable"
)

// Parse reads a message's body as far as the end of its root element. Its error
// is one short line, fit to be sent back.
func Parse(content []byte, rootName string, maxDepth int) (*Element, error) {
	content, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), content)
	if err != nil {
		return nil, err
	}
	// The length of a body bounds the number of its elements.
	r := reader{Decoder: xml.NewDecoder(bytes.NewReader(bytes.TrimSpace(content))), elementsLeft: len(content)}
	r.CharsetReader = charsetReader
	root, err := r.next(maxDepth)
	switch {
	case errors.Is(err, errLimit):
		return nil, fmt.Errorf("elements nest more than %d deep", maxDepth)
	case err != nil:
		return nil, explain(err)
	case !strings.EqualFold(root.Name, rootName):
		return nil, fmt.Errorf("the root element is %s but must be %s", printable.Excerpt(root.Name), rootName)
	}
	return root, nil
}

// ParseFile returns an element without a name that holds all those of a text in
// UTF-8. Its errors give the line and quote nothing, as the text may hold keys.
func ParseFile(file, text string, maxDepth, maxElements int) (*Element, error) {
	r := reader{Decoder: xml.NewDecoder(strings.NewReader(text)), file: file, elementsLeft: maxElements}
	r.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	document := &Element{File: file}
	for {
		root, err := r.next(maxDepth)
		line, _ := r.InputPos()
		switch {
		case errors.Is(err, io.EOF):
			return document, nil
		case errors.Is(err, errLimit):
			return nil, fmt.Errorf("%s:%d: more than %d elements or %d levels", file, line, maxElements, maxDepth)
		case err != nil:
			return nil, fmt.Errorf("%s:%d: this is not well-formed XML; check that it is whole", file, line)
		}
		document.Add(root)
	}
}

var errLimit = errors.New("too many elements or levels")

type reader struct {
	*xml.Decoder
	file         string
	elementsLeft int
}

// next reads the next outermost element, or returns [io.EOF].
func (r *reader) next(maxDepth int) (*Element, error) {
	type openElement struct {
		*Element
		text []byte
	}
	var open []openElement
	for {
		line, _ := r.InputPos()
		token, err := r.Token()
		if err != nil {
			return nil, err
		}
		last := len(open) - 1
		switch token := token.(type) {
		case xml.StartElement:
			r.elementsLeft--
			if r.elementsLeft < 0 || len(open) == maxDepth {
				return nil, errLimit
			}
			open = append(open, openElement{Element: &Element{Name: token.Name.Local, Attributes: token.Attr, File: r.file, Line: line}})
		case xml.CharData:
			if last >= 0 {
				open[last].text = append(open[last].text, token...)
			}
		case xml.EndElement: // which the decoder has matched with its start
			open[last].Text = string(open[last].text)
			if last == 0 {
				return open[0].Element, nil
			}
			open[last-1].Add(open[last].Element)
			open = open[:last]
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

func explain(err error) error {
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
