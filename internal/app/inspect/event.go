package inspect

import (
	"net/netip"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Event is one finding. All its text may come from the capture.
type Event struct {
	Origin
	Call *Call
	// What is a [SIP], [Control], [Protected], [Packet], [Report], *[Burst],
	// [Stream], [Breach], [Note] or [Closed].
	What What
}

// What is the particulars of an [Event].
type What interface{ isEvent() }

func (SIP) isEvent()       {}
func (Control) isEvent()   {}
func (Protected) isEvent() {}
func (Packet) isEvent()    {}
func (Report) isEvent()    {}
func (*Burst) isEvent()    {}
func (Stream) isEvent()    {}
func (Breach) isEvent()    {}
func (Note) isEvent()      {}
func (Closed) isEvent()    {}

// Origin is the packet that an event is about, or the first of several.
type Origin struct {
	Number   int64
	At       time.Time
	From, To netip.AddrPort
	Sender   Side
}

// Side is one end of a call.
type Side uint8

// The sides. Without SIP, the caller is whoever sent first.
const (
	Caller Side = iota
	Callee
)

// Other returns the opposite side.
func (s Side) Other() Side { return s ^ 1 }

// Kind says how a [Call] was found.
type Kind string

// The kinds.
const (
	Dialog      Kind = "sip"
	Bearer      Kind = "bearer"      // by Map Group To Bearer
	Unsignalled Kind = "unsignalled" // by its shape
	Outside     Kind = "outside"     // no call, but all SIP that belongs to none
)

// Call is what passes between two neighbours under one Call-ID, so a group call
// is one Call for each member. It is filled in as the capture goes on.
type Call struct {
	// Number counts from 1. That of [Outside] is 0.
	Number int64
	Kind   Kind
	ID     string
	// First is the call's first packet, and End the time of its last.
	First Origin
	End   time.Time
	// Names are the two sides' SIP or IP addresses.
	Names [2]string
	// Type is MCPTT's session type. Behind a server there is a Group or a Peer.
	Type, Group, Peer string
	// Status is that of the final response to the INVITE.
	Status int
	HungUp bool

	Format payload.Format
	// Keying is "none", "sdes", "mikey-pck", "mikey-gmk", or "unknown" for SRTP without its key.
	Keying string
	Floor  bool

	Bursts, Breaches int
}

// SIP is a request or response. It holds no key, password or token.
type SIP struct {
	Method, URI string
	Status      int
	Reason      string
	CallID      string
	CSeq        uint32
	CSeqMethod  string
	From, To    string
	Event       string
	Warning     string
	Description *offer.Description
	OverTCP     bool
	MIKEYs      int
}

// Control is a message of floor, session or bearer control.
type Control struct{ floor.Message }

// Protected is such a message under SRTCP, whose key is not held. Only its header is clear.
type Protected struct {
	Subtype uint8
	SSRC    uint32
}

// Packet is an RTP packet, valid only during the call that gets it.
type Packet struct {
	Header *rtp.Header
	// Params is zero if the format is unknown.
	Params payload.Params
	// Payload is without SRTP, but still encrypted from end to end. It is nil if
	// SRTP cannot be removed.
	Payload []byte
}

// Report is a compound RTCP packet.
type Report struct{ Packets []rtcp.Packet }

// Sync is how a burst stands with encryption.
type Sync string

// The states.
const (
	Clear     Sync = "clear"
	InSync    Sync = "in-sync"
	LateEntry Sync = "late-entry" // muted until its first good sync frame
	SyncLost  Sync = "lost"       // muted after it had been played
	NoSync    Sync = "none"       // never played
	UnderSRTP Sync = "unknown"    // SRTP cannot be removed
)

// Burst is a talk burst as a listener would have heard it. Its event's origin
// is its first packet.
type Burst struct {
	// Number counts a call's bursts from 1.
	Number int
	Talker string
	SSRC   uint32
	Format payload.Format

	Last     int64 // the number of its last packet
	Duration time.Duration

	// Late packets came after their time to be played. Jitter is measured
	// against the format's schedule.
	Packets, Lost, Late, Duplicates, Discarded int
	Jitter                                     time.Duration
	// Stolen frames are among the Concealed, or the Muted.
	Frames, Stolen, Concealed, Muted int

	Sync       Sync
	SyncFrames int
	// KeyNumber is what the sync frames name, or -1.
	KeyNumber int
	// MutedFor says why speech was muted.
	MutedFor     string
	WithoutFloor bool

	// File is for whoever records the burst to fill in.
	File string
}

// Stream is the RTP of one SSRC in one direction.
type Stream struct {
	SSRC        uint32
	PayloadType uint8
	Format      payload.Format
	// Packets does not count the Duplicates.
	Packets, Lost, Duplicates int64
	Duration                  time.Duration
}

// Rule names something that a standard demands.
type Rule string

// The rules.
const (
	PhaseOrder         Rule = "phase-order"
	Timestamp          Rule = "timestamp"
	PairNumber         Rule = "pair-number"
	IllegalStealing    Rule = "illegal-stealing"
	E2EENotAgreed      Rule = "e2ee-not-agreed"
	ClearNotAgreed     Rule = "clear-not-agreed"
	UnequalCTRL        Rule = "unequal-ctrl"
	SpeechWithoutFloor Rule = "speech-without-floor"
	MalformedPayload   Rule = "malformed-payload"
)

// Breach is a packet that breaks a rule.
type Breach struct {
	Rule         Rule
	Clause, Text string
}

// Note tells what was made of a packet, or why nothing could be.
type Note struct{ Text string }

// Closed is a call's last event.
type Closed struct{}
