// Package printable makes a stranger's text fit for a header field, an error or a terminal.
package printable

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxExcerpt is how many characters of a sender's text an error repeats.
const maxExcerpt = 80

// Line replaces whatever could end a header line or drive a terminal.
func Line(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return ' '
	}, text)
}

// Excerpt is the [Line] of the start of a text.
func Excerpt(text string) string {
	if utf8.RuneCountInString(text) > maxExcerpt {
		text = string([]rune(text)[:maxExcerpt]) + "..."
	}
	return Line(text)
}

// Check refuses a value that would not stay text in a header or on a
// terminal. It does not repeat the value, which may be an access token.
func Check(name, value string) error {
	if Line(value) != value {
		return fmt.Errorf("%s holds a control character or is not UTF-8", name)
	}
	return nil
}
