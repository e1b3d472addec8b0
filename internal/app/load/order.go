package load

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/users"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/ua"
)

// Order is what is asked of a run. [Order.Settle] fills in what was left out.
type Order struct {
	// Plan begins as [DefaultPlan].
	Plan                      Plan
	OnlyAnswers, FindCapacity bool
	// UserList is a file or a range, and Target whom the users call, or their server.
	UserList, Target, LocustMaster    string
	GroupGiven, KindGiven, PauseGiven bool
	// Step is what each step of a search adds.
	Step       Rate
	Share      users.Share
	Thresholds []figures.Threshold
	// SIPPort is where to listen if the settings leave that open.
	SIPPort uint16

	// Settle finds these. Search is nil without FindCapacity.
	Users  []users.User
	Search *Search
	groups []string
}

// DefaultPlan has the defaults that depend on nothing else.
func DefaultPlan() Plan {
	return Plan{Dial: ua.DialOptions{Kind: ua.Prearranged}, Hold: Fixed(10 * time.Second), Timeout: 10 * time.Second, Seed: 1 + rand.Uint64N(1e6)}
}

// Settle completes the order and the settings. Its errors are the user's to mend.
func (o *Order) Settle(ctx context.Context, settings *config.Settings) error {
	o.Plan.Dial.AnswerMode = settings.AnswerMode
	if err := cmp.Or(o.settleUsers(ctx, settings), o.settleArrivals()); err != nil {
		return err
	}
	o.settleTalk()
	o.makeUpMembers(settings)
	return nil
}

func (o *Order) hasGroups() bool {
	return slices.ContainsFunc(o.Users, func(u users.User) bool { return u.Group != "" })
}

func (o *Order) settleTalk() {
	p := &o.Plan
	// In a group one who never lets go would leave nothing to measure.
	if o.hasGroups() && !o.OnlyAnswers || o.PauseGiven {
		p.Talk = cmp.Or(p.Talk, Span{Least: 2 * time.Second, Most: 6 * time.Second})
	}
	if p.Talk.Most > 0 && !o.PauseGiven {
		p.Pause = Span{Least: 10 * time.Second, Most: 10 * time.Second, Exponential: true}
	}
}

func (o *Order) settleArrivals() error {
	const defaultRate, highestDefaultRate = 10, 500
	p := &o.Plan
	// A cap without a rate is meant to be reached.
	rate := min(max(defaultRate, float64(p.Concurrent)/max(p.Hold.Mean(), time.Second).Seconds()), highestDefaultRate)
	p.Rate = cmp.Or(p.Rate, Rate{rate, rate})
	switch isRamp := p.Rate.From != p.Rate.To; {
	case o.FindCapacity:
		return o.settleSearch()
	case o.Step != Rate{}:
		return errors.New("--step is for --find-capacity")
	case !isRamp && p.Ramp > 0:
		p.Rate.From = 0
	case isRamp && p.Ramp == 0 && p.Duration == 0 && p.Calls == 0:
		return errors.New("say how long the ramp takes, with --ramp, --duration or --calls")
	case isRamp && p.Ramp == 0:
		p.Ramp = cmp.Or(p.Duration, time.Duration(2*float64(p.Calls)/(p.Rate.From+p.Rate.To)*float64(time.Second)))
	}
	return nil
}

func (o *Order) settleSearch() error {
	const shortestStep = 10 * time.Second
	p := &o.Plan
	if p.Rate.From == 0 || p.Rate.From > p.Rate.To {
		return errors.New("a search runs upward from above 0, as with --rate 50 or --rate 50..500")
	}
	// Calls pile up for one holding time, and only then is the load steady.
	p.Duration = cmp.Or(p.Duration, max(shortestStep, 2*p.Hold.Mean()))
	o.Search = &Search{Rate: p.Rate, Step: cmp.Or(o.Step.To, p.Rate.From), Length: p.Duration, Thresholds: o.Thresholds}
	if p.Rate.From == p.Rate.To {
		o.Search.Rate.To = maxRate
	}
	p.Rate.To = p.Rate.From
	return nil
}
