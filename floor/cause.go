package floor

import (
	"encoding/binary"
	"fmt"
)

// RejectCause says why the floor is denied or revoked (§8.2.3.4).
//
//	| code (16 bits) | phrase ... |
type RejectCause struct {
	Code   uint16 // a DenyCause or a RevokeCause, by the message
	Phrase string
}

func (f RejectCause) appendValue(b []byte) []byte {
	return append(appendUint16(b, f.Code), f.Phrase...)
}

func parseRejectCause(v []byte) (RejectCause, bool) {
	if len(v) < 2 {
		return RejectCause{}, false
	}
	return RejectCause{binary.BigEndian.Uint16(v), string(v[2:])}, true
}

func (f RejectCause) describe(in Type) string {
	meaning := nameOf(f.Code, nil)
	switch in {
	case FloorDeny:
		meaning = DenyCause(f.Code).String()
	case FloorRevoke:
		meaning = RevokeCause(f.Code).String()
	default:
	}
	return "(" + withPhrase(meaning, f.Phrase) + ")"
}

func withPhrase(meaning, phrase string) string {
	if phrase == "" {
		return meaning
	}
	return fmt.Sprintf("%s: %q", meaning, phrase)
}

// DenyCause is the reason in a Floor Deny (§8.2.6.2).
type DenyCause uint16

// The reasons to deny the floor.
const (
	DenyTaken       DenyCause = 1
	DenyServerError DenyCause = 2
	DenyAlone       DenyCause = 3
	DenyRetryLater  DenyCause = 4
	DenyReceiveOnly DenyCause = 5
	DenyNoResources DenyCause = 6
	DenyQueueFull   DenyCause = 7
	DenyOther       DenyCause = 255
)

var denyNames = []string{
	DenyTaken:       "another user has the floor",
	DenyServerError: "internal server error",
	DenyAlone:       "nobody else is in the call",
	DenyRetryLater:  "too soon to ask again",
	DenyReceiveOnly: "receive only",
	DenyNoResources: "no resources",
	DenyQueueFull:   "the queue is full",
	DenyOther:       "other reason",
}

func (c DenyCause) String() string { return nameOf(c, denyNames) }

// RevokeCause is the reason in a Floor Revoke (§8.2.10.2).
type RevokeCause uint16

// The reasons to revoke the floor.
const (
	RevokeAlone        RevokeCause = 1
	RevokeTooLong      RevokeCause = 2
	RevokeNoPermission RevokeCause = 3
	RevokePreempted    RevokeCause = 4
	RevokeNoResources  RevokeCause = 6
	RevokeByUser       RevokeCause = 7
	RevokeOther        RevokeCause = 255
)

var revokeNames = []string{
	RevokeAlone:        "nobody else is in the call",
	RevokeTooLong:      "talked too long",
	RevokeNoPermission: "no permission to send",
	RevokePreempted:    "pre-empted",
	RevokeNoResources:  "no resources",
	RevokeByUser:       "revoked by another user",
	RevokeOther:        "other reason",
}

func (c RevokeCause) String() string { return nameOf(c, revokeNames) }
