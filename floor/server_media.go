package floor

import (
	"slices"
	"time"
)

// Route says where one RTP packet goes. It holds until the next call to the
// server. The zero value goes nowhere.
type Route struct {
	server     *Server
	from       MemberID
	overridden bool
}

// Relay reports whether the packet is relayed at all.
func (r Route) Relay() bool { return r.server != nil }

// Reaches reports whether the given member gets the packet. All but the sender
// do, except that OverrideOnly members miss the first talker of a dual floor.
func (r Route) Reaches(id MemberID) bool {
	if r.server == nil || id == r.from {
		return false
	}
	if !r.overridden {
		return true
	}
	m := r.server.byID[id]
	return m != nil && !m.OverrideOnly
}

// Media notes an RTP packet from a member and says where it goes. It allocates
// nothing for a talker.
//
// Speech and Floor Release travel apart, so packets are still relayed for Grace
// after the release, unless the next talker has been heard by then. Any other
// packet without permission is dropped and draws a Floor Revoke.
func (s *Server) Media(now time.Time, from MemberID) (Route, ServerOutput) {
	m := s.byID[from]
	if m == nil {
		return Route{}, ServerOutput{}
	}
	if b := s.burstOf(m); b != nil { // §6.3.4.4.5
		if !b.spoke {
			s.beginTurn(b)
			if b.revoked == 0 {
				b.t2.start(now, b.longest)
			}
		}
		b.t20.stop()
		s.awaitSpeech(now, b)
		return s.route(b), ServerOutput{}
	}
	if m.tail.pending(now) && m.tailTurn == s.turn {
		return m.tailRoute, ServerOutput{}
	}
	if !m.grace.pending(now) && !m.t8.running { // §6.3.5.3.8, §6.3.5.4.6
		m.t8.begin(now, s.cfg.T8)
		s.intruders = append(s.intruders, m)
		s.sendRevoke(m, RevokeNoPermission, false)
	}
	return Route{}, s.flush()
}

func (s *Server) route(b *burst) Route {
	return Route{server: s, from: b.talker.id, overridden: b == s.first && s.second != nil}
}

// beginTurn cuts off the tails of earlier bursts, unless b shares the floor.
func (s *Server) beginTurn(b *burst) {
	b.spoke = true
	if s.second == nil {
		s.turn++
	}
}

// pardon ends the Floor Revokes to a member who sent without permission.
func (s *Server) pardon(m *member) {
	if m.t8.running {
		m.t8.stop()
		s.intruders = without(s.intruders, m)
	}
}

// tickIntruders is T8 of §6.3.5.7.
func (s *Server) tickIntruders(now time.Time) {
	due := 0
	for due < len(s.intruders) && s.intruders[due].t8.fire(now) {
		due++
	}
	for _, m := range s.intruders[:due] {
		if m.t8.again(now, s.cfg.T8, maxRevokes) {
			s.intruders = append(s.intruders, m)
			s.sendRevoke(m, RevokeNoPermission, false)
		}
	}
	s.intruders = slices.Delete(s.intruders, 0, due)
}
