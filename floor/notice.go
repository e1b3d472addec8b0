package floor

import (
	"fmt"
	"time"
)

// Notice is news for the user of a [Participant]: [Granted], [Offered],
// [Denied], [Queued], [Revoked], [TimedOut], [Taken], [BurstEnded], [Idle] or
// [BroadcastEnded]. A repeated message gives no second notice.
//
// A request that is not withdrawn ends in one Granted, Denied or TimedOut.
type Notice interface {
	fmt.Stringer
	notice()
}

// Granted says that the user may talk now.
type Granted struct {
	Duration   time.Duration // the longest burst; 0 if the server did not say
	AccessTime time.Duration // from Press (or else Start) to the grant, queue included
	SSRC       uint32        // to send RTP with
	Indicator  Indicator     // has DualFloor if another talker goes on
}

// Offered says that a queued request has its turn, and that Press takes it.
// It is given only with [ParticipantConfig.ConfirmQueued].
type Offered struct {
	Within time.Duration
}

// Denied says that the request has failed. Without a Floor Deny it is given
// with DenyTaken when a Floor Taken overtakes the request, and with DenyOther
// when the server turns out to have dropped it from the queue.
type Denied struct {
	Cause  DenyCause
	Phrase string
}

// Queued says that the request waits, or has moved in the queue.
type Queued struct {
	Position int // from 1; 0 if the server did not say
	Priority Priority
}

// Revoked says that the floor is lost. Drop the speech not yet sent.
type Revoked struct {
	Cause  RevokeCause
	Phrase string
}

// TimedOut says that a message got no answer: FloorRequest, FloorRelease or
// QueuePositionRequest from the server, or an offered FloorGranted from the user.
type TimedOut struct {
	Unanswered Type
}

// Taken says that another user talks. If speech arrives before Floor Taken, it
// is given first with the SSRC alone and again when the rest is known.
type Taken struct {
	UserID     string    // empty if unknown or private
	SSRC       uint32    // 0 if unknown
	Indicator  Indicator // has DualFloor for a second talker
	ListenOnly bool      // a request would be denied
}

// BurstEnded says that a talker is done though the floor was not declared idle
// or taken anew: the speech has stopped for T103, or a dual floor has ended.
type BurstEnded struct {
	UserID string
	SSRC   uint32
}

// Idle says that nobody has the floor.
type Idle struct {
	Indicator Indicator
}

// BroadcastEnded says that the user's own broadcast is over. The participant is
// [Releasing]; hang up.
type BroadcastEnded struct{}

func (Granted) notice()        {}
func (Offered) notice()        {}
func (Denied) notice()         {}
func (Queued) notice()         {}
func (Revoked) notice()        {}
func (TimedOut) notice()       {}
func (Taken) notice()          {}
func (BurstEnded) notice()     {}
func (Idle) notice()           {}
func (BroadcastEnded) notice() {}

func (n Granted) String() string {
	if n.Duration == 0 {
		return "floor granted"
	}
	return fmt.Sprintf("floor granted for %v", n.Duration)
}

func (n Queued) String() string {
	if n.Position == 0 {
		return "request queued"
	}
	return fmt.Sprintf("request queued at position %d", n.Position)
}

func (n Offered) String() string { return fmt.Sprintf("floor offered; press within %v", n.Within) }

func (n Denied) String() string { return "floor denied: " + withPhrase(n.Cause.String(), n.Phrase) }

func (n Revoked) String() string      { return "floor revoked: " + withPhrase(n.Cause.String(), n.Phrase) }
func (n TimedOut) String() string     { return "no answer to " + n.Unanswered.String() }
func (n Taken) String() string        { return "floor taken by " + talkerName(n.UserID, n.SSRC) }
func (n BurstEnded) String() string   { return talkerName(n.UserID, n.SSRC) + " stopped talking" }
func (Idle) String() string           { return "floor idle" }
func (BroadcastEnded) String() string { return "broadcast ended" }

func talkerName(userID string, ssrc uint32) string {
	switch {
	case userID != "":
		return fmt.Sprintf("%q", userID)
	case ssrc != 0:
		return "SSRC " + TalkerSSRC(ssrc).String()
	}
	return "an unnamed user"
}
