package floor

import (
	"encoding/binary"
	"fmt"
)

// floorFields is table 8.2.3.1-2, with the IDs of version 13.0.
var floorFields = []fieldSpec{
	define(0, 102, "priority", parsePriority),
	define(1, 103, "duration", parseUint16[Duration]),
	define(2, 104, "cause", parseRejectCause),
	define(3, 105, "queue", parseQueueInfo),
	define(4, 106, "granted-party", parseText[GrantedParty]),
	define(5, 108, "may-request", parseFlag[MayRequest]),
	define(6, 109, "user", parseText[UserID]),
	define(7, 110, "queue-size", parseUint16[QueueSize]),
	define(8, 111, "sequence", parseUint16[Sequence]),
	define(9, 112, "queued-user", parseText[QueuedUser]),
	define(10, 113, "source", parseUint16[Source]),
	define(11, 114, "track", parseTrackInfo),
	define(12, 115, "acknowledges", parseAckedType),
	define(13, 116, "indicator", parseUint16[Indicator]),
	define(14, 0, "talker-ssrc", parseTalkerSSRC),
	define(15, 0, "granted-users", parseList[GrantedUsers]),
	define(17, 0, "alias", parseText[FunctionalAlias]),
	define(18, 0, "aliases", parseList[FunctionalAliases]),
	define(19, 0, "location", parseLocation),
	define(20, 0, "locations", parseLocations),
}

type (
	// GrantedParty is the MCPTT ID of the talker (§8.2.3.6).
	GrantedParty string
	// MayRequest says whether the receiver may ask for the floor (§8.2.3.7).
	MayRequest bool
	// UserID is the MCPTT ID of the user that a message is about (§8.2.3.8).
	UserID string
	// QueueSize is the number of queued requests (§8.2.3.9).
	QueueSize uint16
	// Sequence numbers Floor Taken and Floor Idle (§8.2.3.10).
	Sequence uint16
	// QueuedUser is the MCPTT ID of a queued user (§8.2.3.11).
	QueuedUser string
	// GrantedUsers are the MCPTT IDs of several talkers (§8.2.3.17).
	GrantedUsers []string
	// FunctionalAlias is the role that a user talks in (§8.2.3.19).
	FunctionalAlias string
	// FunctionalAliases are the roles of several talkers (§8.2.3.20).
	FunctionalAliases []string
)

func (f GrantedParty) appendValue(b []byte) []byte      { return append(b, f...) }
func (f MayRequest) appendValue(b []byte) []byte        { return appendFlag(b, f) }
func (f UserID) appendValue(b []byte) []byte            { return append(b, f...) }
func (f QueueSize) appendValue(b []byte) []byte         { return appendUint16(b, f) }
func (f Sequence) appendValue(b []byte) []byte          { return appendUint16(b, f) }
func (f QueuedUser) appendValue(b []byte) []byte        { return append(b, f...) }
func (f GrantedUsers) appendValue(b []byte) []byte      { return appendList(b, f) }
func (f FunctionalAlias) appendValue(b []byte) []byte   { return append(b, f...) }
func (f FunctionalAliases) appendValue(b []byte) []byte { return appendList(b, f) }

// Priority is the floor priority. Higher wins (§8.2.3.2).
//
//	| priority | spare |
type Priority uint8

func (f Priority) appendValue(b []byte) []byte { return append(b, byte(f), 0) }

func parsePriority(v []byte) (Priority, bool) {
	if len(v) != 2 {
		return 0, false
	}
	return Priority(v[0]), true
}

// Duration is the granted talk time in seconds (§8.2.3.3).
type Duration uint16

func (f Duration) appendValue(b []byte) []byte { return appendUint16(b, f) }

func (f Duration) String() string { return fmt.Sprintf("%ds", uint16(f)) }

// QueueInfo is the place of a request in the queue (§8.2.3.5).
//
//	| position | priority |
type QueueInfo struct {
	Position uint8 // from 1, or NotQueued or PositionHidden
	Priority Priority
}

// Values of [QueueInfo.Position] that are no position.
const (
	NotQueued      = 254
	PositionHidden = 255
)

func (f QueueInfo) appendValue(b []byte) []byte { return append(b, f.Position, byte(f.Priority)) }

func parseQueueInfo(v []byte) (QueueInfo, bool) {
	if len(v) != 2 {
		return QueueInfo{}, false
	}
	return QueueInfo{v[0], Priority(v[1])}, true
}

func (f QueueInfo) String() string {
	switch f.Position {
	case NotQueued:
		return "(not queued)"
	case PositionHidden:
		return fmt.Sprintf("(position hidden, priority %d)", f.Priority)
	}
	return fmt.Sprintf("(position %d, priority %d)", f.Position, f.Priority)
}

// Source says who sent a Floor Ack (§8.2.3.12).
type Source uint16

// The senders of a Floor Ack.
const (
	FromParticipant Source = iota
	FromParticipatingFunction
	FromControllingFunction
	FromNonControllingFunction
)

func (f Source) appendValue(b []byte) []byte { return appendUint16(b, f) }

func (f Source) String() string {
	return nameOf(f, []string{"participant", "participating", "controlling", "non-controlling"})
}

// TrackInfo is the way back through non-controlling functions (§8.2.3.13).
//
//	| queueing | length of type | type, padded to words | references ... |
type TrackInfo struct {
	Queueing        bool
	ParticipantType string
	References      []uint32
}

func (f TrackInfo) appendValue(b []byte) []byte {
	var queueing byte
	if f.Queueing {
		queueing = 1
	}
	b = append(b, queueing, byte(len(f.ParticipantType)))
	b = appendPadding(append(b, f.ParticipantType...), len(f.ParticipantType))
	for _, reference := range f.References {
		b = binary.BigEndian.AppendUint32(b, reference)
	}
	return b
}

func parseTrackInfo(v []byte) (TrackInfo, bool) {
	if len(v) < 2 {
		return TrackInfo{}, false
	}
	queueing, typeLen, v := v[0] == 1, int(v[1]), v[2:]
	if len(v)%wordLen != 0 || typeLen > len(v) {
		return TrackInfo{}, false
	}
	f := TrackInfo{Queueing: queueing, ParticipantType: string(v[:typeLen])}
	for v = v[padded(typeLen):]; len(v) > 0; v = v[wordLen:] {
		f.References = append(f.References, binary.BigEndian.Uint32(v))
	}
	return f, true
}

func (f TrackInfo) String() string {
	return fmt.Sprintf("(%q, queueing %t, references %v)", f.ParticipantType, f.Queueing, f.References)
}

// AckedType is the message that a Floor Ack answers (§8.2.3.14).
//
//	| subtype | spare |
type AckedType struct {
	Type Type
	// AckBit keeps the acknowledgement bit in the subtype. TS 36.579-1 sets it;
	// Release 19 implementations refuse it.
	AckBit bool
}

func (f AckedType) validate() error {
	if f.Type.protocol() != floorControl {
		return fmt.Errorf("%v is no floor control message", f.Type)
	}
	return nil
}

func (f AckedType) appendValue(b []byte) []byte {
	if f.AckBit {
		return append(b, byte(f.Type)|ackBit, 0)
	}
	return append(b, byte(f.Type), 0)
}

func parseAckedType(v []byte) (AckedType, bool) {
	if len(v) != 2 {
		return AckedType{}, false
	}
	return AckedType{Type(v[0] & subtypeMask), v[0]&ackBit != 0}, true
}

func (f AckedType) String() string { return "(" + f.Type.String() + ")" }

// TalkerSSRC is the SSRC of the talker's RTP (§8.2.3.16).
//
//	| SSRC (32 bits) | spare (16 bits) |
type TalkerSSRC uint32

func (f TalkerSSRC) appendValue(b []byte) []byte {
	return append(binary.BigEndian.AppendUint32(b, uint32(f)), 0, 0)
}

func parseTalkerSSRC(v []byte) (TalkerSSRC, bool) {
	if len(v) != 6 {
		return 0, false
	}
	return TalkerSSRC(binary.BigEndian.Uint32(v)), true
}

func (f TalkerSSRC) String() string { return fmt.Sprintf("0x%08x", uint32(f)) }
