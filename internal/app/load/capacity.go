package load

import (
	"fmt"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// Search says how to look for the highest rate that holds.
type Search struct {
	// Rate gives the first step and the highest, and Step what each adds.
	Rate Rate
	Step float64
	// Length is how long the calls of each step go on arriving.
	Length     time.Duration
	Thresholds []figures.Threshold
	// Room returns an error if this machine cannot have so many calls at once.
	Room   func(calls int) error
	OnStep func(figures.Step)
}

// FindCapacity raises the rate until a step does not hold. The calls of each
// step end before the next begins, so that no step inherits a backlog.
func (g *Generator) FindCapacity(search Search) *figures.Capacity {
	found := &figures.Capacity{LimitedBy: "the highest rate that was asked for"}
	const roundingError = 1e-9
	for n := 0.0; search.Rate.From+n*search.Step <= search.Rate.To+roundingError; n++ {
		rate, plan := search.Rate.From+n*search.Step, *g.plan
		plan.Arrivals = Arrivals{Rate: Rate{rate, rate}, Poisson: plan.Poisson, Duration: search.Length}
		if err := search.Room(plan.Peak()); err != nil {
			found.Shortfall = console.Clean(strings.ReplaceAll(err.Error(), "\n", "; "))
			found.LimitedBy = "this machine: " + found.Shortfall
			break
		}
		g.meter.endStep()
		g.run(fmt.Sprintf("%v calls a second", plan.Rate), plan.Arrivals)
		if g.life.Err() != nil {
			found.LimitedBy = "a signal"
			break
		}
		measured := g.meter.endStep()
		step, limit := judgeStep(rate, measured, search.Thresholds)
		found.Steps = append(found.Steps, step)
		search.OnStep(step)
		if !step.Held {
			found.LimitedBy, found.Shortfall = limit, strings.Join(measured.Shortfalls(), "; ")
			break
		}
		found.Rate = rate
	}
	return found
}

// judgeStep blames the generator first, since its lateness spoils the other figures.
func judgeStep(rate float64, f *figures.Figures, thresholds []figures.Threshold) (step figures.Step, limit string) {
	step = figures.Step{Rate: rate, Calls: f.Counts[figures.Attempted]}
	step.Thresholds = figures.Judge(f, thresholds)
	broken := figures.Broken(step.Thresholds)
	switch shortfalls := f.Shortfalls(); {
	case len(shortfalls) > 0:
		limit = "this machine: " + shortfalls[0]
	case len(broken) > 0:
		limit = fmt.Sprintf("%s, which measured %s", broken[0].Threshold, broken[0].Measured)
	case f.Counts[figures.Held] > 0:
		limit = "the cap on calls at once, or the number of users"
	}
	step.Held = limit == ""
	return step, limit
}
