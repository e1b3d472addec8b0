package soundcard

import "time"

const (
	// margin is how long before it is needed sound should be ready. It covers
	// the jitter of scheduling and is paid for in delay.
	margin = 6 * time.Millisecond

	// maxExcess is the most delay that is worked off gradually. More, as after
	// a stall, is cut out.
	maxExcess = 80 * time.Millisecond

	// maxQueue bounds the sound that waits for a side that has stopped.
	maxQueue = 500 * time.Millisecond

	// A drift compensator corrects once in each window, at a speed that would remove the
	// error in settleTime. maxDrift changes the pitch by a twelfth of a semitone.
	driftWindow = 2 * time.Second
	settleTime  = 10 * time.Second
	maxDrift    = 0.005
)

// windowMinimum finds the least value in each driftWindow.
type windowMinimum struct {
	since time.Time // zero between windows
	least time.Duration
}

// add returns the minimum when a window ends.
func (m *windowMinimum) add(now time.Time, value time.Duration) (least time.Duration, ended bool) {
	if m.since.IsZero() {
		m.since, m.least = now, value
	}
	m.least = min(m.least, value)
	if now.Sub(m.since) < driftWindow {
		return 0, false
	}
	m.since = time.Time{}
	return m.least, true
}

// driftCompensator holds a queue between two clocks at its margin. It goes by the worst
// moment of each window, so uneven arrival gets as much room as it needs.
type driftCompensator struct {
	leads windowMinimum
	drift float64 // for [audio.Resampler.SetDrift]
}

// observe takes the lead, which is how long the queue would still have lasted
// when more sound arrived. It returns how much to cut from the queue.
func (c *driftCompensator) observe(now time.Time, lead time.Duration) (cut time.Duration) {
	least, ended := c.leads.add(now, lead)
	if !ended {
		return 0
	}
	excess := least - margin
	if excess > maxExcess {
		c.drift = 0
		return excess
	}
	c.drift = min(max(float64(excess)/float64(settleTime), -maxDrift), maxDrift)
	return 0
}

// filterDelay is what an [audio.Resampler] between two rates holds back.
func filterDelay(from, to int) time.Duration { return durationOf(32, min(from, to)) }

func durationOf(samples, rate int) time.Duration {
	return time.Duration(samples) * time.Second / time.Duration(rate)
}

func samplesIn(d time.Duration, rate int) int {
	return int(d * time.Duration(rate) / time.Second)
}

// dropFront removes up to n samples and keeps the queue's memory.
func dropFront(queue []int16, n int) []int16 {
	return queue[:copy(queue, queue[min(n, len(queue)):])]
}
