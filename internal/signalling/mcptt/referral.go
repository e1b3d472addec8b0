package mcptt

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// Referral is a call that a REFER asks for on a pre-established session
// (TS 24.379 §10.1.1.2.2.1). It travels as the one entry of a resource list,
// whose URI headers hold what an INVITE would.
type Referral struct {
	Target  string
	Headers sipstack.Headers
	Body    Body
}

// Entry returns the list entry.
func (r Referral) Entry() (string, error) {
	contentType, content, err := sipstack.MarshalBody(r.Body)
	if err != nil {
		return "", err
	}
	var fields []string
	for _, header := range r.Headers.With("Content-Type", contentType).With("body", string(content)) {
		fields = append(fields, header.Name+"="+strings.ReplaceAll(url.QueryEscape(header.Value), "+", "%20"))
	}
	return r.Target + "?" + strings.Join(fields, "&"), nil
}

// ParseReferral reads a list entry.
func ParseReferral(entry string) (referral Referral, err error) {
	target, query, _ := strings.Cut(entry, "?")
	referral.Target = target
	var contentType, content string
	for field := range strings.SplitSeq(query, "&") {
		name, escaped, _ := strings.Cut(field, "=")
		value, err := url.PathUnescape(escaped)
		switch {
		case err != nil:
			return Referral{}, errors.New("the list entry has a % that is not followed by two hexadecimal digits")
		case strings.EqualFold(name, "body"):
			content = value
		case strings.EqualFold(name, "Content-Type"):
			contentType = value
		case name != "":
			referral.Headers = referral.Headers.With(name, value)
		}
	}
	if referral.Body, err = ParseBody(contentType, []byte(content)); err != nil {
		return Referral{}, fmt.Errorf("in the list entry: %w", err)
	}
	return referral, nil
}
