package sipstack

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Reason is why a session is ended, in the terms of a SIP failure (RFC 3326).
type Reason struct {
	Status Status
	Text   string
}

// String returns the status and the text.
func (r Reason) String() string { return strings.TrimSpace(fmt.Sprintf("%d %s", r.Status, r.Text)) }

// Message returns the content of a BYE that gives the reason, if there is one.
func (r Reason) Message() Message {
	if r.Status == 0 {
		return Message{}
	}
	return Message{}.with("Reason", fmt.Sprintf(`SIP;cause=%d;text="%s"`, r.Status, quoteEscaper.Replace(oneLine(r.Text))))
}

var reasonField = regexp.MustCompile(`(?i)(?:^|,)\s*SIP\s*;\s*cause\s*=\s*([4-6]\d\d)\b(?:\s*;\s*text\s*=\s*"((?:[^"\\]|\\.)*)")?`)

// reasonIn returns the zero Reason unless the headers name a failure.
func reasonIn(headers Headers) Reason {
	match := reasonField.FindStringSubmatch(strings.Join(headers.All("Reason"), ","))
	if match == nil {
		return Reason{}
	}
	status, _ := strconv.Atoi(match[1]) // which is three digits
	return Reason{Status(status), oneLine(quotedPair.ReplaceAllString(match[2], "$1"))}
}

// Reason returns the failure that the peer's BYE has named, if any.
func (d *Dialog) Reason() (Reason, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.reason, d.reason.Status != 0
}
