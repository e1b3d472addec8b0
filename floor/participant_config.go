package floor

import (
	"errors"
	"time"
)

// ParticipantConfig describes one user's side of a call. A timer or counter
// that is zero takes its default. Counters include the first transmission.
type ParticipantConfig struct {
	SSRC       uint32 // of the user's RTP
	HeaderSSRC uint32 // the server's mc_floor_ssrc; 0 sends SSRC
	UserID     string // optional: recognises a Floor Taken about ourselves

	Priority  Priority  // asked for in each request; 0 asks for none
	Queueing  bool      // mc_queueing was agreed
	Indicator Indicator // the kind of call; 0 is Normal

	// ConfirmQueued makes a grant from the queue wait T132 for another Press.
	// Otherwise the button counts as still held, and the grant is taken at once.
	ConfirmQueued bool
	RequestAcks   bool // ask for a Floor Ack to each Floor Release
	EchoAckBit    bool // see AckedType.AckBit

	T100 time.Duration // between Floor Releases; 1 s
	T101 time.Duration // between Floor Requests; 1.2 s, so that three outlast a server's T3
	T103 time.Duration // silence that ends a received burst; 4 s
	T104 time.Duration // between Queue Position Requests; 1 s
	T132 time.Duration // to take an offered floor; 2 s
	// QueuePoll is how long a queued request goes without news before its
	// position is asked for, in case the server has dropped it; 10 s.
	QueuePoll time.Duration

	C100, C101, C104 int // 3 each
}

func (c *ParticipantConfig) setDefaults() error {
	return errors.Join(
		setDefault("T100", &c.T100, time.Second),
		setDefault("T101", &c.T101, 1200*time.Millisecond),
		setDefault("T103", &c.T103, 4*time.Second),
		setDefault("T104", &c.T104, time.Second),
		setDefault("T132", &c.T132, 2*time.Second),
		setDefault("QueuePoll", &c.QueuePoll, 10*time.Second),
		setDefault("C100", &c.C100, 3),
		setDefault("C101", &c.C101, 3),
		setDefault("C104", &c.C104, 3),
	)
}

// State is a state of a [Participant] (§6.2.4).
type State uint8

// The states of a participant.
const (
	StartStop State = iota
	NoPermission
	PendingRequest
	HasPermission
	PendingRelease
	InQueue
	Releasing
)

func (s State) String() string {
	return nameOf(s, []string{
		"start-stop", "has no permission", "pending request", "has permission", "pending release", "queued", "releasing",
	})
}

// Setup is what the SDP answer said about the floor (§6.2.4.2.2).
type Setup uint8

// The ways a call starts.
const (
	SetupListening Setup = iota // no implicit request, or it was not accepted
	SetupRequested              // mc_implicit_request: the server's answer follows
	SetupGranted                // mc_granted
)
