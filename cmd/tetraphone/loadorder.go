package main

import (
	"cmp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/app/load"
	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
)

// exclusiveFlags lists, for a flag that changes the kind of run, those that then have no meaning.
var exclusiveFlags = map[string][]string{
	"locust":        {"find-capacity", "calls", "rate", "ramp", "duration", "poisson", "concurrent"},
	"find-capacity": {"calls", "ramp"},
}

func readLoadOrder(c *cli.Context, settings *config.Settings, onlyAnswers bool) (*load.Order, error) {
	for flag, others := range exclusiveFlags {
		if i := slices.IndexFunc(others, c.IsSet); c.IsSet(flag) && i >= 0 {
			return nil, badUsage("--%s does not go with --%s; leave it out", others[i], flag)
		}
	}
	o := &load.Order{
		Plan: load.DefaultPlan(), OnlyAnswers: onlyAnswers, FindCapacity: c.Bool("find-capacity"), SIPPort: sipPort,
		UserList: c.String("users"), Target: c.Args().First(), LocustMaster: c.String("locust"),
		GroupGiven: c.IsSet("group"), KindGiven: c.IsSet("kind"), PauseGiven: c.IsSet("pause"),
	}
	p := &o.Plan
	p.Calls, p.Concurrent, p.Seed = int64(c.Uint("calls")), int(c.Uint("concurrent")), cmp.Or(c.Uint64("seed"), p.Seed)
	p.Poisson, p.Silent = c.Bool("poisson"), c.String("talk") == "off"
	var err error
	o.Thresholds, err = readThresholds(c)
	err = cmp.Or(err, readFlag(c, "hold", &p.Hold), readFlag(c, "timeout", (*config.Duration)(&p.Timeout)),
		readFlag(c, "kind", &p.Dial.Kind), readFlag(c, "urgency", &p.Dial.Urgency), readFlag(c, "share", &o.Share),
		readFlag(c, "rate", &p.Rate), readFlag(c, "step", &o.Step),
		readFlag(c, "duration", (*config.Duration)(&p.Duration)), readFlag(c, "ramp", (*config.Duration)(&p.Ramp)))
	if !p.Silent {
		err = cmp.Or(err, readFlag(c, "talk", &p.Talk), readFlag(c, "pause", &p.Pause))
	}
	// To the plan, zero means that a flag was left out.
	switch {
	case err != nil:
		return nil, err
	case p.Timeout == 0, p.Calls < 0, p.Concurrent < 0, !onlyAnswers && c.IsSet("calls") && p.Calls == 0, c.IsSet("concurrent") && p.Concurrent == 0:
		return nil, badUsage("--calls, --concurrent and --timeout must be above 0; leave one out to set no limit")
	case c.IsSet("duration") && p.Duration == 0:
		return nil, badUsage("--duration must be above 0; leave it out to set no limit")
	case c.IsSet("talk") && !p.Silent && p.Talk.Most == 0:
		return nil, badUsage("--talk must be above 0, or off")
	}
	return o, badInput(o.Settle(c.Context, settings))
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
