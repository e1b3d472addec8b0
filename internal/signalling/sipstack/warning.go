package sipstack

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/tetraphone/tetraphone/internal/base/printable"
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

// Warning is one value of a Warning field:
//
//	305 pbx.example.org "no common format"
type Warning struct {
	// Code is written as [WarnMiscellaneous] if it is zero.
	Code WarnCode
	// Host is who warns, with or without a port.
	Host string
	Text string
}

// Limits on Warning fields.
const (
	maxWarnings    = 8
	maxWarningText = 300 // characters, to keep a response within one datagram
)

var (
	warningPattern = regexp.MustCompile(`(?s)\b([1-9]\d\d)\s+(?:([^\s",]+)\s+)?"((?:[^"\\]|\\.)*)"`)
	quotedPair     = regexp.MustCompile(`(?s)\\(.)`)
	hostPattern    = regexp.MustCompile(`^[\w.:\[\]%~-]+$`)

	quoteEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
)

// Header returns the field that carries the warning.
func (w Warning) Header() Header { return Header{"Warning", w.String()} }

// String returns the value as it is sent. Whatever Host and Text hold, it is
// one well-formed value on one line.
func (w Warning) String() string {
	return fmt.Sprintf(`%d %s "%s"`, cmp.Or(w.Code, WarnMiscellaneous), warningHost(w.Host), quoteEscaper.Replace(warningText(w.Text)))
}

// Explain returns the warning in words for the user.
func (w Warning) Explain() string {
	return cmp.Or(warningText(w.Text), fmt.Sprintf("SIP warning %d", w.Code))
}

// ParseWarnings reads the first eight values of a Warning field. A warning only
// explains, so what cannot be read is skipped.
func ParseWarnings(value string) []Warning {
	var warnings []Warning
	for _, match := range warningPattern.FindAllStringSubmatch(value, maxWarnings) {
		code, _ := strconv.Atoi(match[1]) // which is three digits
		text := strings.TrimSpace(printable.Line(quotedPair.ReplaceAllString(match[3], "$1")))
		warnings = append(warnings, Warning{WarnCode(code), warningHost(match[2]), warningText(text)})
	}
	return warnings
}

func warningText(text string) string {
	return strings.TrimSpace(fmt.Sprintf("%.*s", maxWarningText, printable.Line(text)))
}

// warningHost falls back on a pseudonym, which RFC 3261 §25.1 allows.
func warningHost(host string) string {
	if !hostPattern.MatchString(host) {
		return "-"
	}
	return host
}
