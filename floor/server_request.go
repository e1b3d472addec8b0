package floor

import (
	"slices"
	"time"
)

// rank orders requests: by urgency, then by priority (§4.1.1.4).
type rank int

const (
	rankPeril rank = (1 + iota) << 8
	rankEmergency
)

// priority is the effective priority of the latest request (§6.3.5.4.4).
func (m *member) priority() Priority { return min(m.asked, m.MaxPriority) }

func (m *member) rank() rank {
	r := rank(m.priority())
	switch {
	case m.Urgency.Has(Emergency):
		r += rankEmergency
	case m.Urgency.Has(ImminentPeril):
		r += rankPeril
	}
	return r
}

// queuesBefore reports whether m is served before other, which asked earlier.
func (m *member) queuesBefore(other *member) bool {
	if m.preempting != other.preempting {
		return m.preempting
	}
	return m.rank() > other.rank()
}

func (s *Server) preempts(m *member, b *burst) bool {
	return m.rank() >= rank(s.cfg.PreemptPriority) && m.rank() > b.talker.rank()
}

func (s *Server) mayTalk(m *member) bool {
	return !m.ReceiveOnly && (m.Initiator || !s.cfg.Indicator.Has(Broadcast))
}

func (s *Server) onRequest(now time.Time, m *member, asked Priority) {
	if b := s.burstOf(m); b != nil {
		if b.revoked == 0 { // §6.3.4.4.8
			s.sendGranted(now, b)
		}
		return
	}
	s.pardon(m)
	before := m.priority()
	m.asked = asked
	switch {
	case !s.mayTalk(m): // §6.3.5.3.4
		s.deny(m, DenyReceiveOnly)
	case len(s.members) == 1: // §6.3.4.3.3
		s.deny(m, DenyAlone)
	case s.first == nil:
		s.grant(now, m)
	case s.cfg.CutIn:
		s.cutIn(now, m)
	default:
		s.contend(now, m, m.priority() != before)
	}
}

func (s *Server) onImplicitRequest(now time.Time, m *member) {
	m.asked = m.MaxPriority
	switch {
	case !s.mayTalk(m):
		s.deny(m, DenyReceiveOnly)
		if len(s.members) > 1 {
			s.sendState(m)
		}
	case s.first == nil:
		s.grant(now, m)
	default:
		s.sendState(m)
		s.enqueue(m, true)
	}
}

// cutIn is pre-emption with a T3 of zero.
func (s *Server) cutIn(now time.Time, m *member) {
	displaced := s.first.talker
	s.revoke(now, s.first, RevokePreempted)
	displaced.grace.start(now, s.cfg.Grace)
	s.report(EventEnded, displaced)
	s.first = nil
	s.grant(now, m)
}

// contend decides on a request for a floor that is taken (§6.3.4.4.7,
// §6.3.5.4.4). A repeated request keeps its place unless it is reranked.
func (s *Server) contend(now time.Time, m *member, reranked bool) {
	if s.mayOverride(m) {
		s.grant(now, m)
		return
	}
	rival := s.first
	if s.second != nil {
		rival = s.second
	}
	was := m.preempting
	m.preempting = s.preempts(m, rival)
	if s.enqueue(m, reranked || m.preempting != was) && m.preempting {
		s.revoke(now, rival, RevokePreempted)
	}
}

// mayOverride reports whether m can become the second talker now. A first
// talker who is being revoked is waited for instead.
func (s *Server) mayOverride(m *member) bool {
	return s.cfg.DualFloor && s.second == nil && s.first.revoked == 0 && s.preempts(m, s.first)
}

// enqueue queues or denies m's request, and reports whether it waits. A
// pre-emptive request waits even without queueing, and makes room for itself.
func (s *Server) enqueue(m *member, reranked bool) bool {
	if !m.Queueing && !m.preempting {
		s.deny(m, DenyTaken)
		return false
	}
	m.told = 0
	if slices.Contains(s.queue, m) {
		if !reranked {
			return true
		}
		s.queue = without(s.queue, m)
	} else {
		if len(s.queue) == s.cfg.QueueLimit {
			last := s.queue[len(s.queue)-1]
			if !m.preempting || !m.queuesBefore(last) {
				s.deny(m, DenyQueueFull)
				return false
			}
			s.deny(last, DenyQueueFull)
		}
		s.report(EventQueued, m)
	}
	place := slices.IndexFunc(s.queue, m.queuesBefore)
	if place < 0 {
		place = len(s.queue)
	}
	s.queue = slices.Insert(s.queue, place, m)
	return true
}

// dequeue withdraws m's request and reports whether it was queued.
func (s *Server) dequeue(m *member) bool {
	before := len(s.queue)
	s.queue, m.preempting = without(s.queue, m), false
	return len(s.queue) < before
}

func (s *Server) deny(m *member, cause DenyCause) {
	s.dequeue(m)
	s.report(EventDenied, m)
	s.reply(m, FloorDeny, RejectCause{Code: uint16(cause)}, s.indicator(m, false))
}

// serveQueue fills the place that a burst has left. The other pre-emptive
// requests then face the new talker.
func (s *Server) serveQueue(now time.Time) {
	if s.first == nil && len(s.queue) > 0 {
		s.grant(now, s.queue[0])
	}
	for _, m := range slices.Clone(s.queue) {
		if m.preempting {
			s.contend(now, m, false)
		}
	}
}

// onPositionRequest is §6.3.5.4.7. A talker who asks has missed its grant.
func (s *Server) onPositionRequest(now time.Time, m *member) {
	if b := s.burstOf(m); b != nil && b.revoked == 0 {
		s.sendGranted(now, b)
	} else if i := slices.Index(s.queue, m); i >= 0 {
		s.sendPosition(m, QueueInfo{uint8(i + 1), m.priority()})
	} else {
		s.sendPosition(m, QueueInfo{Position: NotQueued})
	}
}
