package jitter

import "time"

const (
	// ShortestPause is the least silence that can lie between two talk bursts.
	ShortestPause = 50 * time.Millisecond
	// LongestLoss is the most that two neighbouring packets of one burst lie apart.
	LongestLoss = 5 * time.Second
)

// Continues reports whether a talker's newest packet is in the burst of the one
// before it, if a silence of the given length ends a burst.
func (p Position) Continues(previous Position, pause time.Duration) bool {
	step := p.Since(previous)
	return step >= 0 && step <= LongestLoss && p.PauseSince(previous) < pause
}
