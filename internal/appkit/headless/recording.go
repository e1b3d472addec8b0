package headless

import (
	"slices"

	"github.com/tetraphone/tetraphone/media"
)

// maxHeldBack bounds the samples of a burst that waits for an earlier one to end.
const maxHeldBack = 10 * 60 * 16000

// SampleWriter takes sound, and must not block.
type SampleWriter interface {
	Write(rate int, samples []int16)
}

// Recording is a sink that writes bursts back to back, also those that overlap.
type Recording struct {
	to SampleWriter
	// open holds the bursts in the order in which they began. The first is being written.
	open []*heldBurst
}

type heldBurst struct {
	id, rate int
	samples  []int16
	ended    bool
}

// NewRecording returns a sink that writes to w.
func NewRecording(w SampleWriter) *Recording { return &Recording{to: w} }

func (r *Recording) find(burst media.Burst) *heldBurst {
	if i := slices.IndexFunc(r.open, func(b *heldBurst) bool { return b.id == burst.ID }); i >= 0 {
		return r.open[i]
	}
	r.open = append(r.open, &heldBurst{id: burst.ID, rate: burst.Format.ClockRate()})
	return r.open[len(r.open)-1]
}

// Play implements media.Sink.
func (r *Recording) Play(burst media.Burst, frame media.Frame) {
	b := r.find(burst)
	if b == r.open[0] {
		r.to.Write(b.rate, frame.Samples)
		return
	}
	b.samples = append(b.samples, frame.Samples...)
	if len(b.samples) > maxHeldBack {
		r.flush(b) // out of turn, rather than lose it
	}
}

// End implements media.Sink.
func (r *Recording) End(burst media.Burst) {
	r.find(burst).ended = true
	for len(r.open) > 0 && r.open[0].ended {
		r.open = r.open[1:]
		if len(r.open) > 0 {
			r.flush(r.open[0])
		}
	}
}

func (r *Recording) flush(b *heldBurst) {
	for second := range slices.Chunk(b.samples, b.rate) {
		r.to.Write(b.rate, second)
	}
	b.samples = nil
}
