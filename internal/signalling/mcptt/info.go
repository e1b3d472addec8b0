package mcptt

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tetraphone/tetraphone/internal/base/xmltree"
)

// Info is the mcptt-info part (TS 24.379 §F.1). Zero fields are left out.
type Info struct {
	AccessToken AccessToken
	SessionType SessionType

	// RequestURI is the group in a request to the server, the user in a
	// PUBLISH or SUBSCRIBE, and the invited user in a request from the server.
	RequestURI string
	// CallingUserID is the caller's MCPTT ID. Believe it only from the server.
	CallingUserID string
	// CalledPartyID is the MCPTT ID of the user who was called.
	CalledPartyID string
	// CallingGroupID is the group of a call or alert from the server.
	CallingGroupID string

	Emergency     Indicator
	Alert         Indicator
	ImminentPeril Indicator
	Broadcast     bool

	// OriginatedBy names the user whose alert someone else cancels.
	OriginatedBy string
	// ClientID tells a user's devices apart (§4.10), as "urn:uuid:...".
	ClientID string
	// AlertReceived confirms an alert, or its cancellation, to its sender.
	AlertReceived Indicator
}

// SessionType is the kind of call. The zero value means that none is given.
type SessionType uint8

// The session types of TS 24.379 §F.1.3.
const (
	SessionPrivate SessionType = iota + 1
	SessionPrearranged
	SessionChat
	SessionFirstToAnswer
	SessionAmbientListening
	SessionAdHoc
)

var sessionTypeNames = []string{
	SessionPrivate:          "private",
	SessionPrearranged:      "prearranged",
	SessionChat:             "chat",
	SessionFirstToAnswer:    "first-to-answer",
	SessionAmbientListening: "ambient-listening",
	SessionAdHoc:            "adhoc",
}

// IsGroup reports whether the call is to a group.
func (t SessionType) IsGroup() bool {
	return t == SessionPrearranged || t == SessionChat || t == SessionAdHoc
}

// String returns the name used on the wire, which is empty for the zero value.
func (t SessionType) String() string {
	if int(t) >= len(sessionTypeNames) {
		return fmt.Sprintf("SessionType(%d)", uint8(t))
	}
	return sessionTypeNames[t]
}

// MarshalText implements [encoding.TextMarshaler].
func (t SessionType) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler], in any letter case.
func (t *SessionType) UnmarshalText(text []byte) error {
	i := slices.Index(sessionTypeNames, strings.ToLower(string(text)))
	if i < 0 {
		return fmt.Errorf("the session type must be one of %s", strings.Join(sessionTypeNames[1:], ", "))
	}
	*t = SessionType(i)
	return nil
}

// Indicator is a flag for which false differs from absent: false cancels an
// emergency, and absent leaves it as it is (TS 24.379 §10.1.1.2.1.4).
type Indicator uint8

// The states of an Indicator.
const (
	Absent Indicator = iota
	False
	True
)

// Indicate returns [True] or [False].
func Indicate(on bool) Indicator {
	if on {
		return True
	}
	return False
}

// String returns "true", "false" or "absent".
func (i Indicator) String() string {
	switch i {
	case True:
		return "true"
	case False:
		return "false"
	default:
		return "absent"
	}
}

// text is empty for an absent indicator.
func (i Indicator) text() string {
	if i != True && i != False {
		return ""
	}
	return i.String()
}

const (
	infoRoot      = "mcpttinfo"
	infoNamespace = "urn:3gpp:ns:mcpttInfo:1.0"
)

// document lists the elements in the schema's order.
func (i *Info) document() *xmltree.Element {
	const uri, text, boolean = "mcpttURI", "mcpttString", "mcpttBoolean"
	var broadcast *xmltree.Element
	if i.Broadcast {
		broadcast = xmltree.Leaf("broadcast-ind", True.text())
	}
	return xmltree.New(infoRoot, xmltree.New("mcptt-Params",
		wrapped("mcptt-access-token", text, i.AccessToken.reveal()),
		xmltree.Leaf("session-type", i.SessionType.String()),
		wrapped("mcptt-request-uri", uri, i.RequestURI),
		wrapped("mcptt-calling-user-id", uri, i.CallingUserID),
		wrapped("mcptt-called-party-id", uri, i.CalledPartyID),
		wrapped("mcptt-calling-group-id", uri, i.CallingGroupID),
		wrapped("emergency-ind", boolean, i.Emergency.text()),
		wrapped("alert-ind", boolean, i.Alert.text()),
		wrapped("imminentperil-ind", boolean, i.ImminentPeril.text()),
		broadcast,
		wrapped("originated-by", uri, i.OriginatedBy),
		wrapped("mcptt-client-id", text, i.ClientID),
		wrapped("alert-ind-rcvd", boolean, i.AlertReceived.text()),
	)).With("xmlns", infoNamespace)
}

// wrapped returns an element whose value could be encrypted but is not, or nil
// for an empty value.
func wrapped(name, wrapper, value string) *xmltree.Element {
	if value == "" {
		return nil
	}
	return xmltree.New(name, xmltree.Leaf(wrapper, value)).With("type", "Normal")
}

func (r *fieldReader) info(root *xmltree.Element) *Info {
	params := r.child(root, "mcptt-Params")
	info := &Info{
		AccessToken:    NewAccessToken(r.value(params, "mcptt-access-token")),
		RequestURI:     r.value(params, "mcptt-request-uri"),
		CallingUserID:  r.value(params, "mcptt-calling-user-id"),
		CalledPartyID:  r.value(params, "mcptt-called-party-id"),
		CallingGroupID: r.value(params, "mcptt-calling-group-id"),
		Emergency:      r.indicator(params, "emergency-ind"),
		Alert:          r.indicator(params, "alert-ind"),
		ImminentPeril:  r.indicator(params, "imminentperil-ind"),
		Broadcast:      r.indicator(params, "broadcast-ind") == True,
		OriginatedBy:   r.value(params, "originated-by"),
		ClientID:       r.value(params, "mcptt-client-id"),
		AlertReceived:  r.indicator(params, "alert-ind-rcvd"),
	}
	r.fail(info.SessionType.UnmarshalText([]byte(r.value(params, "session-type"))))
	return info
}

// indicator reads an xs:boolean.
func (r *fieldReader) indicator(parent *xmltree.Element, name string) Indicator {
	switch strings.ToLower(r.value(parent, name)) {
	case "true", "1":
		return True
	case "false", "0":
		return False
	case "":
	default:
		r.fail(fmt.Errorf("%s must be true or false", name))
	}
	return Absent
}
