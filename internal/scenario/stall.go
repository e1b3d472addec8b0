package scenario

import "time"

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

// judgesSpeech reports whether a step can fail because packets were late.
func (s *step) judgesSpeech() bool {
	e, ok := s.action.(*expectStep)
	return ok && (e.name == speech || e.name == quality)
}

// Inconclusive reports whether the failure may be this machine's own: the
// speech or its quality fell short, in a run during which we stalled.
func (r *Result) Inconclusive() bool {
	return r.Failure != nil && r.Failure.ofSpeech && r.Stall >= harmfulStall
}
