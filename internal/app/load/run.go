package load

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
)

// lastWords is how long our own callees get to see their calls end.
const lastWords = time.Second

// Run makes the plan's calls, and returns when they are over or the run is stopped.
func (g *Generator) Run() { g.run("calling", g.plan.Arrivals) }

func (g *Generator) run(phase string, arrivals Arrivals) {
	g.meter.enter(phase, g.progressOf(arrivals))
	g.dispatch(arrivals)
	g.pool.awaitCapped(g.life)
	ctx, cancel := context.WithTimeout(g.life, lastWords)
	defer cancel()
	g.pool.awaitIdle(ctx)
}

// progressOf goes by the clock, but does not run ahead of the calls that a cap holds back.
func (g *Generator) progressOf(arrivals Arrivals) func() float64 {
	began, length := time.Now(), arrivals.length()
	if length == forever {
		return endless
	}
	return func() float64 {
		behind := time.Duration(g.behind.Load())
		if arrivals.Duration > 0 {
			behind = 0
		}
		return (time.Since(began) - behind).Seconds() / (length + g.plan.Hold.Mean()).Seconds()
	}
}

// dispatch starts each call when it is due, whatever has become of the others.
func (g *Generator) dispatch(arrivals Arrivals) {
	began, inTime := time.Now(), g.life
	if arrivals.Duration > 0 {
		var cancel context.CancelFunc
		inTime, cancel = context.WithTimeout(g.life, arrivals.Duration)
		defer cancel()
	}
	var freed time.Time // when the last wait for a place ended
	for offset := range arrivals.times(g.newRandom()) {
		due := began.Add(offset)
		if !sleep(g.life, time.Until(due)) {
			return
		}
		caller, waited := g.pool.takeCaller(inTime)
		if waited {
			freed = time.Now()
		}
		if g.life.Err() != nil && caller == nil {
			return
		}
		if freed.After(due) {
			g.noteHeld(freed.Sub(due), caller != nil)
			due = freed
		}
		if caller != nil {
			go g.call(g.life, caller, due, g.newRandom())
		}
	}
}

func (g *Generator) noteHeld(wait time.Duration, made bool) {
	g.behind.Store(int64(wait))
	g.meter.note(func(f *figures.Figures) {
		f.Counts[figures.Held]++
		if made {
			f.Times[figures.CapWait].Record(wait)
		} else {
			f.Counts[figures.Skipped]++
		}
	})
}

func (g *Generator) newRandom() *rand.Rand {
	return rand.New(rand.NewPCG(g.plan.Seed, g.numbered.Add(1)))
}

// sleep reports false if ctx has ended.
func sleep(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}

// Serve only answers, until the plan's number of calls is over or the run is stopped.
func (g *Generator) Serve() {
	g.meter.enter("answering", func() float64 {
		if g.plan.Calls == 0 {
			return endless()
		}
		return float64(g.served.Load()) / float64(g.plan.Calls)
	})
	g.pool.await(g.life, func() bool { return g.plan.Calls > 0 && g.served.Load() >= g.plan.Calls })
}
