package scenario

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/media"
)

// These bound what a peer can make us keep.
const (
	longestBurst = 10 * time.Minute
	mostTalks    = 64
)

// heard is a burst as it was played, and how it came.
type heard struct {
	headless.Heard
	quality media.BurstQuality
}

// talk is the start of another agent's burst.
type talk struct {
	talker string
	began  time.Time
}

// listener keeps each burst until its last event, and times it.
type listener struct {
	headless.Collector

	mu      sync.Mutex
	unheard []talk
}

func newListener() *listener { return &listener{Collector: headless.Collector{Limit: longestBurst}} }

// listenFor notes when another agent began to talk.
func (l *listener) listenFor(t talk) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.unheard = append(l.unheard[max(0, len(l.unheard)+1-mostTalks):], t)
}

// take returns a burst that has ended. If no sender report has timed it, as when
// a server passes none on, it is timed by the clock that the agents share.
func (l *listener) take(burst media.BurstEnded) *heard {
	l.mu.Lock()
	defer l.mu.Unlock()
	h := &heard{*l.Take(burst.Burst), burst.Quality}
	h.quality.MouthToEar = cmp.Or(h.quality.MouthToEar, l.takeDelay(h))
	return h
}

// takeDelay returns the time from the talker's start to ours, or zero if the
// burst is not the only one that the talker had begun by then.
func (l *listener) takeDelay(h *heard) time.Duration {
	var delays []time.Duration
	l.unheard = slices.DeleteFunc(l.unheard, func(t talk) bool {
		couldBe := t.talker == h.Talker && !t.began.After(h.Began)
		if couldBe {
			delays = append(delays, h.Began.Sub(t.began))
		}
		return couldBe
	})
	if len(delays) != 1 {
		return 0
	}
	return delays[0]
}

// isHearing reports whether a burst is under way whose facts so far match.
func (l *listener) isHearing(matches func(facts) bool) bool {
	return slices.ContainsFunc(l.Open(), func(b media.Burst) bool { return matches(speechProperties.of(media.BurstEnded{Burst: b})) })
}

func (h *heard) facts() facts {
	return speechProperties.of(media.BurstEnded{Burst: h.Burst, Quality: h.quality})
}
