package mcptt

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// Cause is an MCPTT warning code (TS 24.379 §4.4), which says why a request was
// refused. Zero means none.
type Cause uint16

// The causes that have words here. Any other keeps its sender's text.
const (
	CauseNotAllowed          Cause = 100
	CauseAuthorisationFailed Cause = 101
	CauseTooManyAffiliations Cause = 102
	CauseNoPrivateCalls      Cause = 107
	CauseDeclined            Cause = 110
	CauseUnknownGroup        Cause = 113
	CauseNotMember           Cause = 116
	CauseGroupIsPrearranged  Cause = 117
	CauseGroupIsChat         Cause = 118
	CauseMayNotStartCall     Cause = 119
	CauseNotAffiliated       Cause = 120
	CauseTooManyParticipants Cause = 122
	CauseMIKEYFailed         Cause = 136
	CauseUnknownUser         Cause = 141
	CauseUnknownCalledParty  Cause = 145
	CauseInfoPending         Cause = 149
)

var causeWords = map[Cause]string{
	CauseNotAllowed:          "function not allowed",
	CauseAuthorisationFailed: "service authorisation failed",
	CauseTooManyAffiliations: "too many simultaneous affiliations",
	CauseNoPrivateCalls:      "user not authorised to make private calls",
	CauseDeclined:            "user declined the call invitation",
	CauseUnknownGroup:        "group document does not exist",
	CauseNotMember:           "user is not part of the MCPTT group",
	CauseGroupIsPrearranged:  "the group identity indicated in the request is a prearranged group",
	CauseGroupIsChat:         "the group identity indicated in the request is a chat group",
	CauseMayNotStartCall:     "user is not authorised to initiate the group call",
	CauseNotAffiliated:       "user is not affiliated to this group",
	CauseTooManyParticipants: "too many participants",
	CauseMIKEYFailed:         "authentication of the MIKEY-SAKKE I_MESSAGE failed",
	CauseUnknownUser:         "user unknown to the participating function",
	CauseUnknownCalledParty:  "unable to determine called party",
	CauseInfoPending:         "SIP INFO request pending",
}

// String returns the cause in words, or by number if it has none here.
func (c Cause) String() string {
	if words, ok := causeWords[c]; ok {
		return words
	}
	return "MCPTT warning " + strconv.Itoa(int(c))
}

// Warning returns the warning that gives this cause in its usual words.
func (c Cause) Warning() sipstack.Warning { return c.Because(causeWords[c]) }

// Because returns a warning that has the cause before its text (§4.4):
//
//	399 mcptt.example.org "120 user is not affiliated to this group"
func (c Cause) Because(text string) sipstack.Warning {
	return sipstack.Warning{Code: sipstack.WarnMiscellaneous, Text: strings.TrimSpace(fmt.Sprintf("%d %s", c, text))}
}

var causePattern = regexp.MustCompile(`^([1-9]\d\d)(?: +|$)`)

// splitCause returns a warning's cause, if any, and the rest of its text.
func splitCause(w sipstack.Warning) (Cause, string) {
	text := w.Explain()
	match := causePattern.FindStringSubmatch(text)
	if match == nil || w.Code != sipstack.WarnMiscellaneous {
		return 0, text
	}
	code, _ := strconv.Atoi(match[1]) // which is three digits
	return Cause(code), text[len(match[0]):]
}

// CauseOf returns the first cause that a refusal gives, or zero.
func CauseOf(refusal sipstack.Refusal) Cause {
	for _, warning := range refusal.Warnings() {
		if cause, _ := splitCause(warning); cause != 0 {
			return cause
		}
	}
	return 0
}

// Explain returns a warning in words for the user, such as "too many
// participants (MCPTT warning 122)".
func Explain(w sipstack.Warning) string {
	cause, text := splitCause(w)
	words := causeWords[cause]
	switch {
	case cause == 0:
		return text
	case words == "" && text == "":
		return cause.String()
	case strings.Contains(strings.ToLower(text), strings.ToLower(words)):
		words = text
	case text != "":
		words += ": " + text
	}
	return fmt.Sprintf("%s (MCPTT warning %d)", words, cause)
}
