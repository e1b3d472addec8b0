package floor

import "fmt"

// sessionFields are the fields of pre-established session control (§8.3.3.1).
var sessionFields = []fieldSpec{
	define(0, 0, "streams", parseMediaStreams),
	define(1, 0, "session", parseSessionIdentity),
	define(2, 0, "warning", parseText[WarningText]),
	define(3, 0, "group", parseText[GroupID]),
	define(4, 0, "confirmed", parseFlag[AnswerConfirmed]),
	define(5, 0, "inviting-user", parseText[InvitingUser]),
	define(6, 0, "reason", parseUint16[ReasonCode]),
	define(7, 0, "cause", parseUint16[ReasonCause]),
	define(8, 0, "invited-user", parseText[InvitedUser]),
	define(192, 0, "key-message", parseKeyMessage),
}

type (
	// WarningText is the text of a SIP Warning header (§8.3.3.4).
	WarningText string
	// GroupID is the URI of a group, in MCPC (§8.3.3.5) and MCMC (§8.4.3.2).
	GroupID string
	// AnswerConfirmed is the Answer State (§8.3.3.6).
	AnswerConfirmed bool
	// InvitingUser is the caller's MCPTT ID, or an anonymous URI (§8.3.3.7).
	InvitingUser string
	// InvitedUser is the callee's MCPTT ID (§8.3.3.12).
	InvitedUser string
)

func (f WarningText) appendValue(b []byte) []byte     { return append(b, f...) }
func (f GroupID) appendValue(b []byte) []byte         { return append(b, f...) }
func (f AnswerConfirmed) appendValue(b []byte) []byte { return appendFlag(b, f) }
func (f InvitingUser) appendValue(b []byte) []byte    { return append(b, f...) }
func (f InvitedUser) appendValue(b []byte) []byte     { return append(b, f...) }

// MediaStreams picks the m-lines of the session that a call uses, counted from
// 1 (§8.3.3.2). FloorLine 0 means no floor control.
type MediaStreams struct {
	AudioLine, FloorLine uint8
}

func (f MediaStreams) appendValue(b []byte) []byte { return append(b, f.AudioLine, f.FloorLine) }

func parseMediaStreams(v []byte) (MediaStreams, bool) {
	if len(v) != 2 {
		return MediaStreams{}, false
	}
	return MediaStreams{v[0], v[1]}, true
}

func (f MediaStreams) String() string {
	return fmt.Sprintf("(audio line %d, floor line %d)", f.AudioLine, f.FloorLine)
}

// SessionType is the kind of call in a [SessionIdentity].
type SessionType uint8

// The kinds of call.
const (
	SessionNone        SessionType = 0
	SessionPrivate     SessionType = 1
	SessionPrearranged SessionType = 3
	SessionChat        SessionType = 4
)

func (t SessionType) String() string {
	return nameOf(t, []string{"none", "private", "", "prearranged", "chat"})
}

// SessionIdentity names a call (§8.3.3.3).
//
//	| type | URI ... |
type SessionIdentity struct {
	Type SessionType
	URI  string
}

func (f SessionIdentity) appendValue(b []byte) []byte {
	return append(append(b, byte(f.Type)), f.URI...)
}

func parseSessionIdentity(v []byte) (SessionIdentity, bool) {
	if len(v) == 0 {
		return SessionIdentity{}, false
	}
	return SessionIdentity{SessionType(v[0]), string(v[1:])}, true
}

func (f SessionIdentity) String() string { return fmt.Sprintf("(%v %q)", f.Type, f.URI) }

// ReasonCode is a client's answer to Connect or Disconnect (§8.3.3.8).
type ReasonCode uint16

// The answers of a client.
const (
	ReasonAccepted ReasonCode = iota
	ReasonBusy
	ReasonNotAccepted
	ReasonAuthenticationFailed
	ReasonIntegrityFailed
	ReasonDecryptionFailed
)

func (f ReasonCode) appendValue(b []byte) []byte { return appendUint16(b, f) }

func (f ReasonCode) String() string {
	return nameOf(f, []string{
		"accepted", "busy", "not-accepted", "authentication-failed", "integrity-failed", "decryption-failed",
	})
}

// ReasonCause is the server's reason for a Disconnect (§8.3.3.11). String
// names the codes.
type ReasonCause uint16

func (f ReasonCause) appendValue(b []byte) []byte { return appendUint16(b, f) }

func (f ReasonCause) String() string {
	return nameOf(f, []string{
		"busy", "authentication-failed", "integrity-failed", "decryption-failed", "inactivity",
		"too-few-participants", "too-few-affiliated", "group-call-timer", "private-call-timer",
		"bearer-failed-call-ended", "bearer-failed-call-continues",
	})
}

// KeyMessage is the MIKEY message that carries a private call's key
// (PCK I_MESSAGE, §8.3.3.10).
type KeyMessage []byte

func (f KeyMessage) appendValue(b []byte) []byte { return append(b, f...) }

func parseKeyMessage(v []byte) (KeyMessage, bool) { return append(KeyMessage(nil), v...), true }

// String gives only the size.
func (f KeyMessage) String() string { return fmt.Sprintf("(%d bytes)", len(f)) }
