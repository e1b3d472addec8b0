package scenario

import (
	"slices"
	"time"
)

const (
	pulse = 10 * time.Millisecond
	// harmfulStall is about what a jitter buffer on a good path can bridge.
	harmfulStall = 40 * time.Millisecond
)

// watchStalls returns, once done is closed, the longest that this process was kept from running.
func watchStalls(done <-chan struct{}) (longest time.Duration) {
	ticker := time.NewTicker(pulse)
	defer ticker.Stop()
	for last, over := time.Now(), false; !over; last = time.Now() {
		select {
		case <-ticker.C:
		case <-done:
			over = true
		}
		longest = max(longest, time.Since(last)-pulse)
	}
	return longest
}

// untimely marks a failure that packets may have caused by being late.
type untimely struct{ error }

// beyondStalls are the fields of speech and quality that no delay changes.
var beyondStalls = []string{"from", "format", "encrypted", "malformed", "unauthentic", loss}

// blameStall marks an error as [untimely], unless the facts rule that out.
func (e *expectation) blameStall(err error, got facts) error {
	isRuledOut := func(c condition) bool {
		_, isMeasured := got[c.name]
		lostTooMuch := c.name == missing.name && got[loss].number > c.high
		return isMeasured && !c.holds(got) && (lostTooMuch || slices.Contains(beyondStalls, c.name))
	}
	if e.name != speech && e.name != quality || slices.ContainsFunc(e.conditions, isRuledOut) {
		return err
	}
	return untimely{err}
}

// Inconclusive reports whether the failure may be this machine's own: speech or
// its quality fell short as late packets make it, in a run during which we stalled.
func (r *Result) Inconclusive() bool {
	return r.Failure != nil && r.Failure.mayBeStall && r.Stall >= harmfulStall
}
