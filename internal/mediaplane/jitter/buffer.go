package jitter

import (
	"cmp"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/media/payload"
)

const (
	maxSlots = 1024 // a bound for floods; real speech needs a few dozen

	// signalLag is how long after its first frame a TETRA_ACELP_BB pair's
	// signalling is sent. That frame cannot be decrypted without it.
	signalLag = 20 * time.Millisecond

	// comfortFrames is how many frames one comfort noise frame stands for (TS 26.093 §5.1).
	comfortFrames = 8

	// A sender's clock may be slower than ours by one part in driftLimit, and
	// playing gains on the schedule by at most one part in catchUpLimit, which
	// a sound device can absorb unheard.
	driftLimit   = 2000
	catchUpLimit = 300
)

// Slot is one frame time of a burst.
type Slot struct {
	// Index counts frame times. It rises by one from each slot to the next.
	Index int64
	// Frame has the status Absent if nothing came.
	Frame payload.Frame
	// Opening marks the first frame of a packet with the RTP marker.
	Opening bool
	// Quiet says that the frame is absent because the sender is silent.
	Quiet bool

	awaitsSignal bool
	startsPause  bool
}

// Buffer holds the frames of one talk burst until they are due.
//
// It gives a frame up for lost only once a later one has arrived. So on a path
// that neither loses nor reorders, every frame is played however late it comes,
// and nothing is invented after the burst's end.
type Buffer struct {
	format payload.Format
	margin *Margin

	first  Position
	origin time.Time // when first would have come by the quickest transit seen
	start  time.Time // when index 0 is due

	// leastLate is the lowest lateness among the packets counted since the last look for a step.
	leastLate time.Duration
	counted   int

	slots      []Slot // by index
	playing    bool
	next       int64
	quietUntil int64
	out        Slot
}

// NewBuffer returns an empty buffer for a burst whose first packet came at now.
// That packet is still to be pushed.
func NewBuffer(now time.Time, format payload.Format, margin *Margin, first Position) *Buffer {
	return &Buffer{format: format, margin: margin, first: first, origin: now}
}

// Push takes a packet and reports whether it came in time to be played.
func (b *Buffer) Push(now time.Time, at Position, p *Packet) (inTime bool) {
	b.schedule(now, at)
	samples := int64(b.format.FrameSamples())
	index := floorDiv(at.timestamp-b.first.timestamp+samples/2, samples)
	for i := range p.Frames {
		if slot := b.slot(index + int64(i)); slot != nil {
			slot.fill(&p.Frames[i])
			slot.Opening = slot.Opening || p.Marker && i == 0
			slot.startsPause = p.Pause && i == len(p.Frames)-1
			inTime = true
		}
	}
	return inTime
}

func (b *Buffer) schedule(now time.Time, at Position) {
	b.origin = b.origin.Add(at.interval / driftLimit)
	lateness := now.Sub(b.origin) - at.Since(b.first)
	if lateness < 0 {
		b.origin, lateness = b.origin.Add(lateness), 0
	}
	b.margin.observe(lateness, at.interval)
	b.followStep(lateness)

	earliest := b.origin.Add(-b.first.lag)
	if b.format == payload.BB {
		earliest = earliest.Add(signalLag)
	}
	wait := b.margin.Duration()
	if b.playing {
		wait = min(max(wait, b.start.Sub(earliest)-at.interval/catchUpLimit), maxMargin)
	}
	b.start = earliest.Add(wait)
}

// followStep takes a run of late packets for a longer path, as after a hand-over.
// That is no jitter, and must not make later bursts wait.
func (b *Buffer) followStep(lateness time.Duration) {
	const run, leastStep = 25, 40 * time.Millisecond
	if b.counted == 0 || lateness < b.leastLate {
		b.leastLate = lateness
	}
	b.counted = (b.counted + 1) % run
	if b.counted == 0 && b.leastLate >= leastStep {
		b.origin = b.origin.Add(b.leastLate)
		b.margin.excuse(b.leastLate)
	}
}

// slot finds or makes the slot at index, or returns nil if its time has passed.
func (b *Buffer) slot(index int64) *Slot {
	if b.playing && index < b.next {
		return nil
	}
	i, found := slices.BinarySearchFunc(b.slots, index, func(s Slot, index int64) int {
		return cmp.Compare(s.Index, index)
	})
	if !found {
		if len(b.slots) == maxSlots {
			return nil
		}
		b.slots = slices.Insert(b.slots, i, Slot{Index: index, awaitsSignal: b.format == payload.BB})
	}
	if !b.playing {
		b.next = b.slots[0].Index
	}
	return &b.slots[i]
}

// fill merges the phases of TETRA_ACELP_BB that share a timestamp.
func (s *Slot) fill(f *payload.Frame) {
	if f.Status == payload.SignalOnly {
		s.Frame.HasSignal, s.Frame.Signal, s.Frame.Number = f.HasSignal, f.Signal, f.Number
		s.awaitsSignal = false
		return
	}
	hasSignal, signal := s.Frame.HasSignal, s.Frame.Signal
	s.Frame = *f
	if hasSignal {
		s.Frame.HasSignal, s.Frame.Signal = true, signal
	}
	if f.Second {
		s.awaitsSignal = false
	}
}

// Deadline returns when the next slot is due, or false if that depends on a
// packet that has not come.
func (b *Buffer) Deadline() (time.Time, bool) {
	ready := len(b.slots) > 1 || len(b.slots) == 1 && (b.slots[0].Index > b.next || !b.slots[0].awaitsSignal)
	quiet := b.playing && b.next < b.quietUntil
	return b.start.Add(time.Duration(b.next) * b.format.FrameTime()), ready || quiet
}

// Pop returns the next slot if it is due, or else nil. The slot is valid until
// the next call of Pop or Drain.
func (b *Buffer) Pop(now time.Time) *Slot {
	if due, ok := b.Deadline(); !ok || now.Before(due) {
		return nil
	}
	return b.take()
}

// Drain returns the next slot whether or not it is due, or nil if no frame is left.
func (b *Buffer) Drain() *Slot {
	if len(b.slots) == 0 {
		return nil
	}
	return b.take()
}

func (b *Buffer) take() *Slot {
	if len(b.slots) > 0 && b.slots[0].Index == b.next {
		b.out = b.slots[0]
		b.slots = slices.Delete(b.slots, 0, 1)
		b.quietUntil = b.next
		if b.out.startsPause {
			b.quietUntil += comfortFrames
		}
	} else {
		b.out = Slot{Index: b.next, Quiet: b.next < b.quietUntil}
	}
	b.playing = true
	b.next++
	return &b.out
}

func floorDiv(a, b int64) int64 {
	if a < 0 {
		a -= b - 1
	}
	return a / b
}
