package main

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/app/load"
	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/users"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/ua"
)

const defaultRate, highestDefaultRate = 10, 500

// loadOrder is what the command line asks of a load run.
type loadOrder struct {
	plan        load.Plan
	onlyAnswers bool
	users       []users.User
	groups      []string
	share       users.Share
	thresholds  []figures.Threshold
	// search is nil without --find-capacity.
	search *load.Search
	master string
}

// exclusiveFlags lists, for a flag that changes the kind of run, those that then have no meaning.
var exclusiveFlags = map[string][]string{
	"locust":        {"find-capacity", "calls", "rate", "ramp", "duration", "poisson", "concurrent"},
	"find-capacity": {"calls", "ramp"},
}

func readLoadOrder(c *cli.Context, settings *config.Settings, onlyAnswers bool) (*loadOrder, error) {
	for flag, others := range exclusiveFlags {
		if i := slices.IndexFunc(others, c.IsSet); c.IsSet(flag) && i >= 0 {
			return nil, badUsage("--%s does not go with --%s; leave it out", others[i], flag)
		}
	}
	o := &loadOrder{onlyAnswers: onlyAnswers, master: c.String("locust"), plan: load.Plan{
		Dial: ua.DialOptions{Kind: ua.Prearranged, AnswerMode: settings.AnswerMode}, Hold: load.Fixed(10 * time.Second), Timeout: 10 * time.Second,
		Concurrent: int(c.Uint("concurrent")), Seed: cmp.Or(c.Uint64("seed"), 1+rand.Uint64N(1e6)),
	}}
	p := &o.plan
	p.Calls, p.Poisson = int64(c.Uint("calls")), c.Bool("poisson")
	var err error
	o.thresholds, err = readThresholds(c)
	err = cmp.Or(err, readFlag(c, "hold", &p.Hold), readFlag(c, "timeout", (*config.Duration)(&p.Timeout)),
		readFlag(c, "kind", &p.Dial.Kind), readFlag(c, "urgency", &p.Dial.Urgency), readFlag(c, "share", &o.share))
	switch {
	case err != nil:
		return nil, err
	case p.Timeout == 0, p.Calls < 0, p.Concurrent < 0, !onlyAnswers && c.IsSet("calls") && p.Calls == 0, c.IsSet("concurrent") && p.Concurrent == 0:
		return nil, badUsage("--calls, --concurrent and --timeout must be above 0; leave one out to set no limit")
	}
	for _, read := range []func(*cli.Context, *config.Settings) error{o.readUsers, o.readTalk, o.readArrivals, o.makeUpMembers} {
		if err := read(c, settings); err != nil {
			return nil, err
		}
	}
	return o, nil
}

func readThresholds(c *cli.Context) (thresholds []figures.Threshold, err error) {
	for _, list := range c.StringSlice("threshold") {
		for text := range strings.SplitSeq(list, ",") {
			threshold, err := figures.ParseThreshold(text)
			if err != nil {
				return nil, badUsage("--threshold: %w", err)
			}
			thresholds = append(thresholds, threshold)
		}
	}
	return thresholds, nil
}

func (o *loadOrder) hasGroups() bool {
	return slices.ContainsFunc(o.users, func(u users.User) bool { return u.Group != "" })
}

func (o *loadOrder) readTalk(c *cli.Context, _ *config.Settings) error {
	p := &o.plan
	// In a group one who never lets go would leave nothing to measure.
	if o.hasGroups() && !o.onlyAnswers || c.IsSet("pause") {
		p.Talk = load.Span{Least: 2 * time.Second, Most: 6 * time.Second}
	}
	p.Silent = c.String("talk") == "off"
	if p.Silent {
		return nil
	}
	if err := readFlag(c, "talk", &p.Talk); err != nil {
		return err
	}
	if c.IsSet("talk") && p.Talk.Most == 0 {
		return badUsage("--talk must be above 0, or off")
	}
	if p.Talk.Most > 0 {
		p.Pause = load.Span{Least: 10 * time.Second, Most: 10 * time.Second, Exponential: true}
	}
	return readFlag(c, "pause", &p.Pause)
}

func (o *loadOrder) readArrivals(c *cli.Context, _ *config.Settings) error {
	p := &o.plan
	// A cap without a rate is meant to be reached.
	rate := min(max(defaultRate, float64(p.Concurrent)/max(p.Hold.Mean(), time.Second).Seconds()), highestDefaultRate)
	p.Rate = load.Rate{From: rate, To: rate}
	err := cmp.Or(readFlag(c, "rate", &p.Rate), readFlag(c, "duration", (*config.Duration)(&p.Duration)), readFlag(c, "ramp", (*config.Duration)(&p.Ramp)))
	isRamp := p.Rate.From != p.Rate.To
	switch {
	case err != nil:
		return err
	case c.IsSet("duration") && p.Duration == 0:
		return badUsage("--duration must be above 0; leave it out to set no limit")
	case c.Bool("find-capacity"):
		return o.readSearch(c)
	case c.IsSet("step"):
		return badUsage("--step is for --find-capacity")
	case !isRamp && c.IsSet("ramp"):
		p.Rate.From = 0
	case isRamp && p.Ramp == 0 && p.Duration == 0 && p.Calls == 0:
		return badUsage("say how long the ramp takes, with --ramp, --duration or --calls")
	case isRamp && p.Ramp == 0:
		p.Ramp = cmp.Or(p.Duration, time.Duration(2*float64(p.Calls)/(p.Rate.From+p.Rate.To)*float64(time.Second)))
	}
	return nil
}

func (o *loadOrder) readSearch(c *cli.Context) error {
	const shortestStep, noCeiling = 10 * time.Second, 1e6
	p := &o.plan
	// Calls pile up for one holding time, and only then is the load steady.
	o.search = &load.Search{Rate: p.Rate, Length: cmp.Or(p.Duration, max(shortestStep, 2*p.Hold.Mean())), Thresholds: o.thresholds}
	step := load.Rate{To: p.Rate.From}
	if err := readFlag(c, "step", &step); err != nil {
		return err
	}
	o.search.Step = step.To
	if p.Rate.From == 0 || p.Rate.From > p.Rate.To {
		return badInput(errors.New("a search runs upward from above 0, as with --rate 50 or --rate 50..500"))
	}
	if p.Rate.From == p.Rate.To {
		o.search.Rate.To = noCeiling
	}
	p.Rate.To, p.Duration = p.Rate.From, o.search.Length
	return nil
}
