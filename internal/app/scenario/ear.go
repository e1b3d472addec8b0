package scenario

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/media"
)

// These bound what a peer can make us keep.
const (
	longestBurst = 10 * time.Minute
	mostTalks    = 64
)

// heard is a burst as it was played.
type heard struct {
	media.Burst
	began   time.Time
	frames  []media.Coded
	samples []int16
	// leadIn counts the frames before the first that was spoken, and gaps those
	// after it that were concealed or muted.
	leadIn, gaps int
	quality      media.BurstQuality
}

type burstKey struct {
	ssrc uint32
	id   int
}

// talk is the start of another agent's burst.
type talk struct {
	talker string
	began  time.Time
}

// ear is a sink that keeps each burst until its last event.
type ear struct {
	mu      sync.Mutex
	open    map[burstKey]*heard
	unheard []talk
}

func newEar() *ear { return &ear{open: map[burstKey]*heard{}} }

func (e *ear) Play(burst media.Burst, frame media.Frame) {
	e.mu.Lock()
	defer e.mu.Unlock()
	key := burstKey{burst.SSRC, burst.ID}
	if e.open[key] == nil {
		e.open[key] = &heard{began: time.Now()}
	}
	h := e.open[key]
	h.Burst = burst
	isGap := frame.Concealed || frame.Muted
	switch {
	case isGap && h.leadIn == burst.Frames-1:
		h.leadIn++
	case isGap:
		h.gaps++
	}
	if burst.Duration() <= longestBurst {
		frame.Coded.Bad = frame.Coded.Bad || isGap
		h.frames, h.samples = append(h.frames, frame.Coded), append(h.samples, frame.Samples...)
	}
}

func (e *ear) End(media.Burst) {}

// listenFor notes when another agent began to talk.
func (e *ear) listenFor(t talk) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.unheard = append(e.unheard[max(0, len(e.unheard)+1-mostTalks):], t)
}

// take returns a burst that has ended. If no sender report has timed it, as when
// a server passes none on, it is timed by the clock that the agents share.
func (e *ear) take(burst media.BurstEnded) *heard {
	e.mu.Lock()
	defer e.mu.Unlock()
	key := burstKey{burst.SSRC, burst.ID}
	h := cmp.Or(e.open[key], &heard{})
	delete(e.open, key)
	h.Burst, h.quality = burst.Burst, burst.Quality
	h.quality.MouthToEar = cmp.Or(h.quality.MouthToEar, e.takeDelay(h))
	return h
}

// takeDelay returns the time from the talker's start to ours, or zero if the
// burst is not the only one that the talker had begun by then.
func (e *ear) takeDelay(h *heard) time.Duration {
	var delays []time.Duration
	e.unheard = slices.DeleteFunc(e.unheard, func(t talk) bool {
		couldBe := t.talker == h.Talker && !t.began.After(h.began)
		if couldBe {
			delays = append(delays, h.began.Sub(t.began))
		}
		return couldBe
	})
	if len(delays) != 1 {
		return 0
	}
	return delays[0]
}

// isHearing reports whether a burst is under way whose facts so far match.
func (e *ear) isHearing(matches func(facts) bool) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, h := range e.open {
		if matches(h.facts()) {
			return true
		}
	}
	return false
}

func (h *heard) facts() facts {
	return speechProperties.of(media.BurstEnded{Burst: h.Burst, Quality: h.quality})
}
