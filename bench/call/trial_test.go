package main

import (
	"os/exec"
	"slices"
	"testing"
	"time"
)

func TestAFailedTrialStopsAndCleansUpInReverse(t *testing.T) {
	var order []string
	err := try(t.Context(), func(tr *trial) {
		tr.Cleanup(func() { order = append(order, "first") })
		tr.Cleanup(func() { order = append(order, "second, "+tr.Context().Err().Error()) })
		tr.Fatalf("no %s", "sound")
		order = append(order, "went on")
	})
	if err == nil || err.Error() != "no sound" || !slices.Equal(order, []string{"second, context canceled", "first"}) {
		t.Errorf("got %v after %q", err, order)
	}
}

func TestSummaryIsTheMedianAndTheRange(t *testing.T) {
	costs := []time.Duration{9 * time.Millisecond, 1500 * time.Microsecond, 2 * time.Millisecond}
	if got := summary(costs); got != "2.0 (1.5 to 9.0)" {
		t.Errorf("got %q", got)
	}
}

// A trial that took another line for the one awaited would time a call that is not encrypted.
func TestAwaitNeedsAllPartsInOneLine(t *testing.T) {
	for last, passes := range map[string]bool{"talking, encrypted": true, "talking, clear": false} {
		lines := make(chan string, 2)
		lines <- "up, encrypted"
		lines <- last
		close(lines)
		err := try(t.Context(), func(tr *trial) {
			(&program{trial: tr, cmd: &exec.Cmd{Path: "phone"}, lines: lines}).await("talking", "encrypted")
		})
		if (err == nil) != passes {
			t.Errorf("%q: got %v", last, err)
		}
	}
}
