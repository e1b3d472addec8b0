// Package mcptt is the SIP vocabulary of MCPTT call control (3GPP TS 24.379):
// message bodies, header values and warning codes, for client and server alike.
//
// It does no I/O and knows no SIP stack. It writes what the schemas ask for and
// reads what senders really write: parts and elements in any order, any
// namespace prefix, and values without their wrapper. Identities that it
// returns are text without control characters; whether they are
// valid URIs is for the caller to check.
//
// An error from [ParseBody] is fit to be the cause in a 400 response.
package mcptt

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Limits on a body. Real ones have about 2 kB in three parts, six elements deep.
const (
	// MaxBodySize is the most octets in a body.
	MaxBodySize = 64 << 10
	// MaxParts is the most parts in a body, counting unknown and nested ones.
	MaxParts = 16
	// MaxMultipartDepth is how deep multipart bodies may nest.
	MaxMultipartDepth = 3
	// MaxXMLDepth is how deep XML elements may nest.
	MaxXMLDepth = 16
)

// maxExcerpt is how many characters of a sender's text an error repeats.
const maxExcerpt = 80

// printable replaces whatever could end a header line or drive a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return ' '
	}, text)
}

// excerpt makes a sender's text fit to stand in an error.
func excerpt(text string) string {
	if utf8.RuneCountInString(text) > maxExcerpt {
		text = string([]rune(text)[:maxExcerpt]) + "..."
	}
	return printable(text)
}

// checkText refuses a value that would not stay text in a header or on a
// terminal. It does not repeat the value, which may be an access token.
func checkText(name, value string) error {
	if printable(value) != value {
		return fmt.Errorf("%s holds a control character or is not UTF-8", name)
	}
	return nil
}
