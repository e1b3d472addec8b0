package mcptt

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// WarnCode is a SIP warning code (RFC 3261 §20.43).
type WarnCode uint16

// The codes that explain a refused offer, and the one for all else.
const (
	WarnIncompatibleAddress   WarnCode = 301
	WarnIncompatibleTransport WarnCode = 302
	WarnMediaTypeUnavailable  WarnCode = 304
	WarnIncompatibleFormat    WarnCode = 305
	WarnUnknownAttribute      WarnCode = 306
	WarnMiscellaneous         WarnCode = 399
)

// Warning is one value of a Warning field. MCPTT puts its own code inside the
// text (TS 24.379 §4.4):
//
//	305 pbx.example.org "no common format"
//	399 mcptt.example.org "120 user is not affiliated to this group"
type Warning struct {
	// Code is written as [WarnMiscellaneous] if it is zero.
	Code WarnCode
	// Host is who warns, with or without a port.
	Host string
	// Cause is MCPTT's code, if any. It goes only with WarnMiscellaneous.
	Cause Cause
	// Text is for people, and does not include Cause.
	Text string
}

// Limits on Warning fields.
const (
	maxWarnings    = 8
	maxWarningText = 300 // characters, to keep a response within one datagram
)

var (
	warningPattern = regexp.MustCompile(`(?s)\b([1-9]\d\d)\s+(?:([^\s",]+)\s+)?"((?:[^"\\]|\\.)*)"`)
	causePattern   = regexp.MustCompile(`^([1-9]\d\d)(?: +|$)`)
	quotedPair     = regexp.MustCompile(`(?s)\\(.)`)
	hostPattern    = regexp.MustCompile(`^[\w.:\[\]%~-]+$`)

	quoteEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
)

// Header returns the field that carries the warning.
func (w Warning) Header() Header { return Header{HeaderWarning, w.String()} }

// String returns the value as it is sent. Whatever Host and Text hold, it is
// one well-formed value on one line.
func (w Warning) String() string {
	text := warningText(w.Text)
	if w.Cause != 0 {
		text = strings.TrimSpace(fmt.Sprintf("%d %s", w.Cause, text))
	}
	return fmt.Sprintf(`%d %s "%s"`, cmp.Or(w.Code, WarnMiscellaneous), warningHost(w.Host), quoteEscaper.Replace(text))
}

// Explain returns the warning in words for the user, such as "too many
// participants (MCPTT warning 122)".
func (w Warning) Explain() string {
	text := warningText(w.Text)
	if w.Cause == 0 {
		return cmp.Or(text, fmt.Sprintf("SIP warning %d", w.Code))
	}
	words := causeWords[w.Cause]
	switch {
	case words == "" && text == "":
		return w.Cause.String()
	case strings.Contains(strings.ToLower(text), strings.ToLower(words)):
		words = text
	case text != "":
		words += ": " + text
	}
	return fmt.Sprintf("%s (MCPTT warning %d)", words, w.Cause)
}

// ParseWarnings reads the first eight values of a Warning field. A warning only
// explains, so what cannot be read is skipped.
func ParseWarnings(value string) []Warning {
	var warnings []Warning
	for _, match := range warningPattern.FindAllStringSubmatch(value, maxWarnings) {
		w := Warning{Code: WarnCode(threeDigits(match[1])), Host: warningHost(match[2])}
		text := strings.TrimSpace(printable(quotedPair.ReplaceAllString(match[3], "$1")))
		if cause := causePattern.FindStringSubmatch(text); cause != nil && w.Code == WarnMiscellaneous {
			w.Cause, text = Cause(threeDigits(cause[1])), text[len(cause[0]):]
		}
		w.Text = warningText(text)
		warnings = append(warnings, w)
	}
	return warnings
}

func threeDigits(digits string) int {
	n, _ := strconv.Atoi(digits) // the patterns admit nothing else
	return n
}

func warningText(text string) string {
	return strings.TrimSpace(fmt.Sprintf("%.*s", maxWarningText, printable(text)))
}

// warningHost falls back on a pseudonym, which RFC 3261 §25.1 allows.
func warningHost(host string) string {
	if !hostPattern.MatchString(host) {
		return "-"
	}
	return host
}
