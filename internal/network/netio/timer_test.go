package netio

import (
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestEarliestTimerIsAlwaysFirst(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := newScheduler(time.Unix(0, 0), nil)
		timers, set := make([]*Timer, 20), map[*Timer]time.Duration{}
		for i := range timers {
			timers[i] = &Timer{scheduler: s, index: unscheduled}
		}
		for range 200 {
			timer := timers[rapid.IntRange(0, len(timers)-1).Draw(t, "timer")]
			switch at := time.Duration(rapid.IntRange(-20, 50).Draw(t, "at")); {
			case at >= 0:
				timer.Set(s.epoch.Add(at))
				set[timer] = at
			case at >= -10:
				timer.Stop()
				delete(set, timer)
			case len(set) > 0:
				due, _ := s.next(time.Hour)
				if at, isSet := set[due]; !isSet || at != slices.Min(slices.Collect(maps.Values(set))) {
					t.Fatalf("the timer for %v came first among %v", at, set)
				}
				delete(set, due)
			}
		}
	})
}
