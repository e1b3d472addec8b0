package jitter

import (
	"testing"
	"time"
)

func TestWhereABurstEnds(t *testing.T) {
	const interval = 20 * time.Millisecond
	previous := Position{interval: interval}
	for name, c := range map[string]struct {
		next Position
		want bool
	}{
		"the next packet":  {Position{Sequence: 1, sent: interval}, true},
		"almost a pause":   {Position{Sequence: 1, sent: interval + ShortestPause - 1}, true},
		"a pause":          {Position{Sequence: 1, sent: interval + ShortestPause}, false},
		"the longest loss": {Position{Sequence: 250, sent: LongestLoss}, true},
		"a longer one":     {Position{Sequence: 251, sent: LongestLoss + interval}, false},
		"back in time":     {Position{Sequence: 1, sent: -interval}, false},
	} {
		if got := c.next.Continues(previous, ShortestPause); got != c.want {
			t.Errorf("%s: the burst goes on: %v", name, got)
		}
	}
}
