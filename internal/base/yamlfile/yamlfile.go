// Package yamlfile reads and writes the product's YAML files.
//
// Reading is forgiving about form (byte-order marks, UTF-16, CRLF) and strict
// about content: an unknown setting, a missing one or a value of the wrong kind
// is an [Error] with its line. The files hold secrets, so no error repeats a
// value or a source line.
//
// # Decoding
//
// A struct field is filled from the setting that its tag names, as in
// `yaml:"name"` or `yaml:"name,required"`. An embedded struct without a tag
// lends its fields. A field whose setting is absent keeps its value, so
// defaults are set beforehand.
//
// Fields may be strings, booleans, numbers, [time.Duration], [time.Time], [Hex],
// [Node], an [Unmarshaler] or an [encoding.TextUnmarshaler], and structs,
// pointers, slices and string-keyed maps of these. The field's type decides how
// text is read, so 007 stays "007" in a string. An exported field of type
// [Place] learns where its struct stood, for checks that are made later.
package yamlfile

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/tetraphone/tetraphone/internal/base/userfile"
)

// MaxSize is the length in octets of the longest file that is read.
const MaxSize = 8 << 20

const versionSetting = "version"

// Document is a parsed file.
type Document struct {
	root Node
	text string // with LF line ends
	form form
}

// Read decodes the file at path into the struct that v points to, as
// [Document.Decode] does. A missing file matches [fs.ErrNotExist].
func Read(path string, version int, v any) error {
	data, err := ReadBytes(path)
	if err != nil {
		return err
	}
	doc, err := Parse(path, data)
	if err != nil {
		return err
	}
	return doc.Decode(version, v)
}

// ReadBytes returns the content of a file of at most [MaxSize] octets.
func ReadBytes(path string) ([]byte, error) {
	data, err := userfile.Read(path, MaxSize)
	switch {
	case errors.Is(err, errTooLarge):
		return nil, &Error{File: path, Err: errTooLarge}
	case err != nil:
		return nil, fileError(path, "read", err)
	}
	return data, nil
}

var errTooLarge = userfile.TooLargeError{Limit: MaxSize}

// fileError names the path once, where the system's error would repeat it.
func fileError(path, verb string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return &Error{File: path, Err: fmt.Errorf("cannot %s the file: %w", verb, err)}
}

// Parse checks the syntax of data. Errors call the file name.
func Parse(name string, data []byte) (*Document, error) {
	if len(data) > MaxSize {
		return nil, &Error{File: name, Err: errTooLarge}
	}
	text, form, err := decodeText(name, data)
	if err != nil {
		return nil, err
	}
	root, err := parseTree(name, text)
	if err != nil {
		return nil, err
	}
	return &Document{root: root, text: text, form: form}, nil
}

// Decode checks that the file's setting "version" has the given value, and
// decodes the other settings into the struct that v points to. The version
// comes first, as a newer file's settings would look like mistakes.
func (d *Document) Decode(version int, v any) error {
	root := d.root
	if root.kind != Mapping && root.kind != Empty {
		return root.Errorf("the file must hold settings of the form \"name: value\", starting with \"version: %d\"", version)
	}
	stated, ok := root.Get(versionSetting)
	if !ok {
		return root.missingVersion(version)
	}
	var got int
	if err := stated.Decode(&got); err != nil {
		return err
	}
	switch {
	case got > version:
		return stated.Errorf("the file is newer than this program, which reads version %d; update the program", version)
	case got < version:
		return stated.Errorf("must be %d", version)
	}
	root.children = slices.DeleteFunc(slices.Clone(root.children), func(n Node) bool { return n.name == versionSetting })
	return root.Decode(v)
}

func (n Node) missingVersion(version int) error {
	for _, setting := range n.children {
		if _, near := Nearest(setting.name, []string{versionSetting}); near {
			return setting.unknown([]string{versionSetting})
		}
	}
	return n.Errorf("the version is missing; add the line \"version: %d\"", version)
}
