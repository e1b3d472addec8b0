package xmltree

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"sync"

	"github.com/tetraphone/tetraphone/internal/base/printable"
)

// writers spare each encoder a buffer of its own, which is ten times a usual document.
var writers = sync.Pool{New: func() any { return bufio.NewWriter(nil) }}

// Marshal returns a document. It refuses text that is not printable.
func Marshal(root *Element) ([]byte, error) {
	const usualSize = 512
	out, writer := bytes.NewBuffer(append(make([]byte, 0, usualSize), xml.Header...)), writers.Get().(*bufio.Writer)
	defer writers.Put(writer)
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

func (e *Element) encode(encoder *xml.Encoder) error {
	if e == nil {
		return nil
	}
	// The encoder would quietly replace what XML cannot hold.
	err := printable.Check(e.Name, e.Text)
	for _, attribute := range e.Attributes {
		err = errors.Join(err, printable.Check(attribute.Name.Local, attribute.Value))
	}
	if err != nil {
		return err
	}
	start := xml.StartElement{Name: xml.Name{Local: e.Name}, Attr: e.Attributes}
	if err := errors.Join(encoder.EncodeToken(start), encoder.EncodeToken(xml.CharData(e.Text))); err != nil {
		return err
	}
	for _, child := range e.Children {
		if err := child.encode(encoder); err != nil {
			return err
		}
	}
	return encoder.EncodeToken(start.End())
}
