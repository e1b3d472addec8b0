package scenario

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media"
)

// latency keeps what is sent later from overtaking, as it could in no time at all.
const latency = time.Millisecond

// inBubble gives test a network of its own, and fails if a socket or goroutine is left.
func inBubble(t *testing.T, test func(*testing.T, *simnet.Network)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		network := simnet.New(1)
		network.Impair(simnet.Impairment{Delay: latency})
		defer func() {
			<-time.After(time.Minute)
			if open := network.Sockets(); open != 0 {
				t.Errorf("%d sockets are left open", open)
			}
		}()
		test(t, network)
	})
}

func mustParse(t *testing.T, text string, options Options) *Scenario {
	t.Helper()
	s, err := Parse("test.yaml", []byte(text), options)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func simulate(t *testing.T, s *Scenario, capture media.Tap) (result *Result) {
	t.Helper()
	inBubble(t, func(t *testing.T, network *simnet.Network) {
		t.Helper()
		var err error
		if result, err = s.Run(t.Context(), Environment{Network: network, Capture: capture}); err != nil {
			t.Fatal(err)
		}
	})
	return result
}

func mustPass(t *testing.T, result *Result) {
	t.Helper()
	if result.Failure != nil {
		t.Error(strings.Join(result.Details(60), "\n"))
	}
}

// duet is a scenario of Alice and Bob, whose steps have ";" between them. Hers begin in line 6.
func duet(settings, alice, bob string) string {
	steps := func(all string) (text string) {
		for step := range strings.SplitSeq(all, ";") {
			text += "      - " + strings.TrimSpace(step) + "\n"
		}
		return text
	}
	return "version: 1\nsettings: {" + settings + "}\nagents:\n  alice:\n    steps:\n" + steps(alice) + "  bob:\n    steps:\n" + steps(bob)
}
