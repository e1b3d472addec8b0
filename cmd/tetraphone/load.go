package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/app/load"
	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/locust"
	"github.com/tetraphone/tetraphone/internal/app/load/users"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

func loadCommand() *cli.Command {
	const arrivals, calls, machines = "How many calls", "Each call", "More than one machine"
	text := func(category, name, usage string) cli.Flag {
		return &cli.StringFlag{Name: name, Usage: usage, Category: category}
	}
	toggle := func(category, name, usage string) cli.Flag {
		return &cli.BoolFlag{Name: name, Usage: usage, Category: category, DisableDefaultText: true}
	}
	return &cli.Command{
		Name: "load", Usage: "make many calls, and measure them", ArgsUsage: "TARGET",
		Description: "TARGET is an address such as sip:bob@127.0.0.1:5060, or a range of them such as 'sip:user{1..50}@example.org'.\n" +
			"With --group the calls are to groups, and TARGET, which may then be left out, is the MCPTT server.\n" +
			"A SPAN is a time (3s), a range (2s..6s), or exponential with a mean (exp:10s).\n" +
			"For the other end, run tetraphone answer --load.",
		Flags: slices.Concat(settingFlags(networkSection, mediaSection, securitySection, "pcap", "json", "metrics"), loadFlags(calls), []cli.Flag{
			&cli.UintFlag{Name: "calls", Usage: "make `N` calls in all", Category: arrivals, DefaultText: "until --duration or Ctrl-C"},
			text(arrivals, "rate", "calls `PER_SECOND`, or a ramp such as 10..200 (default: 10, or what reaches --concurrent)"),
			text(arrivals, "ramp", "the `TIME` in which the rate climbs (default: the whole run)"),
			text(arrivals, "duration", "start calls for this `TIME`; with --find-capacity, in each step"),
			toggle(arrivals, "poisson", "space the calls at random"),
			toggle(arrivals, "find-capacity", "raise the rate step by step until a threshold breaks"),
			text(arrivals, "step", "what each step adds, in calls `PER_SECOND` (default: the first rate)"),
			text(calls, "play", "talk this `FILE` round and round, and expect to hear it (default: a siren)"),
			text(calls, "hold", "stay in each call for this `SPAN` (default 10s)"),
			text(calls, "timeout", "fail a call whose set-up or goodbye takes this `TIME` (default 10s)"),
			text(calls, "kind", kindUsage),
			text(calls, "urgency", urgencyUsage),
			text(machines, "locust", "work for the Locust master at `HOST:PORT`"),
			toggle(machines, "merge", "make no calls, but one report of the JSON reports that are the arguments"),
		}),
		Action: func(c *cli.Context) error {
			if c.Bool("merge") {
				return runMerge(c)
			}
			settings, err := readSettings(c)
			if err = cmp.Or(err, expectArguments(c, 0, 1)); err != nil {
				return err
			}
			return runLoad(c, settings, false)
		},
	}
}

// loadFlags are those that both ends of a load run have.
func loadFlags(category string) []cli.Flag {
	return []cli.Flag{
		&cli.UintFlag{Name: "concurrent", Usage: "have at most `N` calls at once", Category: category, DefaultText: "no cap"},
		&cli.StringFlag{Name: "users", Usage: "a CSV `FILE`, or a range such as 'sip:user{1..500}@example.org'; {n} in the password is the number", Category: category},
		&cli.StringFlag{Name: "share", Usage: "take only share `K/N` of the users", Category: category},
		&cli.StringFlag{Name: "talk", Usage: "the `SPAN` of each talk burst, or off (default: a caller talks throughout; in groups 2s..6s)", Category: category},
		&cli.StringFlag{Name: "pause", Usage: "the `SPAN` from a burst to the same user's next request (default exp:10s)", Category: category},
		&cli.Uint64Flag{Name: "seed", Usage: "seed the random draws with this `NUMBER`", Category: category, DefaultText: "at random"},
		&cli.StringSliceFlag{Name: "threshold", Usage: "fail unless this `CONDITION` holds, such as 'access.p95<300ms'; may be repeated", Category: outputSection},
		&cli.StringSliceFlag{Name: "report", Usage: "write the report to `FILE.json|.html`; may be repeated", Category: outputSection},
	}
}

// answerLoadFlags are those with which the command answer is the other end of a load run.
func answerLoadFlags() []cli.Flag {
	const category = "Answering a load"
	return append(loadFlags(category), &cli.BoolFlag{
		Name: "load", Usage: "check and count what is heard, and show figures in place of events; the flags below imply it",
		Category: category, DisableDefaultText: true,
	})
}

func answersLoad(c *cli.Context) bool {
	return slices.ContainsFunc(answerLoadFlags(), func(flag cli.Flag) bool { return c.IsSet(flag.Names()[0]) })
}

// loadRun is a load run with all that it writes to.
type loadRun struct {
	*workspace
	*load.Order
	output    *loadOutput
	room      load.Resources
	generator *load.Generator
	worker    *locust.Worker
}

func runLoad(c *cli.Context, settings config.Settings, onlyAnswers bool) (err error) {
	for _, flag := range []string{"echo", "record", "scenario"} {
		if c.IsSet(flag) {
			return badUsage("--%s is for single calls, and does not go with --load", flag)
		}
	}
	settings.Record = ""
	r := &loadRun{room: load.Resources{
		FirstPort: settings.MediaPorts.First, LastPort: settings.MediaPorts.Last, Descriptors: load.DescriptorLimit(), NoFloor: !bool(settings.Floor),
	}}
	if r.Order, err = readLoadOrder(c, &settings, onlyAnswers); err != nil {
		return err
	}
	if r.workspace, err = openWorkspace(c, settings); err != nil {
		return err
	}
	defer r.close(&err)
	defer load.SpareCores()()
	r.inputs = append(r.inputs, r.UserList)
	if r.output, err = newLoadOutput(c, r.workspace); err != nil {
		return err
	}
	ours, _ := r.Share.Take(r.Users) // which has been tried
	if r.LocustMaster == "" {
		if err := r.checkRoom(ours, r.peak()); err != nil {
			return err
		}
	}
	scales := make(chan scaling, 1)
	if r.LocustMaster != "" {
		if r.worker, err = r.newWorker(scales); err != nil {
			return err
		}
	}
	if err := r.start(c.Context, ours[0]); err != nil {
		return err
	}
	capacity, err := r.drive(c.Context, ours, scales)
	if errors.Is(err, load.ErrNoUserKeys) {
		err = badInput(err)
	}
	report := r.generator.Close()
	if err != nil && report.Counts[figures.Attempted]+report.Counts[figures.Answered] == 0 && !report.Stopped {
		r.output.clear()
		return err
	}
	report.Plan, report.Capacity = r.describe(), capacity
	report.Conclude(r.Thresholds)
	if report.Stopped {
		err = nil
	}
	return cmp.Or(err, r.output.finish(report))
}

func (r *loadRun) peak() int {
	if r.OnlyAnswers {
		return r.Plan.Concurrent
	}
	return r.Plan.Peak()
}

func (r *loadRun) checkRoom(ours []users.User, calls int) error {
	return badInput(r.room.Check(&r.Plan, ours, calls))
}

func (r *loadRun) start(ctx context.Context, first users.User) error {
	shared := r.settings
	r.settings = load.SettingsOf(shared, first)
	common, err := r.agentConfig(ctx)
	if err != nil {
		return err
	}
	formats := common.Media.Formats
	if len(formats) == 0 {
		formats = media.BuiltInFormats()
	}
	if common.Security.E2EE == ua.Required || common.Security.E2EE == 0 && len(common.Security.TrafficKeys) > 0 {
		formats = slices.DeleteFunc(slices.Clone(formats), func(f payload.Format) bool { return !f.IsTETRA() })
	}
	r.generator, err = load.New(ctx, load.Config{
		Plan: r.Plan, OnlyAnswers: r.OnlyAnswers, Speech: r.script.Play, Formats: formats, Agent: load.AgentsFrom(shared, common, r.warn), Warn: r.warn,
		Media: media.Config{FirstPort: common.Media.FirstPort, LastPort: common.Media.LastPort, DSCP: common.Media.DSCP, Tap: common.Tap},
		OnSecond: func(sample load.Sample) {
			r.output.show(sample)
			if r.worker != nil {
				r.worker.Note(sample.Latest)
			}
		},
	})
	return badInput(err)
}

// drive makes the traffic.
func (r *loadRun) drive(ctx context.Context, ours []users.User, scales <-chan scaling) (*figures.Capacity, error) {
	r.print(console.Note("load_plan", r.describe()))
	if r.worker != nil {
		return nil, r.work(ctx, scales)
	}
	if err := r.generator.Connect(ours); err != nil {
		return nil, err
	}
	switch {
	case r.OnlyAnswers:
		r.sayListening(r.generator.Agents()[0])
		r.generator.Serve()
	case r.Search != nil:
		r.Search.OnStep = r.output.step
		r.Search.Room = func(calls int) error { return r.checkRoom(ours, calls) }
		return r.generator.FindCapacity(*r.Search), nil
	default:
		r.generator.Run()
	}
	return nil, nil
}

func (r *loadRun) describe() string {
	switch calls := r.Plan.Describe(r.Users); {
	case r.OnlyAnswers:
		return "answering as " + console.Count(len(r.Users), "user")
	case r.worker != nil:
		return calls + "; as many as Locust asks for"
	case r.Search != nil:
		return fmt.Sprintf("%s; from %v a second upward, by %.6g every %v", calls, r.Plan.Rate, r.Search.Step, r.Search.Length)
	default:
		return calls + "; " + r.Plan.DescribeArrivals()
	}
}
