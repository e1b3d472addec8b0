package ledger

import (
	"testing"
	"time"

	f "github.com/tetraphone/tetraphone/internal/app/load/figures"
)

// A packet leaves every 20 ms, and times are in seconds.
const packetsASecond = 50

func at(seconds float64) time.Time { return time.Unix(1000, 0).Add(span(seconds)) }

func span(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }

func packets(from, to float64) int64 { return int64((to-from)*packetsASecond + 0.5) }

// scene is a call in which Ann, who is there from 0 to 20, talks to Bob.
type scene struct {
	f.Figures
	call     Call
	ann, bob *Participant
	got      Reception
}

func (s *scene) talk(p *Participant, from, to float64, revoked bool) {
	p.BeginBurst(at(from))
	p.EndBurst(at(to), packets(from, to), revoked, &s.Figures)
}

func (s *scene) say(from, to float64) { s.talk(s.ann, from, to, false) }

func (s *scene) hear(talker string, from, to float64, gaps int64) {
	s.got.Received, s.got.Lost = s.got.Received+packets(from, to)-gaps, s.got.Lost+gaps
	s.bob.Hear(Heard{Talker: talker, Began: at(from), Played: span(to - from), Received: packets(from, to) - gaps, Lost: gaps})
}

func TestReconciliation(t *testing.T) {
	type want struct{ due, unheard, lost, cutOff, unchecked int64 }
	for name, c := range map[string]struct {
		joins, leaves float64
		play          func(*scene)
		want
	}{
		"heard":    {0, 20, func(s *scene) { s.say(1, 2); s.hear("ann", 1.1, 2.1, 0) }, want{due: 1}},
		"unheard":  {0, 20, func(s *scene) { s.say(1, 2) }, want{due: 1, unheard: 1, lost: 50}},
		"gaps":     {0, 20, func(s *scene) { s.say(1, 2); s.hear("ann", 1, 2, 3) }, want{due: 1, lost: 3}},
		"its tail": {0, 20, func(s *scene) { s.say(1, 3); s.hear("ann", 1, 2, 0) }, want{due: 1, lost: 50}},
		"a press":  {0, 20, func(s *scene) { s.say(1, 1) }, want{}},
		"one of three, which sequence numbers have shown": {0, 20, func(s *scene) {
			s.say(1, 2)
			s.hear("", 1, 2, 0)
			s.say(4, 5)
			s.say(8, 9)
			s.hear("", 8, 9, 0)
			s.got.Lost += 50
		}, want{due: 3, unheard: 1, lost: 50}},
		"between two of another talker": {0, 20, func(s *scene) {
			cat := s.call.Join("cat", at(0))
			s.talk(cat, 1, 2, false)
			s.say(2, 3)
			s.talk(cat, 3, 4, false)
			s.hear("cat", 1.1, 2.1, 0)
			s.hear("cat", 3.1, 4.1, 0)
		}, want{due: 3, unheard: 1, lost: 50}},
		"joins late":            {2, 20, func(s *scene) { s.say(1, 4); s.hear("ann", 2.2, 4, 0) }, want{due: 1, cutOff: 10}},
		"joins at the end":      {1.8, 20, func(s *scene) { s.say(1, 2) }, want{cutOff: 10}},
		"joins afterwards":      {3, 20, func(s *scene) { s.say(1, 2) }, want{unchecked: 50}},
		"leaves early":          {0, 3, func(s *scene) { s.say(1, 4); s.hear("ann", 1.2, 3, 0) }, want{due: 1, cutOff: 10}},
		"leaves at once":        {0, 1.8, func(s *scene) { s.say(1, 4) }, want{cutOff: 40}},
		"talker hangs up":       {0, 30, func(s *scene) { s.say(18, 20); s.hear("ann", 18, 19.8, 0) }, want{due: 1, cutOff: 10}},
		"gaps at the edge":      {0, 3, func(s *scene) { s.say(1, 4); s.hear("ann", 1, 3, 2) }, want{due: 1, lost: 2}},
		"pre-empted":            {0, 20, func(s *scene) { s.talk(s.ann, 1, 3, true); s.hear("ann", 1, 2.8, 0) }, want{due: 1, cutOff: 10}},
		"pre-empted at once":    {0, 20, func(s *scene) { s.talk(s.ann, 1, 1.2, true) }, want{cutOff: 10}},
		"leaves on a slow path": {0, 5.5, func(s *scene) { s.say(1, 2); s.hear("ann", 1.6, 2.6, 0); s.say(5, 6) }, want{due: 1, cutOff: 25}},
		"leaves on a fast path": {0, 5.5, func(s *scene) { s.say(1, 2); s.hear("ann", 1, 2, 0); s.say(5, 6) }, want{due: 2, unheard: 1, lost: 25}},
		"a very slow path":      {0, 20, func(s *scene) { s.say(1, 2); s.hear("ann", 5, 6, 0) }, want{due: 1}},
		"renamed":               {0, 20, func(s *scene) { s.say(1, 3); s.hear("alias", 1, 2, 0) }, want{due: 1, lost: 50}},
		"a stranger hides nothing": {0, 20, func(s *scene) {
			s.say(1, 2)
			s.hear("zoe", 2, 6, 0)
		}, want{due: 1, unheard: 1, lost: 50}},
		"only a stranger": {0, 20, func(s *scene) { s.hear("zoe", 2, 6, 4) }, want{lost: 4}},
		"repacked": {0, 20, func(s *scene) {
			s.say(1, 4)
			s.bob.Hear(Heard{Began: at(1), Played: span(3), Received: 50})
			s.got.Received = 50
		}, want{due: 1}},
		"came, and was dropped": {0, 20, func(s *scene) { s.say(1, 2); s.hear("ann", 1, 2, 3); s.got.Dropped = 3 }, want{due: 1}},
		"all dropped":           {0, 20, func(s *scene) { s.say(1, 2); s.got.Dropped = 50 }, want{due: 1, unheard: 1}},
		"a stranger's overflowed": {0, 20, func(s *scene) {
			s.hear("zoe", 2, 6, 4)
			s.got.Dropped, s.got.Overflowed = 4, 4
		}, want{}},
	} {
		s := &scene{call: Call{Group: "fire"}}
		s.ann, s.bob = s.call.Join("ann", at(0)), s.call.Join("bob", at(c.joins))
		c.play(s)
		if c.leaves > 20 {
			s.ann.Leave(at(20), Reception{}, &f.Figures{})
		}
		s.bob.Leave(at(c.leaves), s.got, &s.Figures)
		var rest f.Figures
		s.ann.Leave(at(20), Reception{}, &rest)
		n := &s.Counts
		if got := (want{n[f.BurstsDue], n[f.BurstsUnheard], s.got.Lost + n[f.Lost], n[f.CutOff], n[f.Unchecked] + rest.Counts[f.Unchecked]}); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestListenerWhoLeavesIsSettledWhenTheBurstEnds(t *testing.T) {
	var counted f.Figures
	call := Call{Group: "fire"}
	ann, bob := call.Join("ann", at(0)), call.Join("bob", at(0))
	ann.BeginBurst(at(1))
	bob.Leave(at(5), Reception{}, &counted)
	if counted.Counts != (f.Counts{}) {
		t.Errorf("before the burst's end: %v", counted.Counts)
	}
	ann.EndBurst(at(9), 400, false, &counted)
	want := f.UnheardBurst{Talker: "ann", To: "fire", Began: at(1).UTC(), Packets: 400, Listeners: 1}
	if counted.Counts[f.Lost] != 200 || len(counted.Unheard) != 1 || counted.Unheard[0] != want {
		t.Errorf("got %+v", counted)
	}
	ann.Leave(at(10), Reception{}, &counted)
	if !call.IsSettled() || len(call.bursts) > 0 {
		t.Errorf("left over: %+v", call)
	}
}
