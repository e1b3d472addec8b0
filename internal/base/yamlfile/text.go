package yamlfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const byteOrderMark = "\ufeff"

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

// form is how an editor saved a text, so that it can be saved that way again.
type form struct {
	utf16  byteOrder // nil for UTF-8
	marked bool
	crlf   bool
}

// Text returns a text file's content as UTF-8 with LF line ends and without a
// byte-order mark. Errors call the file name.
func Text(name string, data []byte) (string, error) {
	text, _, err := decodeText(name, data)
	return text, err
}

func decodeText(name string, data []byte) (string, form, error) {
	f := form{utf16: detectUTF16(data)}
	text := string(data)
	if f.utf16 != nil {
		if len(data)%2 != 0 {
			return "", f, &Error{File: name, Err: errNotText}
		}
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = f.utf16.Uint16(data[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	text, f.marked = strings.CutPrefix(text, byteOrderMark)
	f.crlf = strings.Contains(text, "\r\n")
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)
	if at := strings.IndexFunc(text, isNotText); at >= 0 {
		return "", f, &Error{File: name, Line: 1 + strings.Count(text[:at], "\n"), Err: errNotText}
	}
	return text, f, nil
}

var errNotText = errors.New("this is not UTF-8 or UTF-16 text; check that it is the right file, and save it as UTF-8")

func isNotText(r rune) bool {
	return r == utf8.RuneError || unicode.IsControl(r) && r != '\n' && r != '\t'
}

// detectUTF16 goes by the byte-order mark, or else by the first character,
// which is ASCII (YAML 1.2 §5.2).
func detectUTF16(data []byte) byteOrder {
	switch {
	case len(data) < 2:
		return nil
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}), data[0] == 0:
		return binary.BigEndian
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}), data[1] == 0:
		return binary.LittleEndian
	default:
		return nil
	}
}

func (f form) encode(text string) []byte {
	if f.crlf {
		text = strings.ReplaceAll(text, "\n", "\r\n")
	}
	if f.marked {
		text = byteOrderMark + text
	}
	if f.utf16 == nil {
		return []byte(text)
	}
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = f.utf16.AppendUint16(data, unit)
	}
	return data
}
