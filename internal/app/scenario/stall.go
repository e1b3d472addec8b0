package scenario

import (
	"slices"
	"time"
)

const (
	pulse = 2 * time.Millisecond
	// harmfulStall is the least margin of a jitter buffer, which is all that it has on a good path.
	harmfulStall = 10 * time.Millisecond
	// longStall is worth a word beside any failure.
	longStall = 40 * time.Millisecond
)

// watchStalls returns, once done is closed, how long this process was kept from running.
func watchStalls(done <-chan struct{}) (longest, total time.Duration) {
	ticker := time.NewTicker(pulse)
	defer ticker.Stop()
	for last, over := time.Now(), false; !over; last = time.Now() {
		select {
		case <-ticker.C:
		case <-done:
			over = true
		}
		stall := time.Since(last) - pulse
		longest = max(longest, stall)
		if stall > pulse { // less is the ticker's own unevenness
			total += stall
		}
	}
	return longest, total
}

// untimely marks a failure that packets may have caused by being late.
type untimely struct {
	error
	// overrun is how far a time limit was passed. Stalls must add up to that to explain it.
	overrun time.Duration
}

// beyondStalls are the fields of speech and quality that no delay changes.
var beyondStalls = []string{"from", "format", "encrypted", "malformed", "unauthentic", loss}

// blameStall marks an error as [untimely], unless the facts rule that out.
func (e *expectation) blameStall(err error, got facts) error {
	if e.name != speech && e.name != quality {
		return err
	}
	var overrun time.Duration
	for _, c := range e.conditions {
		switch actual, isMeasured := got[c.name]; {
		case !isMeasured || c.holds(got):
		case slices.Contains(beyondStalls, c.name), c.name == missing.name && got[loss].number > c.high:
			return err
		case slices.Contains(timeLimits, c.name) && actual.number > c.high:
			overrun = max(overrun, time.Duration((actual.number-c.high)*float64(time.Second)))
		}
	}
	return untimely{err, overrun}
}

// Inconclusive reports whether the failure may be this machine's own: speech or
// its quality fell short as late packets make it, in a run during which we stalled enough.
func (r *Result) Inconclusive() bool {
	if r.Failure == nil || r.Failure.untimely.error == nil {
		return false
	}
	return r.Stall >= harmfulStall && r.allStalls >= r.Failure.untimely.overrun
}
