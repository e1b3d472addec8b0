package mcptt

import "strconv"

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

// Warning returns the warning with which host gives this cause.
func (c Cause) Warning(host string) Warning {
	return Warning{Code: WarnMiscellaneous, Host: host, Cause: c, Text: causeWords[c]}
}
