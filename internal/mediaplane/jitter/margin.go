package jitter

import "time"

const (
	firstMargin = 15 * time.Millisecond
	minMargin   = 10 * time.Millisecond
	maxMargin   = 300 * time.Millisecond // beyond this, loss is the lesser evil

	// marginMemory is the time constant with which a late packet is forgotten.
	marginMemory = 10 * time.Second
)

// Margin learns how long to wait for packets beyond the quickest transit. It
// rises at once and falls slowly. Share one among the bursts of a call, so
// that each starts with what the last has learnt. The zero value is ready.
type Margin struct {
	aboveFirst time.Duration
}

// Duration returns the time to wait.
func (m *Margin) Duration() time.Duration { return firstMargin + m.aboveFirst }

// observe takes the lateness of a packet that stands for interval of speech.
func (m *Margin) observe(lateness, interval time.Duration) {
	margin := m.Duration()
	margin -= time.Duration(float64(margin) * interval.Seconds() / marginMemory.Seconds())
	margin = max(margin, lateness+lateness/4)
	m.aboveFirst = min(max(margin, minMargin), maxMargin) - firstMargin
}

// excuse takes back what was learnt from a lateness that was no jitter.
func (m *Margin) excuse(lateness time.Duration) {
	m.aboveFirst = max(m.Duration()-lateness-lateness/4, minMargin) - firstMargin
}
