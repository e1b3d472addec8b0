// Package xmltree reads and writes small XML documents as trees of elements.
//
// Names are written as they stand, prefix and all, and read without prefix or
// namespace, as senders differ in those. No entity that a document defines is expanded.
package xmltree

import (
	"encoding/xml"
	"fmt"
	"strings"
)

// Element is a node of a document. A nil one is absent: it has no children, and
// is left out when written.
type Element struct {
	Name       string
	Attributes []xml.Attr
	Text       string
	Children   []*Element
	// File and Line say where it was read.
	File string
	Line int
}

// New returns an element with the given children.
func New(name string, children ...*Element) *Element { return &Element{Name: name, Children: children} }

// Leaf returns an element that holds text, or nil for empty text.
func Leaf(name, text string) *Element {
	if text == "" {
		return nil
	}
	return &Element{Name: name, Text: text}
}

// With adds an attribute, unless its value is empty.
func (e *Element) With(name, value string) *Element {
	if value != "" {
		e.Attributes = append(e.Attributes, xml.Attr{Name: xml.Name{Local: name}, Value: value})
	}
	return e
}

// Add appends a child.
func (e *Element) Add(child *Element) { e.Children = append(e.Children, child) }

// Value returns the text without the space around it.
func (e *Element) Value() string { return strings.TrimSpace(e.Text) }

// All returns the children of a name, in any letter case.
func (e *Element) All(name string) (found []*Element) {
	if e == nil {
		return nil
	}
	for _, child := range e.Children {
		if strings.EqualFold(child.Name, name) {
			found = append(found, child)
		}
	}
	return found
}

// Descendants returns the outermost elements of exactly this name, at any depth.
func (e *Element) Descendants(name string) (found []*Element) {
	for _, child := range e.Children {
		if child.Name == name {
			found = append(found, child)
		} else {
			found = append(found, child.Descendants(name)...)
		}
	}
	return found
}

// Errorf returns an error that begins with the element's place and name.
func (e *Element) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s: %w", e.File, e.Line, e.Name, fmt.Errorf(format, args...))
}
