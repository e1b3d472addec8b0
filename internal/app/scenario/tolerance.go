package scenario

import (
	"errors"
	"slices"
	"strings"
	"time"
)

// mostLoss keeps the least similarity well above what other words reach.
const mostLoss = 0.5

// Tolerance is what a path may do to speech beyond what a scenario allows. The
// zero value allows nothing.
type Tolerance struct {
	loss  float64
	delay time.Duration
}

// ParseTolerance reads a share, a time, or both with a comma between them.
func ParseTolerance(text string) (Tolerance, error) {
	var t Tolerance
	for part := range strings.SplitSeq(text, ",") {
		part = strings.TrimSpace(part)
		share, notAShare := aShare.parse(part)
		delay, notATime := time.ParseDuration(part)
		switch {
		case notAShare == nil && share.number <= mostLoss && t.loss == 0:
			t.loss = share.number
		case notATime == nil && delay >= 0 && t.delay == 0:
			t.delay = delay
		default:
			return Tolerance{}, errors.New("give a loss of up to 50%, a delay, or both, as in 5%,200ms")
		}
	}
	return t, nil
}

// String is empty if nothing is allowed.
func (t Tolerance) String() string {
	var parts []string
	if t.loss > 0 {
		parts = append(parts, shareOf(t.loss).text)
	}
	if t.delay > 0 {
		parts = append(parts, t.delay.String())
	}
	return strings.Join(parts, ",")
}

// widen takes the loss as a share of what must still arrive, so that no
// tolerance lets a burst pass of which nothing was played.
func (t Tolerance) widen(strict conditions) conditions {
	all := slices.Clone(strict)
	for i := range all {
		switch c := &all[i]; {
		case c.name == missing.name || c.name == loss:
			c.high += t.loss * max(0, 1-c.high)
		case c.name == similarity.name:
			c.low *= 1 - t.loss
		case slices.Contains(timeLimits, c.name):
			c.high += t.delay.Seconds()
		}
	}
	return all
}
