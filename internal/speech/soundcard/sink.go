package soundcard

import (
	"time"

	"github.com/tetraphone/tetraphone/audio"
)

// maxPullGap is the longest that a working device goes between callbacks.
const maxPullGap = 100 * time.Millisecond

// Sink takes the speech of one call. It costs nothing between talk bursts and
// needs no closing.
type Sink struct {
	speaker *Speaker

	// The rest is guarded by speaker.mu.
	from, to    int // the resampler's rates
	resampler   *audio.Resampler
	queue       []int16 // at the device's rate
	compensator driftCompensator
	sounding    bool // listed in speaker.sinks
	flushed     bool // the queue ran short, and has had the resampler's last samples
}

// NewSink returns a sink for a call.
func (s *Speaker) NewSink() *Sink { return &Sink{speaker: s} }

// Write plays samples after those written before. They must come in real time,
// as from a jitter buffer, in frames of any length. It never waits for the
// device, keeps no reference to samples, and ignores a rate out of range.
func (k *Sink) Write(rate int, samples []int16) {
	s := k.speaker
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.rate == 0 || !k.setRates(rate, s.rate) {
		return
	}
	if !k.sounding {
		k.sounding, k.flushed = true, true
		s.sinks = append(s.sinks, k)
	}
	now := time.Now()
	k.pace(now, min(now.Sub(s.lastPull), maxPullGap))
	k.queue = k.resampler.Append(k.queue, samples)
	if excess := len(k.queue) - samplesIn(maxQueue, k.to); excess > 0 {
		k.queue = dropFront(k.queue, excess)
	}
}

func (k *Sink) setRates(from, to int) bool {
	if k.resampler != nil && k.from == from && k.to == to {
		return true
	}
	resampler, err := audio.NewResampler(from, to)
	if err != nil {
		return false
	}
	if k.resampler != nil && k.to == to {
		k.queue = k.resampler.Flush(k.queue)
	}
	k.from, k.to, k.resampler = from, to, resampler
	return true
}

// pace keeps the queue a margin ahead of the device, which has played on for
// sincePull and will want that much at its next callback.
func (k *Sink) pace(now time.Time, sincePull time.Duration) {
	lead := durationOf(len(k.queue), k.to) - sincePull
	if k.flushed {
		silence := max(samplesIn(margin+filterDelay(k.from, k.to)-lead, k.to), 0)
		k.queue = append(k.queue, make([]int16, silence)...)
		k.flushed, k.compensator.leads = false, windowMinimum{}
		return
	}
	if cut := k.compensator.observe(now, lead); cut > 0 {
		k.queue = dropFront(k.queue, samplesIn(cut, k.to))
	}
	k.resampler.SetDrift(k.compensator.drift)
}

// addTo reports whether the sink is still sounding.
func (k *Sink) addTo(mix []int32) bool {
	if len(k.queue) < len(mix) && !k.flushed {
		k.queue, k.flushed = k.resampler.Flush(k.queue), true
	}
	n := min(len(k.queue), len(mix))
	add(mix, k.queue[:n])
	k.queue = dropFront(k.queue, n)
	k.sounding = !k.flushed || len(k.queue) > 0
	return k.sounding
}
