package media

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
)

// maxEarly is how many floor datagrams wait between a Connect and its call's start.
const maxEarly = 16

// path is a stream's hold on its leg: its own, or a turn on that of a pre-established session.
type path interface {
	// start returns the floor datagrams that came before it.
	start(s *Stream) (early [][]byte, err error)
	update(s *Stream, d *Description) error
	close(s *Stream)
}

type ownPath struct{}

func (ownPath) start(s *Stream) ([][]byte, error) {
	return nil, s.leg.Start((*receiver)(s), s.description.route())
}

func (ownPath) update(s *Stream, d *Description) error { return s.leg.Update(d.route()) }

func (ownPath) close(s *Stream) { s.leg.Close() }

// preEstablished is the media of a pre-established session, and the path of each call on it.
type preEstablished struct {
	leg *leg.Leg

	mu        sync.Mutex
	session   Description
	onControl func(floor.Message) // nil unless the session is up
	call      *Stream             // nil between calls
	ofCall    leg.Route
	early     [][]byte
}

var errStartedBefore = errors.New("a stream starts only once")

// StandBy starts a stream as a pre-established session (TS 24.380 §9), in place
// of [Stream.Start]. It then carries no speech of its own, and gives onControl
// each Connect and Disconnect. That must not block or call the stream.
func (s *Stream) StandBy(d Description, onControl func(floor.Message)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.state != opened || s.path != (ownPath{}) {
		return errStartedBefore
	}
	s.state, s.description = standingBy, d
	p := s.session()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.session, p.onControl = d, onControl
	return s.leg.Start(p, d.route())
}

func (s *Stream) session() *preEstablished {
	if s.preEstablished == nil {
		s.preEstablished = &preEstablished{leg: s.leg}
	}
	return s.preEstablished
}

// NewCall returns the stream of one call on a stream that stands by. It keeps
// to that one's addresses and floor control keys, and to its media keys if it has any.
func (s *Stream) NewCall() *Stream {
	s.mu.Lock()
	defer s.mu.Unlock()
	return newStream(s.engine, s.leg, s.session())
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

func (p *preEstablished) route() leg.Route {
	route := p.session.route()
	if p.call == nil {
		return route
	}
	route.MayBroadcast = p.ofCall.MayBroadcast
	if route.Media.IsZero() {
		route.Media = p.ofCall.Media
	}
	return route
}

func (p *preEstablished) change(session Description) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.session = session
	return p.leg.Update(p.route())
}

func (p *preEstablished) end() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.onControl = nil
}

func (p *preEstablished) start(call *Stream) (early [][]byte, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.onControl == nil || p.call != nil {
		return nil, errors.New("the pre-established session is not free")
	}
	early, p.early = p.early, nil
	p.call, p.ofCall = call, call.description.route()
	route := p.route()
	route.NewCall = true
	return early, p.leg.Update(route)
}

func (p *preEstablished) update(_ *Stream, d *Description) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.ofCall = d.route()
	return p.leg.Update(p.route())
}

func (p *preEstablished) close(call *Stream) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.call == call {
		p.call = nil
		p.leg.LeaveBearer()
	}
}

func (p *preEstablished) current() *receiver {
	p.mu.Lock()
	defer p.mu.Unlock()
	return (*receiver)(p.call)
}

func (p *preEstablished) RTP(now time.Time, header *rtp.Header, packet []byte) {
	if call := p.current(); call != nil {
		call.RTP(now, header, packet)
	}
}

func (p *preEstablished) RTCP(now time.Time, packet []byte, hopByHop bool) {
	if call := p.current(); call != nil {
		call.RTCP(now, packet, hopByHop)
	}
}

func (p *preEstablished) Floor(now time.Time, packet []byte) {
	if call := p.takeControl(packet); call != nil {
		call.Floor(now, packet)
	}
}

// takeControl acts on what is for the session, and returns the call that the rest is for.
func (p *preEstablished) takeControl(packet []byte) *receiver {
	p.mu.Lock()
	defer p.mu.Unlock()
	messages, _ := floor.Parse(packet) // a call counts what is malformed
	for _, message := range messages {
		if p.onControl != nil && isSessionControl(message) && p.session.Probe.passes(message, false) {
			p.early = nil // which was of the call before
			p.onControl(message)
		}
	}
	if p.call == nil && len(p.early) < maxEarly {
		p.early = append(p.early, slices.Clone(packet))
	}
	return (*receiver)(p.call)
}

func isSessionControl(message floor.Message) bool {
	return message.Type == floor.Connect || message.Type == floor.Disconnect
}
