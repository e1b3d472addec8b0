package lab

import (
	"net/netip"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab/iwf"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
)

const (
	// T16, T17 and C17 (TS 24.380 §11).
	mapEvery, unmapEvery = 500 * time.Millisecond, 200 * time.Millisecond
	unmapLimit           = 3

	// overlapPackets go both ways after a participant has begun to listen.
	overlapPackets = 10
	// slotRest is how long a pair of ports stays unused, until all have left it.
	slotRest = 5 * time.Second
)

// subchannel is a call's place on the bearer. The media lock guards it.
type subchannel struct {
	bearer *bearer
	call   *call
	slot   int
	place  floor.Subchannel
	// The keys are nil for a call without SRTP.
	controlKey, floorKey *leg.ControlKey
	timer                *netio.Timer
	unmaps               int
}

// mayBroadcast reports whether the call's packets may be seen by all on the
// bearer: SDES protects only each participant's own path.
func (c *call) mayBroadcast() bool {
	return c.group != nil && !slices.ContainsFunc(c.present, func(p *participant) bool { return !p.agreement.SDES.IsZero() })
}

// reviewBearer moves the call between unicast and the bearer, by command or by the number who can listen.
func (c *call) reviewBearer(now time.Time) {
	b := c.lab.bearer
	if b == nil || c.group == nil {
		return
	}
	inCoverage := 0
	for _, p := range c.present {
		if b.inCoverage[p.user] {
			inCoverage++
		}
	}
	wanted, isForced := b.forced[c.group.name()]
	if !isForced {
		wanted = b.config.Listeners > 0 && inCoverage >= b.config.Listeners
	}
	wanted = wanted && c.life.Err() == nil && c.mayBroadcast()
	switch {
	case wanted && c.subchannel == nil:
		c.subchannel, c.hasHeldSpeech = b.open(now, c), true
	case !wanted && c.subchannel != nil:
		leaving := c.subchannel
		c.subchannel = nil
		for _, p := range c.present {
			p.listens = false
		}
		c.log("unmapped", nil, "")
		leaving.announce(now)
	}
	c.matchDelay()
}

// open returns nil if the bearer has no ports left.
func (b *bearer) open(now time.Time, c *call) *subchannel {
	slot := 1
	for b.slots[slot] {
		slot++
	}
	port := int(b.control.Port()) + 2*slot
	if port >= 1<<16-1 {
		return nil
	}
	s := &subchannel{bearer: b, call: c, slot: slot, place: floor.Subchannel{AudioLine: offer.AnnouncedAudio, MediaPort: uint16(port), Addr: b.control.Addr()}}
	if !b.config.SharedPort {
		s.place.FloorLine, s.place.FloorPort = offer.AnnouncedFloor, uint16(port+1)
	}
	if c.profile.keying == offer.External {
		s.controlKey, s.floorKey = b.controlKey, b.floorKey
	}
	s.timer = b.lab.sockets.NewTimer(func(now time.Time) {
		b.lab.media.Lock()
		defer b.lab.media.Unlock()
		s.announce(now)
	})
	b.slots[slot] = true
	c.log("mapped", nil, netip.AddrPortFrom(s.place.Addr, s.place.MediaPort).String())
	s.timer.Set(now)
	return s
}

// announce repeats Map while the call is here, and then Unmap (§10.2.3).
func (s *subchannel) announce(now time.Time) {
	message := floor.Message{Type: floor.UnmapGroupToBearer, SSRC: s.bearer.ssrc, Fields: []floor.Field{floor.GroupID(s.call.group.name())}}
	next := unmapEvery
	switch {
	case s.call.subchannel == s:
		message.Type, message.Fields, next = floor.MapGroupToBearer, append(message.Fields, tmgi, s.place), mapEvery
	case s.unmaps > unmapLimit:
		delete(s.bearer.slots, s.slot)
		return
	// The group may be back already, on other ports.
	case s.unmaps == unmapLimit, s.call.subchannel != nil:
		s.unmaps = unmapLimit + 1
		s.timer.Set(now.Add(slotRest))
		return
	default:
		s.unmaps++
	}
	s.bearer.sendControl(s.bearer.control, message, s.controlKey)
	s.timer.Set(now.Add(next))
}

func (s *subchannel) sendSpeech(packet []byte) {
	s.bearer.send(netip.AddrPortFrom(s.place.Addr, s.place.MediaPort), packet)
}

func (s *subchannel) sendFloor(message floor.Message) {
	port := s.place.FloorPort
	if s.place.FloorLine == 0 {
		port = s.place.MediaPort
	}
	s.bearer.sendControl(netip.AddrPortFrom(s.place.Addr, port), message, s.floorKey)
}

// setListening stops a participant's unicast only if what is on the bearer is of use to it.
func (p *participant) setListening(listening bool) {
	c := p.call
	own, has := c.profile.formats[0], p.agreement.Send
	listening = listening && c.subchannel != nil && !iwf.Needed(own, has) && own.Type == has.Type
	if listening != p.listens {
		p.listens, p.overlap = listening, overlapPackets
		c.log(map[bool]string{true: "on_bearer", false: "on_unicast"}[listening], p.user, "")
	}
}

// noteLag takes a participant's measurement. One made while unicast was being
// delayed reads too low, so the highest counts.
func (c *call) noteLag(lag time.Duration) {
	c.bearerLag = max(c.bearerLag, min(lag, longestBearerDelay))
	c.matchDelay()
}

// measureAgain forgets a lag that has changed.
func (c *call) measureAgain() {
	c.bearerLag = 0
	for _, p := range c.present {
		p.overlap = overlapPackets
	}
	c.matchDelay()
}

// matchDelay holds unicast back while most listeners are on the bearer, so that
// all hear the same at the same time.
func (c *call) matchDelay() {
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
		c.log("unicast_delay", nil, delay.String())
	}
}
