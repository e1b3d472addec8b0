package floor

import (
	"cmp"
	"slices"
	"time"
)

func (s *Server) send(to *member, m Message) {
	m.SSRC = cmp.Or(to.HeaderSSRC, s.cfg.SSRC)
	s.out.Send = append(s.out.Send, Envelope{to.id, m})
}

// reply sends the answer to a request.
func (s *Server) reply(to *member, t Type, fields ...Field) {
	s.send(to, Message{Type: t, AckRequired: s.cfg.RequestAcks, Fields: fields})
}

func (s *Server) indicator(to *member, dual bool) Indicator {
	return s.cfg.Indicator.onWire(to.Queueing, dual)
}

func (s *Server) sendGranted(now time.Time, b *burst) {
	m := b.talker
	fields := []Field{b.remaining(now)}
	if m.ssrc != 0 {
		fields = append(fields, TalkerSSRC(m.ssrc))
	}
	s.reply(m, FloorGranted, append(fields, m.priority(), s.indicator(m, b == s.second))...)
}

func (s *Server) sendRevoke(to *member, cause RevokeCause, dual bool) {
	s.send(to, Message{Type: FloorRevoke, Fields: []Field{RejectCause{Code: uint16(cause)}, s.indicator(to, dual)}})
}

func (s *Server) sendPosition(to *member, info QueueInfo) {
	s.reply(to, QueuePositionInfo, info, s.indicator(to, false))
}

// sendNewPositions tells those whose place in the queue is news to them.
func (s *Server) sendNewPositions() {
	for i, m := range s.queue {
		if position := uint8(i + 1); m.Queueing && m.told != position {
			m.told = position
			s.sendPosition(m, QueueInfo{position, m.priority()})
		}
	}
}

// sendState tells a member without the floor who has it.
func (s *Server) sendState(m *member) {
	to := []*member{m}
	if s.first == nil {
		s.sendIdle(to, false)
		return
	}
	s.sendTaken(to, s.first)
	if s.second != nil {
		s.sendTaken(to, s.second)
	}
}

func (s *Server) sendIdle(to []*member, dual bool) {
	s.announce(to, nil, FloorIdle, func(m *member) []Field {
		return []Field{s.sequence, s.indicator(m, dual)}
	})
}

func (s *Server) sendTaken(to []*member, b *burst) {
	s.announce(to, b.talker, FloorTaken, func(m *member) []Field {
		var fields []Field
		if b.talker.UserID != "" {
			fields = append(fields, GrantedParty(b.talker.UserID))
		}
		fields = append(fields, MayRequest(s.mayTalk(m)), s.sequence, s.indicator(m, b == s.second))
		if b.talker.ssrc != 0 {
			fields = append(fields, TalkerSSRC(b.talker.ssrc))
		}
		return fields
	})
}

// announce sends one numbered message to many. Its fields depend only on
// whether a member queues and may talk, so a group of any size shares four sets.
func (s *Server) announce(to []*member, except *member, t Type, fieldsFor func(*member) []Field) {
	if len(to) == 0 {
		return
	}
	s.sequence++
	s.out.Send = slices.Grow(s.out.Send, len(to))
	var shared [4][]Field
	for _, m := range to {
		if m == except {
			continue
		}
		kind := 0
		if m.Queueing {
			kind |= 1
		}
		if s.mayTalk(m) {
			kind |= 2
		}
		if shared[kind] == nil {
			shared[kind] = slices.Clip(fieldsFor(m))
		}
		s.send(m, Message{Type: t, Fields: shared[kind]})
	}
}
