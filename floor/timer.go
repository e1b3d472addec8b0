package floor

import (
	"fmt"
	"time"
)

// timer is a point in time to act at. The zero value is stopped.
type timer struct {
	at      time.Time
	running bool
}

func (t *timer) start(now time.Time, d time.Duration) { *t = timer{now.Add(d), true} }

func (t *timer) stop() { *t = timer{} }

// pending reports whether t runs and has time left.
func (t *timer) pending(now time.Time) bool { return t.running && now.Before(t.at) }

// fire stops t if it is due, and reports whether it was.
func (t *timer) fire(now time.Time) bool {
	due := t.running && !now.Before(t.at)
	if due {
		t.stop()
	}
	return due
}

func earliest(timers ...timer) timer {
	var first timer
	for _, t := range timers {
		if t.running && (!first.running || t.at.Before(first.at)) {
			first = t
		}
	}
	return first
}

// retry is the timer and the counter of a message that is sent repeatedly.
type retry struct {
	timer
	sent int
}

// begin notes the first transmission.
func (r *retry) begin(now time.Time, interval time.Duration) {
	r.sent = 1
	r.start(now, interval)
}

// again reports, once the timer has fired, whether the limit allows another
// transmission, and notes it.
func (r *retry) again(now time.Time, interval time.Duration, limit int) bool {
	if r.sent >= limit {
		return false
	}
	r.sent++
	r.start(now, interval)
	return true
}

// setDefault gives a timer or counter that is zero its default.
func setDefault[T time.Duration | int](name string, value *T, standard T) error {
	if *value < 0 {
		return fmt.Errorf("%w: %s is %v; make it positive, or 0 for the default of %v", ErrConfig, name, *value, standard)
	}
	if *value == 0 {
		*value = standard
	}
	return nil
}
