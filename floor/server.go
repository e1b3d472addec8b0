package floor

import (
	"slices"
	"time"
)

// Server is the floor control server of one call, private or group: the
// arbitration (§6.3.4), its side towards each member (§6.3.5) and the dual floor
// (§6.3.6). A member on the same host takes part like any other, through a
// [Participant].
//
// The standard's states follow from the fields. The floor is taken while there
// is a first burst, and pending revoke while that burst has a cause. A member is
// permitted while it owns a burst, and "not permitted but sends media" while it
// is among the intruders.
type Server struct {
	cfg    ServerConfig
	closed bool
	out    ServerOutput

	members []*member // in order of joining
	byID    map[MemberID]*member

	first, second *burst    // there is no second without a first
	queue         []*member // the next talker first
	intruders     []*member // in the order that their T8 expires

	// turn counts the talkers who have begun to speak on a floor of their own.
	turn     uint64
	sequence Sequence
	t4       timer
	t7       retry
}

type member struct {
	MemberConfig
	id   MemberID
	ssrc uint32 // configured or learnt

	asked      Priority // in its latest request
	preempting bool     // queued, with a talker revoked on its behalf
	told       uint8    // the queue position it last got

	t8 retry // while it is an intruder

	// While grace runs, the member's RTP draws no Floor Revoke. While tail runs
	// too, and the turn is still tailTurn, the RTP takes tailRoute.
	grace, tail timer
	tailTurn    uint64
	tailRoute   Route
}

// ServerOutput is what a [Server] wants done.
type ServerOutput struct {
	Send   []Envelope // in this order
	Events []Event
}

// Envelope is a message for one member.
type Envelope struct {
	To      MemberID
	Message Message
}

// Event is a decision of the server, for logs and for call control.
type Event struct {
	Kind   EventKind
	Member MemberID // not for EventInactive
}

// EventKind says what an [Event] is.
type EventKind uint8

// The decisions of a server.
const (
	EventGranted  EventKind = iota
	EventEnded              // the member's burst is over, for whatever reason
	EventRevoked            // the member was told to stop; EventEnded follows
	EventQueued             // the member's request waits
	EventDenied             // the member's request is refused
	EventInactive           // idle for another T4: release the call, or let it be
)

func (k EventKind) String() string {
	return nameOf(k, []string{"granted", "ended", "revoked", "queued", "denied", "inactive"})
}

// NewServer returns a server with no members.
func NewServer(cfg ServerConfig) (*Server, error) {
	if err := cfg.setDefaults(); err != nil {
		return nil, err
	}
	return &Server{cfg: cfg, byID: map[MemberID]*member{}}, nil
}

// Join adds a member and tells it who has the floor (§6.3.5.2.2). If HasFloor
// is true afterwards, the SDP answer may say mc_granted.
//
// With an ID that is in use it is a rejoin: the member starts afresh, and an
// implicit request is ignored (§6.2.1). After Close it does nothing.
func (s *Server) Join(now time.Time, id MemberID, cfg MemberConfig) (ServerOutput, error) {
	if err := cfg.validate(); err != nil || s.closed {
		return ServerOutput{}, err
	}
	if old := s.byID[id]; old != nil {
		s.remove(now, old)
		cfg.ImplicitRequest = false
	}
	cfg.Queueing = cfg.Queueing && !s.cfg.CutIn
	m := &member{MemberConfig: cfg, id: id, ssrc: cfg.SSRC}
	s.members, s.byID[id] = append(s.members, m), m

	switch {
	case cfg.ImplicitRequest:
		s.onImplicitRequest(now, m)
	case len(s.members) > 1:
		s.sendState(m)
	}
	if len(s.members) == 1 && s.first == nil { // §6.3.4.2.2
		s.becomeIdle(now)
	}
	return s.flush(), nil
}

// Leave removes a member, and ends its burst or its request (§6.3.4.4.11).
func (s *Server) Leave(now time.Time, id MemberID) ServerOutput {
	if m := s.byID[id]; m != nil {
		s.remove(now, m)
	}
	return s.flush()
}

func (s *Server) remove(now time.Time, m *member) {
	delete(s.byID, m.id)
	s.members = without(s.members, m)
	s.dequeue(m)
	s.pardon(m)
	if b := s.burstOf(m); b != nil {
		s.end(now, b)
	}
	if len(s.members) == 0 {
		s.t4.stop()
		s.t7.stop()
	}
}

// Receive handles a message from a member. One that means nothing in the
// current state, or comes from no member, is discarded (§6.3.4.1).
func (s *Server) Receive(now time.Time, from MemberID, msg Message) ServerOutput {
	m := s.byID[from]
	if m == nil {
		return ServerOutput{}
	}
	switch msg.Type {
	case FloorRequest:
		// A member that was given mc_floor_ssrc puts ours in the header.
		if m.SSRC == 0 && msg.SSRC != s.cfg.SSRC {
			m.ssrc = msg.SSRC
		}
		s.onRequest(now, m, valueOf[Priority](msg))
	case FloorRelease:
		if msg.AckRequired {
			s.send(m, msg.acknowledge(s.cfg.SSRC, FromControllingFunction, s.cfg.EchoAckBit))
		}
		s.onRelease(now, m)
	case QueuePositionRequest:
		s.onPositionRequest(now, m)
	case FloorAck:
		if b := s.burstOf(m); b != nil && valueOf[AckedType](msg).Type == FloorGranted && s.cfg.RequestAcks {
			b.t20.stop()
		}
	default:
	}
	return s.flush()
}

// HasFloor reports whether the member has permission to talk.
func (s *Server) HasFloor(id MemberID) bool { return s.burstOf(s.byID[id]) != nil }

// SetIndicator changes the kind of call in later messages. The Broadcast bit
// decides who may talk, so it stays as it was configured.
func (s *Server) SetIndicator(indicator Indicator) {
	s.cfg.Indicator = indicator&^Broadcast | s.cfg.Indicator&Broadcast
}

// SetPriority changes a member's MaxPriority and Urgency, also for its running
// burst or queued request, which may now pre-empt.
func (s *Server) SetPriority(now time.Time, id MemberID, maxPriority Priority, urgency Indicator) ServerOutput {
	m := s.byID[id]
	if m == nil {
		return ServerOutput{}
	}
	before := m.rank()
	m.MaxPriority, m.Urgency = maxPriority, urgency
	if m.rank() != before && slices.Contains(s.queue, m) {
		s.contend(now, m, true)
	}
	return s.flush()
}

// Close drops all members without a message and stops all timers, for good,
// when the call's release begins (§6.3.4.6.2).
func (s *Server) Close() { *s = Server{cfg: s.cfg, closed: true} }

// Deadline reports when Tick is next due, if at all. Its cost does not grow
// with the group.
func (s *Server) Deadline() (time.Time, bool) {
	next := earliest(s.t4, s.t7.timer, s.first.deadline(), s.second.deadline())
	if len(s.intruders) > 0 {
		next = earliest(next, s.intruders[0].t8.timer)
	}
	return next.at, next.running
}

// Tick acts on the timers that are due. Calling it early is harmless.
func (s *Server) Tick(now time.Time) ServerOutput {
	for _, b := range [...]*burst{s.second, s.first} {
		if b != nil {
			s.tickBurst(now, b)
		}
	}
	s.tickIntruders(now)
	if s.t7.fire(now) && s.t7.again(now, s.cfg.T7, s.cfg.C7) { // §6.3.4.3.4
		s.sendIdle(s.members, false)
	}
	if s.t4.fire(now) { // §6.3.4.3.5
		s.t4.start(now, s.cfg.T4)
		s.out.Events = append(s.out.Events, Event{Kind: EventInactive})
	}
	return s.flush()
}

func (s *Server) report(kind EventKind, m *member) {
	s.out.Events = append(s.out.Events, Event{kind, m.id})
}

// flush ends every input that may have moved the queue.
func (s *Server) flush() ServerOutput {
	s.sendNewPositions()
	out := s.out
	s.out = ServerOutput{}
	return out
}

func without(list []*member, m *member) []*member {
	if i := slices.Index(list, m); i >= 0 {
		return slices.Delete(list, i, i+1)
	}
	return list
}
