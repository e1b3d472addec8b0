package floor

import (
	"errors"
	"fmt"
	"math"
	"time"
)

// ServerConfig describes the floor of one call. A number that is zero takes its
// default. Counters include the first transmission.
type ServerConfig struct {
	SSRC uint32 // in the header of the server's messages
	// Indicator is the kind of call; 0 is Normal. With Broadcast, only a member
	// marked Initiator may talk.
	Indicator Indicator

	// PreemptPriority is the lowest priority that interrupts a talker of lower
	// priority; 200. See also MemberConfig.Urgency.
	PreemptPriority Priority
	// DualFloor lets a pre-emptive request talk alongside the talker instead of
	// revoking it (§6.3.6).
	DualFloor bool
	// CutIn lets every request displace the talker at once. Priorities, the
	// queue and DualFloor have no effect (audio cut-in, §14.1).
	CutIn bool
	// QueueLimit is the most requests that wait; 32, at most 253.
	QueueLimit int

	// RequestAcks asks for a Floor Ack to Granted, Deny and Queue Position
	// Info, and repeats every Granted until it is acknowledged or used.
	RequestAcks bool
	EchoAckBit  bool // see AckedType.AckBit

	T1  time.Duration // silence that ends a burst; 4 s
	T2  time.Duration // the longest burst; 30 s
	T3  time.Duration // for a revoked talker to finish; 3 s
	T4  time.Duration // idle time before EventInactive; 30 s
	T7  time.Duration // between Floor Idles; 1 s
	T8  time.Duration // between Floor Revokes; 1 s
	T11 time.Duration // T1 of the second talker; as T1
	T12 time.Duration // T2 of the second talker; as T2
	T20 time.Duration // between Floor Granteds; 1 s
	// Grace is how long speech that was overtaken by its Floor Release is still
	// relayed; 200 ms.
	Grace time.Duration

	C7  int // 10
	C20 int // 3
}

const (
	defaultGrace  = 200 * time.Millisecond
	maxQueueLimit = NotQueued - 1
	maxBurst      = math.MaxUint16 * time.Second
	// maxRevokes ends the Floor Revokes to a member who sends without
	// permission. Its next packet starts them again.
	maxRevokes = 3
)

func (c *ServerConfig) setDefaults() error {
	if c.PreemptPriority == 0 {
		c.PreemptPriority = 200
	}
	err := errors.Join(
		setDefault("QueueLimit", &c.QueueLimit, 32),
		setDefault("T1", &c.T1, 4*time.Second),
		setDefault("T2", &c.T2, 30*time.Second),
		setDefault("T3", &c.T3, 3*time.Second),
		setDefault("T4", &c.T4, 30*time.Second),
		setDefault("T7", &c.T7, time.Second),
		setDefault("T8", &c.T8, time.Second),
		setDefault("T20", &c.T20, time.Second),
		setDefault("Grace", &c.Grace, defaultGrace),
		setDefault("C7", &c.C7, 10),
		setDefault("C20", &c.C20, 3),
	)
	switch {
	case err != nil:
		return err
	case c.QueueLimit > maxQueueLimit:
		return fmt.Errorf("%w: QueueLimit is %d, but positions end at %d; lower it", ErrConfig, c.QueueLimit, maxQueueLimit)
	case max(c.T2, c.T12) > maxBurst:
		return fmt.Errorf("%w: T2 or T12 is %v, but a grant can state %v at most; lower it", ErrConfig, max(c.T2, c.T12), maxBurst)
	}
	return errors.Join(setDefault("T11", &c.T11, c.T1), setDefault("T12", &c.T12, c.T2))
}

// MemberID is the caller's own number for a member of the call.
type MemberID int

// MemberConfig is what call control has agreed with one member.
type MemberConfig struct {
	UserID string // shown to the others when it talks; empty for privacy
	// SSRC is that of the member's RTP. With 0 it is taken from the header of
	// the member's floor messages.
	SSRC       uint32
	HeaderSSRC uint32 // the member's mc_floor_ssrc; 0 sends the server's SSRC

	MaxPriority Priority // mc_priority: caps the priority of its requests
	// Urgency is Emergency or ImminentPeril while the member is in that state.
	// Emergency pre-empts imminent peril, which pre-empts the rest, whatever the
	// priorities. The indicator in a request is not trusted for this.
	Urgency  Indicator
	Queueing bool // mc_queueing

	ReceiveOnly  bool
	Initiator    bool // started the call, so may talk in a broadcast
	OverrideOnly bool // during a dual floor, hears the second talker alone

	// ImplicitRequest asks for the floor at MaxPriority on joining. It never
	// pre-empts, and is granted even if nobody else has joined yet.
	ImplicitRequest bool
}

func (c MemberConfig) validate() error {
	if len(c.UserID) > math.MaxUint8 {
		return fmt.Errorf("%w: the user ID has %d bytes, but Floor Taken holds %d; shorten it",
			ErrConfig, len(c.UserID), math.MaxUint8)
	}
	return nil
}
