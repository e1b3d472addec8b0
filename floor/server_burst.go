package floor

import "time"

// burst is one member's permission to talk.
type burst struct {
	talker  *member
	spoke   bool        // RTP has arrived
	revoked RevokeCause // 0 until then

	t1, t2  timer // T11 and T12 for the second talker
	t3, t8  timer
	t20     retry
	longest time.Duration
}

func (b *burst) deadline() timer {
	if b == nil {
		return timer{}
	}
	return earliest(b.t1, b.t2, b.t3, b.t8, b.t20.timer)
}

// remaining is the talk time left, rounded up to seconds.
func (b *burst) remaining(now time.Time) Duration {
	left := b.longest
	if b.t2.running {
		left = max(b.t2.at.Sub(now), 0)
	}
	return Duration((left + time.Second - 1) / time.Second)
}

func (s *Server) burstOf(m *member) *burst {
	for _, b := range [...]*burst{s.first, s.second} {
		if b != nil && b.talker == m {
			return b
		}
	}
	return nil
}

func (s *Server) awaitSpeech(now time.Time, b *burst) {
	if b == s.second {
		b.t1.start(now, s.cfg.T11)
	} else {
		b.t1.start(now, s.cfg.T1)
	}
}

// grant gives m the floor, or the second one if the first is taken
// (§6.3.4.4.2, §6.3.6).
func (s *Server) grant(now time.Time, m *member) {
	b := &burst{talker: m}
	if s.first == nil {
		s.first, b.longest = b, s.cfg.T2
	} else {
		s.second, b.longest = b, s.cfg.T12
	}
	s.t4.stop()
	s.t7.stop()
	s.awaitSpeech(now, b)
	// A member who has just asked repeats its request if the grant is lost. One
	// from the queue does not.
	if s.dequeue(m) || s.cfg.RequestAcks {
		b.t20.begin(now, s.cfg.T20)
	}
	s.pardon(m)
	s.report(EventGranted, m)
	s.sendGranted(now, b)
	s.sendTaken(s.members, b)
}

// revoke tells a talker to stop, and gives it T3 to do so (§6.3.4.5.2).
func (s *Server) revoke(now time.Time, b *burst, cause RevokeCause) {
	if b.revoked != 0 {
		return
	}
	b.revoked = cause
	b.t1.stop()
	b.t2.stop()
	b.t20.stop()
	b.t3.start(now, s.cfg.T3)
	b.t8.start(now, s.cfg.T8)
	s.report(EventRevoked, b.talker)
	s.sendRevoke(b.talker, cause, b == s.second)
}

// end closes a burst and passes the floor on (§6.3.4.3.2, §6.3.6).
func (s *Server) end(now time.Time, b *burst) {
	s.report(EventEnded, b.talker)
	switch {
	case b == s.second:
		s.second = nil
		s.sendIdle(s.members, true)
		s.sendTaken(s.shielded(), s.first)
	case s.second != nil:
		s.first, s.second = s.second, nil
		if s.first.revoked == 0 {
			s.sendGranted(now, s.first)
		}
		s.sendTaken(s.members, s.first)
	default:
		s.first = nil
	}
	s.serveQueue(now)
	if s.first == nil {
		s.becomeIdle(now)
	}
}

// shielded returns the members who do not hear an overridden talker.
func (s *Server) shielded() []*member {
	var list []*member
	for _, m := range s.members {
		if m.OverrideOnly {
			list = append(list, m)
		}
	}
	return list
}

func (s *Server) becomeIdle(now time.Time) {
	s.t4.start(now, s.cfg.T4)
	s.t7.begin(now, s.cfg.T7)
	s.sendIdle(s.members, false)
}

func (s *Server) onRelease(now time.Time, m *member) {
	m.grace.start(now, s.cfg.Grace)
	if b := s.burstOf(m); b != nil { // §6.3.4.4.6, §6.3.4.5.4
		if !b.spoke {
			s.beginTurn(b) // all of a short burst may be behind its release
		}
		m.tail, m.tailTurn, m.tailRoute = m.grace, s.turn, s.route(b)
		s.end(now, b)
		return
	}
	s.dequeue(m) // §6.3.5.4.5
	s.pardon(m)  // §6.3.5.7.4
	s.sendState(m)
}

func (s *Server) tickBurst(now time.Time, b *burst) {
	switch {
	case b.t1.fire(now), b.t3.fire(now): // §6.3.4.4.3, §6.3.4.5.5
		s.end(now, b)
	case b.t2.fire(now): // §6.3.4.4.4
		s.revoke(now, b, RevokeTooLong)
	case b.t8.fire(now): // §6.3.5.6
		b.t8.start(now, s.cfg.T8)
		s.sendRevoke(b.talker, b.revoked, b == s.second)
	case b.t20.fire(now) && b.t20.again(now, s.cfg.T20, s.cfg.C20):
		s.sendGranted(now, b)
	}
}
