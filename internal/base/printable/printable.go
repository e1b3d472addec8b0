// Package printable makes a stranger's text fit for a header field, an error or a terminal.
package printable

import (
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
