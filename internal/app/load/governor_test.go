package load

import (
	"runtime"
	"testing"

	"pgregory.net/rapid"
)

func TestAllCoresAreTakenAtOnceAndGivenUpSlowly(t *testing.T) {
	g := governor{cores: 1, most: 8}
	if got := g.next(0.5); got != 1 {
		t.Errorf("half a core's work takes %d cores, want 1", got)
	}
	if got := g.next(0.95); got != 8 {
		t.Errorf("a full core leads to %d cores, want all 8", got)
	}
	for range spellPeriods {
		g.next(0.5)
	}
	if g.cores != 7 {
		t.Errorf("%d cores after one calm spell, want 7", g.cores)
	}
}

func TestSteadyWorkSettlesWithRoomToSpareCores(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := governor{cores: 1, most: rapid.IntRange(2, 64).Draw(t, "most")}
		work := rapid.Float64Range(0, 80).Draw(t, "work")
		step := func() int { return g.next(min(work, float64(g.cores))) }
		for range spellPeriods * g.most {
			step()
		}
		settled := g.cores
		if settled < 1 || settled < g.most && work > crowded*float64(settled) || work < roomy*float64(settled-1) {
			t.Fatalf("%.2f cores of work settle on %d", work, settled)
		}
		for range 2 * spellPeriods {
			if got := step(); got != settled {
				t.Fatalf("%.2f cores of work swing from %d to %d", work, settled, got)
			}
		}
	})
}

func TestStopGivesTheCoresBack(t *testing.T) {
	before := runtime.GOMAXPROCS(0)
	stop := SpareCores()
	SpareCores()()
	stop()
	if runtime.GOMAXPROCS(0) != before {
		t.Errorf("GOMAXPROCS is %d, and was %d", runtime.GOMAXPROCS(0), before)
	}
}
