package relay

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab/iwf"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/network/netio"
)

const (
	// T16, T17 and C17 (TS 24.380 §11).
	mapEvery, unmapEvery = 500 * time.Millisecond, 200 * time.Millisecond
	unmapLimit           = 3

	// overlapPackets go both ways after a participant has begun to listen.
	overlapPackets = 10
	// portRest is how long a pair of ports stays unused, until all have left it.
	portRest = 5 * time.Second
)

// subchannel is a call's place on the bearer.
type subchannel struct {
	bearer *Bearer
	call   *Call
	place  floor.Subchannel
	// The keys are nil for a call without SRTP.
	controlKey, floorKey *leg.ControlKey
	timer                *netio.Timer
	unmaps               int
}

// ReviewBearer follows a change of the bearer's rule, or of who listens to it.
func (c *Call) ReviewBearer() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reviewBearer(time.Now())
}

// reviewBearer moves the call between unicast and the bearer.
func (c *Call) reviewBearer(now time.Time) {
	if c.config.Bearer == nil || c.isPrivate() {
		return
	}
	// All on the bearer may see its packets, and SDES protects only each participant's own path.
	wanted := !c.closed && c.config.Bearer.wants(c.config.Group, c.present) && !slices.ContainsFunc(c.present, func(p *Participant) bool { return p.stream.HasSDES })
	switch {
	case wanted && c.subchannel == nil:
		c.subchannel, c.hasHeldSpeech = c.openSubchannel(now), true
	case !wanted && c.subchannel != nil:
		leaving := c.subchannel
		c.subchannel = nil
		for _, p := range c.present {
			p.listens = false
		}
		c.config.Log("unmapped", "", "")
		leaving.announce(now)
	}
	c.matchDelay()
}

// openSubchannel returns nil if the bearer has no ports left.
func (c *Call) openSubchannel(now time.Time) *subchannel {
	b := c.config.Bearer
	place, ok := b.reserve()
	if !ok {
		return nil
	}
	s := &subchannel{bearer: b, call: c, place: place}
	if c.config.Opaque {
		s.controlKey, s.floorKey = b.controlKey, b.floorKey
	}
	s.timer = c.newTimer(s.announce)
	c.config.Log("mapped", "", netip.AddrPortFrom(s.place.Addr, s.place.MediaPort).String())
	s.timer.Set(now)
	return s
}

// announce repeats Map while the call is here, and then Unmap (§10.2.3).
func (s *subchannel) announce(now time.Time) {
	message := floor.Message{Type: floor.UnmapGroupToBearer, SSRC: s.bearer.ssrc, Fields: []floor.Field{floor.GroupID(s.call.config.Group)}}
	next := unmapEvery
	switch {
	case s.call.subchannel == s:
		message.Type, message.Fields, next = floor.MapGroupToBearer, append(message.Fields, tmgi, s.place), mapEvery
	case s.unmaps > unmapLimit:
		s.bearer.free(s.place)
		return
	// The group may be back already, on other ports.
	case s.unmaps == unmapLimit, s.call.subchannel != nil:
		s.unmaps = unmapLimit + 1
		s.timer.Set(now.Add(portRest))
		return
	default:
		s.unmaps++
	}
	s.bearer.sendControl(s.bearer.config.Control.Port(), message, s.controlKey)
	s.timer.Set(now.Add(next))
}

func (s *subchannel) sendSpeech(packet []byte) { s.bearer.send(s.place.MediaPort, packet, nil) }

func (s *subchannel) sendFloor(message floor.Message) {
	s.bearer.sendControl(cmp.Or(s.place.FloorPort, s.place.MediaPort), message, s.floorKey)
}

// SetListening stops a participant's unicast only if what is on the bearer is of use to it.
func (p *Participant) SetListening(listening bool) {
	c := p.call
	c.mu.Lock()
	defer c.mu.Unlock()
	own, has := c.config.Formats[0], p.stream.Send
	listening = listening && c.subchannel != nil && !iwf.Needed(own, has) && own.Type == has.Type
	if listening != p.listens {
		p.listens, p.overlap = listening, overlapPackets
		p.log(map[bool]string{true: "on_bearer", false: "on_unicast"}[listening], "")
	}
}

// noteLag takes a participant's measurement. One made while unicast was being
// delayed reads too low, so the highest counts.
func (c *Call) noteLag(lag time.Duration) {
	c.bearerLag = max(c.bearerLag, min(lag, LongestBearerDelay))
	c.matchDelay()
}

// MeasureAgain forgets a lag that has changed.
func (c *Call) MeasureAgain() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.bearerLag = 0
	for _, p := range c.present {
		p.overlap = overlapPackets
	}
	c.matchDelay()
}

// matchDelay holds unicast back while most listeners are on the bearer, so that
// all hear the same at the same time.
func (c *Call) matchDelay() {
	onBearer, delay := 0, time.Duration(0)
	for _, p := range c.present {
		if p.listens {
			onBearer++
		}
	}
	if 2*onBearer > len(c.present) {
		delay = c.bearerLag
	}
	if delay != c.unicastDelay {
		c.unicastDelay = delay
		c.config.Log("unicast_delay", "", delay.String())
	}
}
