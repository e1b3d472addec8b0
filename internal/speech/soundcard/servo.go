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

	// A servo corrects once in each window, at a speed that would remove the
	// error in settleTime. maxDrift changes the pitch by a twelfth of a semitone.
	servoWindow = 2 * time.Second
	settleTime  = 10 * time.Second
	maxDrift    = 0.005
)

// troughs finds the least value in each servoWindow.
type troughs struct {
	since time.Time // zero between windows
	least time.Duration
}

// add returns the trough when a window ends.
func (t *troughs) add(now time.Time, value time.Duration) (least time.Duration, ended bool) {
	if t.since.IsZero() {
		t.since, t.least = now, value
	}
	t.least = min(t.least, value)
	if now.Sub(t.since) < servoWindow {
		return 0, false
	}
	t.since = time.Time{}
	return t.least, true
}

// servo holds a queue between two clocks at its margin. It goes by the worst
// moment of each window, so uneven arrival gets as much room as it needs.
type servo struct {
	leads troughs
	drift float64 // for [audio.Resampler.SetDrift]
}

// observe takes the lead, which is how long the queue would still have lasted
// when more sound arrived. It returns how much to cut from the queue.
func (s *servo) observe(now time.Time, lead time.Duration) (cut time.Duration) {
	least, ended := s.leads.add(now, lead)
	if !ended {
		return 0
	}
	excess := least - margin
	if excess > maxExcess {
		s.drift = 0
		return excess
	}
	s.drift = min(max(float64(excess)/float64(settleTime), -maxDrift), maxDrift)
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
