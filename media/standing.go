package media

import (
	"errors"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
)

// maxEarly is how many floor datagrams wait between a Connect and its call's start.
const maxEarly = 16

// standing is a stream that carries the calls of a pre-established session.
type standing struct {
	onControl func(floor.Message)
	call      *Stream // nil between calls
	early     [][]byte
	// before is what the leg had counted when the call began.
	before leg.Stats
}

// StandBy starts a stream as a pre-established session (TS 24.380 §9), in place
// of [Stream.Start]. It then carries no speech of its own, and gives onControl
// each Connect and Disconnect. That must not block or call the stream.
func (s *Stream) StandBy(d Description, onControl func(floor.Message)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.running || s.closed || s.standing != nil || s.carrier != nil {
		return errors.New("a stream starts only once")
	}
	s.description, s.standing = d, &standing{onControl: onControl}
	return s.leg.Start(s.mu, (*carrier)(s), d.route())
}

// NewCall returns the stream of one call on a stream that stands by. It keeps
// to that one's addresses and floor control keys, and to its media keys if it has any.
func (s *Stream) NewCall() *Stream {
	call := newStream(s.engine, s.leg)
	call.carrier, call.mu = s, s.mu
	return call
}

// Acknowledge answers a Connect or Disconnect on a stream that stands by.
func (s *Stream) Acknowledge(reason floor.ReasonCode) {
	s.mu.Lock()
	defer s.mu.Unlock()
	message := floor.Message{Type: floor.Acknowledgement, SSRC: s.talker.SSRC, Fields: []floor.Field{reason}}
	if packet, err := message.AppendBinary(nil); err == nil && s.description.Probe.passes(message, true) {
		s.leg.SendFloor(packet)
	}
}

func (s *Stream) carriedRoute() leg.Route {
	route := s.description.route()
	if call := s.standing.call; call != nil {
		route.MayBroadcast = call.description.Group
		if route.Media.IsZero() {
			route.Media = call.description.Keys
		}
	}
	return route
}

// take lends the leg to a call.
func (s *Stream) take(call *Stream) error {
	if s.standing == nil || s.closed || s.standing.call != nil {
		return errors.New("the pre-established session is not free")
	}
	s.standing.call, s.standing.before = call, s.leg.Stats()
	route := s.carriedRoute()
	route.NewCall = true
	return s.leg.Update(route)
}

func (s *Stream) replayFloor(now time.Time) {
	for _, packet := range s.standing.early {
		(*receiver)(s.standing.call).Floor(now, packet)
	}
	s.standing.early = nil
}

func (s *Stream) giveBack(call *Stream) {
	if s.standing != nil && s.standing.call == call {
		call.finalPath = new(call.pathStats())
		s.standing.call = nil
		s.leg.Untune()
	}
}

// pathStats returns what the leg has counted for this stream.
func (s *Stream) pathStats() leg.Stats {
	switch {
	case s.finalPath != nil:
		return *s.finalPath
	case s.carrier == nil || s.carrier.standing == nil:
		return s.leg.Stats()
	}
	return s.leg.Stats().Since(s.carrier.standing.before)
}

func isSessionControl(message floor.Message) bool {
	return message.Type == floor.Connect || message.Type == floor.Disconnect
}

// carrier is a stream that stands by, as its leg sees it.
type carrier Stream

func (c *carrier) RTP(now time.Time, header *rtp.Header, packet []byte) {
	if call := c.standing.call; call != nil && call.running {
		(*receiver)(call).RTP(now, header, packet)
	}
}

func (c *carrier) RTCP(now time.Time, packet []byte, hopByHop bool) {
	if call := c.standing.call; call != nil && call.running {
		(*receiver)(call).RTCP(now, packet, hopByHop)
	}
}

func (c *carrier) Floor(now time.Time, packet []byte) {
	standing := c.standing
	messages, _ := floor.Parse(packet) // a call counts what is malformed
	for _, message := range messages {
		if isSessionControl(message) && c.description.Probe.passes(message, false) {
			standing.early = nil // which was of the call before
			standing.onControl(message)
		}
	}
	if standing.call != nil {
		(*receiver)(standing.call).Floor(now, packet)
	} else if len(standing.early) < maxEarly {
		standing.early = append(standing.early, slices.Clone(packet))
	}
}
