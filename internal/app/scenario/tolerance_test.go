package scenario

import (
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/lab"
)

func tolerating(t *testing.T, text string) Options {
	t.Helper()
	tolerance, err := ParseTolerance(text)
	if err != nil {
		t.Fatal(err)
	}
	return Options{Tolerance: tolerance}
}

func TestToleranceAllowsWhatItSaysAndNoMore(t *testing.T) {
	lossy := misbehave("alice", &dropStep{Target: speech, pattern: pattern{Every: 10}})
	slowFloor := misbehave("alice", &delayStep{Target: "floor_request", By: period(time.Second)})
	slowSpeech := inGroups(func(g *lab.GroupConfig) { g.Faults.Delay = 400 * time.Millisecond })
	for _, c := range []struct {
		name, tolerance string
		harm            sabotage
		failure         string
	}{
		{"group-call", "10%", lossy, ""},
		{"group-call", "9%,1s", lossy, "missing: 9.52%"},
		{"group-call", "800ms", slowFloor, ""},
		{"group-call", "50%, 600ms", slowFloor, "access_time: 1.0"},
		{"group-call", "300ms", slowSpeech, ""},
		{"group-call", "100ms", slowSpeech, "mouth_to_ear: 4"},
		{"floor-limits", "15%", lossy, ""},
		{"floor-limits", "5%", lossy, "loss: "},
		{"gateway-transcoding", "50%", silencePCMA, "similarity: 1"},
		{"full-duplex", "40%", misbehave("alice", &dropStep{Target: speech, pattern: pattern{Every: 3}}), ""},
	} {
		t.Run(c.name+" "+c.tolerance, func(t *testing.T) {
			result := sabotaged(t, builtIn(t, c.name, tolerating(t, c.tolerance)), c.harm)
			if c.failure == "" {
				mustPass(t, result)
			} else {
				mustFail(t, result, c.failure)
			}
		})
	}
}

func TestNoToleranceLetsSilencePass(t *testing.T) {
	text := duet("test_keys: wrong-traffic", "call: bob; play: reply", "answer; {expect: speech, exactly: reply, missing: ..80%}")
	mustFail(t, simulate(t, mustParse(t, text, tolerating(t, "50%")), nil), "missing: 100%")
}

func TestToleranceLowersTheSimilarity(t *testing.T) {
	text := duet("", "call: bob; play: check", "answer; {expect: speech, like: check, similarity: 100%..}")
	mustFail(t, simulate(t, mustParse(t, text, Options{}), nil), "similarity: 9")
	mustPass(t, simulate(t, mustParse(t, text, tolerating(t, "10%")), nil))
}

func TestToleranceRefusesWhatItCannotMean(t *testing.T) {
	for _, text := range []string{"", "5", "51%", "-1s", "5%,6%", "1s,2s", "5%,", "NaN%"} {
		if got, err := ParseTolerance(text); err == nil {
			t.Errorf("%q is read as %v", text, got)
		}
	}
}
