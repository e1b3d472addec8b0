package yamlfile

import (
	"fmt"
	"io"
	"slices"
)

// Kind is the shape of a [Node].
type Kind uint8

// The kinds of nodes.
const (
	Empty   Kind = iota // nothing, "null" or "~"
	Scalar              // one value
	List                // entries
	Mapping             // named settings
)

// Node is a part of a file that has not been decoded, with aliases and merges
// resolved. Printing one shows its place alone.
type Node struct {
	kind     Kind
	text     *string // fmt never follows a pointer to a string
	children []Node

	name    string // if the parent is a Mapping
	setting string // the innermost name that is safe to show
	file    string
	line    int // of the name, if there is one
}

// Kind returns the shape of n.
func (n Node) Kind() Kind { return n.kind }

// Name returns the name of a setting, and "" for anything else.
func (n Node) Name() string { return n.name }

// Text returns a [Scalar] as it was written, without quotes, and "" for any other kind.
func (n Node) Text() string {
	if n.text == nil {
		return ""
	}
	return *n.text
}

// Children returns the entries of a [List] or the settings of a [Mapping], in
// the order of the file.
func (n Node) Children() []Node { return slices.Clone(n.children) }

// Get returns a setting of a [Mapping].
func (n Node) Get(name string) (Node, bool) {
	i := slices.IndexFunc(n.children, func(child Node) bool { return child.name == name })
	if i < 0 || n.kind != Mapping {
		return Node{}, false
	}
	return n.children[i], true
}

// MapText returns a copy of n in which each [Scalar] has the text that change
// gives for it. This is the way to fill in variables: their values cannot
// alter the file's structure, and lines stay right.
func (n Node) MapText(change func(string) (string, error)) (Node, error) {
	return n.mapText(change, new(size))
}

func (n Node) mapText(change func(string) (string, error), total *size) (Node, error) {
	if n.kind == Scalar {
		text, err := change(n.Text())
		if err == nil {
			err = total.add(size{text: len(text)})
		}
		if err != nil {
			return Node{}, n.Errorf("%w", err)
		}
		n.text = &text
	}
	n.children = n.Children()
	for i, child := range n.children {
		var err error
		if n.children[i], err = child.mapText(change, total); err != nil {
			return Node{}, err
		}
	}
	return n, nil
}

// Place returns where n stands.
func (n Node) Place() Place {
	p := Place{File: n.file, Line: n.line, setting: n.setting}
	if n.kind == Mapping {
		p.inner = make(map[string]int, len(n.children))
		for _, child := range n.children {
			p.inner[child.name] = child.line
		}
	}
	return p
}

// Errorf returns an [Error] at n.
func (n Node) Errorf(format string, args ...any) error { return n.Place().Errorf(format, args...) }

// Format writes the place of n, whatever the verb.
func (n Node) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, n.Place().String()) }

// sameContent compares all but the places.
func sameContent(a, b Node) bool {
	return a.kind == b.kind && a.name == b.name && a.Text() == b.Text() &&
		slices.EqualFunc(a.children, b.children, sameContent)
}
