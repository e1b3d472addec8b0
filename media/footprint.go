package media

import "github.com/tetraphone/tetraphone/internal/network/prefetch"

// A stream's memory is surveyed once the buffers of a burst have their size,
// and again now and then. Both are counted in packets and ticks.
const firstSurvey, laterSurveys = 12, 512

// survey tells a busy worker what to fetch before it turns to this stream.
func (s *Stream) survey() {
	s.untilSurvey--
	if s.untilSurvey > 0 {
		return
	}
	s.untilSurvey = laterSurveys
	if !s.timer.Busy() {
		s.untilSurvey = laterSurveys / 8
		return
	}
	var ticking prefetch.Plan
	ticking.Add(s, s.sink)
	s.listener.Footprint(&ticking)
	if c := s.control; c != nil {
		ticking.Add(c)
		ticking.Follow(c.participant, 1)
		ticking.Follow(c.server, 2)
	}
	if _, hears := s.listener.Deadline(); hears {
		receiving := ticking
		receiving.Add(s.timer)
		s.leg.ExpectSpeech(&receiving)
	}
	if s.talker.Talking() {
		ticking.Add(s.request, s.request.speech, s.packet)
		s.talker.Footprint(&ticking)
		s.leg.SendingFootprint(&ticking)
	}
	s.timer.Expect(&ticking)
}
