package load

import (
	"context"
	"time"
)

// Loop is callers who each make one call after another, as Locust's users do.
// It is not safe for concurrent use.
type Loop struct {
	generator *Generator
	stops     []context.CancelFunc
}

// Loop returns a Loop without callers.
func (g *Generator) Loop() *Loop {
	g.meter.enter("calling for Locust", endless)
	return &Loop{generator: g}
}

// Scale sets the number of callers. New ones begin within a second, and those
// who are too many hang up at once.
func (l *Loop) Scale(callers int) {
	for len(l.stops) > callers {
		last := len(l.stops) - 1
		l.stops[last]()
		l.stops = l.stops[:last]
	}
	for added, n := callers-len(l.stops), 0; n < added; n++ {
		ctx, stop := context.WithCancel(l.generator.life)
		l.stops = append(l.stops, stop)
		go l.generator.keepCalling(ctx, time.Second*time.Duration(n)/time.Duration(added))
	}
}

func (g *Generator) keepCalling(ctx context.Context, pause time.Duration) {
	const afterFailure = time.Second
	for random := g.newRandom(); sleep(ctx, pause); {
		due := time.Now()
		caller, waited := g.pool.takeCaller(ctx)
		if caller == nil {
			return
		}
		if waited {
			g.noteHeld(time.Since(due), true)
			due = time.Now()
		}
		pause = 0
		if !g.call(ctx, caller, due, random) {
			pause = afterFailure
		}
	}
}
