package soundcard

import (
	"io"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/audio"
)

// maxLate is how far a device may fall behind before the sound is taken as lost.
const maxLate = 20 * time.Millisecond

// Burst is a live [audio.Source] of what the microphone hears.
//
// It captures from its first Read, so that nothing said while waiting for the
// floor is sent. Samples then fall due evenly by the system's clock, however
// the device delivers them. A burst that is no longer read forgets its sound
// and stops capturing until the next Read.
type Burst struct {
	microphone *Microphone
	rate       int

	// The rest is guarded by microphone.mu.
	resampler   *audio.Resampler // nil unless capturing
	queue       []int16
	queueEnd    time.Time // when the end of the queue falls due; zero at first
	compensator driftCompensator
	unread      windowMinimum
	err         error // due once the queue is empty
}

// NewBurst returns a source at a rate, such as 8000 or 16000. If the device is
// missing or gets lost, its Read says so.
func (m *Microphone) NewBurst(rate int) *Burst { return &Burst{microphone: m, rate: rate} }

// Rate implements [audio.Source].
func (b *Burst) Rate() int { return b.rate }

// Read implements [audio.Source].
func (b *Burst) Read(samples []int16) (int, error) {
	b.microphone.mu.Lock()
	defer b.microphone.mu.Unlock()
	if b.resampler == nil && b.err == nil {
		b.begin()
	}
	if len(b.queue) == 0 {
		return 0, b.err
	}
	if b.err != nil {
		return b.take(samples, len(b.queue)), nil
	}
	now := time.Now()
	due := max(len(b.queue)-samplesIn(max(b.queueEnd.Sub(now), 0), b.rate), 0)
	n := b.take(samples, due)
	// A reader that keeps its pace after a stall would stay behind for good.
	switch behind, _ := b.unread.add(now, durationOf(due-n, b.rate)); {
	case behind > maxExcess:
		b.queue = dropFront(b.queue, samplesIn(behind, b.rate))
	case behind > margin:
		b.queueEnd = b.queueEnd.Add(behind - margin) // As lead, the drift compensator works it off.
	}
	return n, nil
}

func (b *Burst) take(samples []int16, most int) int {
	n := copy(samples, b.queue[:most])
	b.queue = dropFront(b.queue, n)
	return n
}

func (b *Burst) begin() {
	m := b.microphone
	b.err = m.err
	if b.err != nil {
		return
	}
	b.resampler, b.err = audio.NewResampler(m.rate, b.rate)
	if b.err == nil {
		m.bursts = append(m.bursts, b)
	}
}

// capture reports whether the burst wants more.
func (b *Burst) capture(now time.Time, samples []int16) bool {
	if len(b.queue) > samplesIn(maxQueue, b.rate) {
		b.resampler, b.queue, b.queueEnd, b.unread = nil, nil, time.Time{}, windowMinimum{}
		return false
	}
	switch lead := b.queueEnd.Sub(now); {
	case b.queueEnd.IsZero():
		b.queueEnd, b.compensator.leads = now.Add(margin+filterDelay(b.microphone.rate, b.rate)), windowMinimum{}
	case lead < -maxLate:
		b.queueEnd, b.compensator.leads = now.Add(margin), windowMinimum{}
	default:
		// Moving the end makes the excess due, and Read sheds it if it must.
		b.queueEnd = b.queueEnd.Add(-b.compensator.observe(now, lead))
	}
	before := len(b.queue)
	b.resampler.SetDrift(b.compensator.drift)
	b.queue = b.resampler.Append(b.queue, samples)
	b.queueEnd = b.queueEnd.Add(durationOf(len(b.queue)-before, b.rate))
	return true
}

// Close stops capturing. Read then gives what was said up to now, and io.EOF.
func (b *Burst) Close() {
	m := b.microphone
	m.mu.Lock()
	defer m.mu.Unlock()
	m.bursts = slices.DeleteFunc(m.bursts, func(other *Burst) bool { return other == b })
	if b.err == nil {
		b.end(io.EOF)
	}
}

func (b *Burst) end(cause error) {
	if b.resampler != nil {
		b.queue, b.resampler = b.resampler.Flush(b.queue), nil
	}
	b.err = cause
}
