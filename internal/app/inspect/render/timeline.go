package render

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/inspect"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
)

// A state is how a participant stands with the floor.
type state string

const (
	idle      state = ""
	requested state = "requested"
	queued    state = "queued"
	granted   state = "granted"
	revoked   state = "revoked"
	denied    state = "denied" // for an instant
	talking   state = "talking"
)

// span is a time that a participant spent in one state.
type span struct {
	who        string
	state      state
	start, end time.Time
	// hearsay marks a span that Floor Taken told another participant of.
	hearsay bool
	link    string
}

// floorHistory turns one call's floor control into spans.
type floorHistory struct {
	spans []span
	// own is the state of the call's participant, and other that of whom Floor Taken named.
	own, other span
}

func (h *floorHistory) change(current *span, next span) {
	if current.state == next.state && current.who == next.who {
		return
	}
	current.end = next.start
	if current.state != idle {
		h.spans = append(h.spans, *current)
	}
	*current = next
}

func (h *floorHistory) take(e inspect.Event, m floor.Message) {
	sender, receiver := e.Call.Names[e.Sender], e.Call.Names[e.Sender.Other()]
	become := func(who string, s state) { h.change(&h.own, span{who: who, state: s, start: e.At}) }
	indicator, _ := floor.Get[floor.Indicator](m)
	shared := burst.SharesFloor(indicator)
	switch m.Type {
	case floor.FloorRequest:
		if h.own.state == idle {
			become(sender, requested)
		}
	case floor.QueuePositionInfo:
		become(receiver, queued)
	case floor.FloorGranted:
		become(receiver, granted)
		if !shared {
			h.change(&h.other, span{start: e.At})
		}
	case floor.FloorRevoke:
		become(receiver, revoked)
	case floor.FloorDeny:
		become(receiver, denied)
		become(receiver, idle)
	case floor.FloorRelease:
		become(sender, idle)
	case floor.FloorTaken, floor.FloorIdle, floor.Disconnect:
		if !shared && (h.own.state == granted || h.own.state == revoked) {
			become(receiver, idle)
		}
		next := span{start: e.At}
		if m.Type == floor.FloorTaken {
			talker, _ := floor.Get[floor.GrantedParty](m)
			next = span{who: cmp.Or(string(talker), "unnamed"), state: granted, start: e.At, hearsay: true}
		}
		h.change(&h.other, next)
	default:
	}
}

func (h *floorHistory) finish(at time.Time) {
	h.change(&h.own, span{start: at})
	h.change(&h.other, span{start: at})
}

// timeline is what the page draws. Places are percentages of its width.
type timeline struct {
	Tracks []*track
	Ticks  []tick
}

type track struct {
	Name string
	Bars []bar
	// firstHand says that the participant's own floor control is in the capture.
	firstHand bool
	// toldUntil is the end of its latest span of hearsay, which every member is told alike.
	toldUntil time.Time
}

type bar struct {
	State       state
	Left, Width float64
	Title, Link string
}

type tick struct {
	Left  float64
	Label string
}

func newTimeline(spans []span, start, end time.Time) timeline {
	var t timeline
	length := max(end.Sub(start), time.Millisecond)
	share := func(d time.Duration) float64 { return math.Round(1e5*float64(d)/float64(length)) / 1e3 }
	slices.SortStableFunc(spans, func(a, b span) int { return a.start.Compare(b.start) })
	tracks := map[string]*track{}
	for _, s := range spans {
		if tracks[s.who] == nil {
			tracks[s.who] = &track{Name: plain(s.who)}
			t.Tracks = append(t.Tracks, tracks[s.who])
		}
		tracks[s.who].firstHand = tracks[s.who].firstHand || !s.hearsay && s.state != talking
	}
	for _, s := range spans {
		row := tracks[s.who]
		if s.hearsay {
			if row.firstHand || !s.end.After(row.toldUntil) {
				continue
			}
			row.toldUntil = s.end
		}
		title := fmt.Sprintf("%s at %.3f s for %s", s.state, s.start.Sub(start).Seconds(), console.Brief(s.end.Sub(s.start)))
		row.Bars = append(row.Bars, bar{s.state, share(s.start.Sub(start)), share(s.end.Sub(s.start)), title, s.link})
	}
	step := tickStep(length)
	for i := range int(length/step) + 1 {
		at := time.Duration(i) * step
		t.Ticks = append(t.Ticks, tick{share(at), fmt.Sprintf("%g s", at.Seconds())})
	}
	return t
}

// tickStep returns a round time that divides length into at most ten.
func tickStep(length time.Duration) time.Duration {
	for decade := time.Millisecond; ; decade *= 10 {
		for _, step := range []time.Duration{decade, 2 * decade, 5 * decade} {
			if length/10 <= step {
				return step
			}
		}
	}
}
