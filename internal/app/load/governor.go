package load

import (
	"os"
	"runtime"
	"sync"
	"time"
)

const (
	period = 50 * time.Millisecond
	// Beyond this share of our cores, work would wait for them.
	crowded = 0.92
	// A core is given up if the others would have been less full than this, in the mean of a spell.
	roomy        = 0.85
	spellPeriods = 10
)

// governor decides how many cores to use.
type governor struct {
	cores, most int
	// periods have passed in this spell, and used is their sum.
	periods int
	used    float64
}

// next takes how many cores' worth of time the latest period has used.
func (g *governor) next(used float64) (cores int) {
	g.periods, g.used = g.periods+1, g.used+used
	switch {
	case used > crowded*float64(g.cores):
		g.cores = g.most // at once, since how much is waiting cannot be seen
	case g.periods < spellPeriods:
		return g.cores
	case g.used/spellPeriods < roomy*float64(g.cores-1):
		g.cores--
	}
	g.periods, g.used = 0, 0
	return g.cores
}

var governing sync.Mutex

// SpareCores adjusts GOMAXPROCS until stop is called. It does nothing if the user
// has set that, or if it is at work already.
//
// While a core is idle, Go wakes a thread there for each goroutine that becomes
// ready, and moves work between caches. A call generator at a third of one core
// spends 40% more CPU that way.
func SpareCores() (stop func()) {
	most := runtime.GOMAXPROCS(0)
	if _, known := cpuTime(); !known || most == 1 || os.Getenv("GOMAXPROCS") != "" || !governing.TryLock() {
		return func() {}
	}
	stopped := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() { govern(&governor{cores: 1, most: most}, stopped) })
	return func() {
		close(stopped)
		running.Wait()
		runtime.GOMAXPROCS(most)
		governing.Unlock()
	}
}

func govern(g *governor, stopped <-chan struct{}) {
	for cores := g.cores; ; {
		runtime.GOMAXPROCS(cores)
		began := time.Now()
		before, _ := cpuTime()
		select {
		case <-time.After(period):
		case <-stopped:
			return
		}
		after, _ := cpuTime()
		cores = g.next((after - before).Seconds() / time.Since(began).Seconds())
	}
}
