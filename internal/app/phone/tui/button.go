package tui

import (
	"time"

	"github.com/tetraphone/tetraphone/internal/app/phone"
)

const (
	// A held key starts to repeat within firstRepeat, and then does so at least
	// every nextRepeat. Systems wait 250 to 660 ms by default, and 30 to 90 ms.
	firstRepeat = 1200 * time.Millisecond
	nextRepeat  = 200 * time.Millisecond
)

// toggle makes a button of the space bar in a terminal that reports no release,
// and sends a held key as a run of presses.
//
// A space after a long pause is a tap, and acts at once. A sooner one may be a
// first repeat, which only the next can show, so it waits. If more follow the key
// is held, and the talk ends with them.
type toggle struct {
	last time.Time
	// pending is what to do if no other space follows.
	pending phone.Action
}

// space returns what to do now, if anything.
func (t *toggle) space(now time.Time, pressed bool) phone.Action {
	gap, tap := now.Sub(t.last), phone.Press
	t.last, t.pending = now, ""
	if pressed {
		tap = phone.Release
	}
	switch {
	case gap > firstRepeat:
		return tap
	case gap > nextRepeat:
		t.pending = tap
	default:
		t.pending = phone.Release
	}
	return ""
}

// settle returns what has become due, if anything.
func (t *toggle) settle(now time.Time) (due phone.Action) {
	if now.Sub(t.last) > nextRepeat {
		due, t.pending = t.pending, ""
	}
	return due
}
