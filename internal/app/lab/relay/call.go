// Package relay is the media plane of the lab's calls: the floor control server
// (3GPP TS 24.380 §6.3), the relay and conversion of speech, reports, and the
// MBMS bearer. It knows no signalling: call control says what has been agreed.
//
// Everything here is safe for concurrent use. Each [Call] has a lock, which also
// guards its participants, converters and subchannel. Under it the [Bearer]'s
// lock or a leg's may be taken, and never another call's.
package relay

import (
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Config describes a call.
type Config struct {
	Name  string // in reports
	Group string // empty for a private call
	// Formats has the call's own first, and then any that it is converted to.
	Formats []payload.Params
	// Opaque says that the speech is under keys that we lack, so it passes as it is.
	Opaque   bool
	HasFloor bool
	Floor    floor.ServerConfig
	Faults   Faults
	Bearer   *Bearer // nil if there is none

	// Log is called under the call's lock.
	Log func(kind, user, text string)
	// OnInactive is called, on a goroutine of its own, when nobody has talked for T4.
	OnInactive func()
}

// Faults are what a group does wrong on purpose.
type Faults struct {
	// Loss is the percentage of speech packets that each listener misses.
	Loss float64 `yaml:"loss"`
	// Delay is added to each speech packet, and up to Jitter more.
	Delay               time.Duration `yaml:"delay"`
	Jitter              time.Duration `yaml:"jitter"`
	IgnoreFloorRequests bool          `yaml:"ignore_floor_requests"`
}

// Call is the media of a private or group call.
type Call struct {
	engine *netio.Engine
	timer  *netio.Timer

	mu     sync.Mutex
	config Config
	floor  *floor.Server
	// participants holds those who are being set up too, and present only the others.
	participants map[floor.MemberID]*Participant
	present      []*Participant
	lastID       floor.MemberID
	owners       map[uint32]floor.MemberID // of each SSRC so far
	nextReport   time.Time
	buffer       []byte
	// hasHeldSpeech says that some has gone through a converter or the bearer.
	closed, hasHeldSpeech bool

	subchannel *subchannel // nil while the call is on unicast alone
	// bearerLag is what participants have measured, and unicastDelay what is added to match it.
	bearerLag, unicastDelay time.Duration
}

// NewCall returns a call with no participants. It chooses the floor server's SSRC.
func NewCall(engine *netio.Engine, config Config) (c *Call, err error) {
	config.Floor.SSRC = NewSSRC()
	c = &Call{engine: engine, config: config, participants: map[floor.MemberID]*Participant{}, owners: map[uint32]floor.MemberID{}}
	c.timer = c.newTimer(c.tick)
	c.floor, err = floor.NewServer(config.Floor)
	return c, err
}

// Narrow keeps a call that nobody has joined yet to what its callee has agreed.
func (c *Call) Narrow(formats []payload.Params, hasFloor bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.config.Formats, c.config.HasFloor = formats, hasFloor
}

// longestHold is how long a converter or a bearer usually holds speech.
const longestHold = 400 * time.Millisecond

// Close ends floor control and leaves the bearer. It returns how long the
// participants should stay, for speech that is being converted or delayed.
func (c *Call) Close() (drain time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	c.floor.Close()
	c.timer.Stop()
	c.reviewBearer(time.Now())
	if delay := c.config.Faults.Delay + c.config.Faults.Jitter; c.hasHeldSpeech || delay > 0 {
		return delay + c.bearerLag + longestHold
	}
	return 0
}

func (c *Call) isPrivate() bool { return c.config.Group == "" }

// after calls f later, under the lock.
func (c *Call) after(delay time.Duration, f func()) {
	time.AfterFunc(delay, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		f()
	})
}

// newTimer returns a timer that fires under the lock.
func (c *Call) newTimer(fire func(now time.Time)) *netio.Timer {
	return c.engine.NewTimer(func(now time.Time) {
		c.mu.Lock()
		defer c.mu.Unlock()
		fire(now)
	})
}
