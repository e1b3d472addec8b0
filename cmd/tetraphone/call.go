package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/ua"
)

// Completion offers the choices that a usage names.
const (
	kindUsage    = "`prearranged|chat|broadcast`: the kind of group call"
	urgencyUsage = "`normal|imminent-peril|emergency`: how urgent the call is"
)

func callCommand() *cli.Command {
	const category = "The call"
	return &cli.Command{
		Name: "call", Usage: "make one call, with no screen", ArgsUsage: "TARGET",
		Description: "TARGET is an address such as sip:bob@127.0.0.1:5060. With --group the call is to that group,\n" +
			"and TARGET, which may then be left out, is the MCPTT server.\n" +
			"The call ends once --play is done and --hold has passed after that; with neither, when the peer hangs up.",
		Flags: append(settingFlags(agentSections...),
			&cli.StringFlag{Name: "hold", Usage: "stay in the call for this `TIME`, such as 5s", Category: category},
			&cli.StringFlag{Name: "timeout", Usage: "give up if the call is not up after this `TIME`", Category: category},
			&cli.StringFlag{Name: "kind", Usage: kindUsage, Category: category},
			&cli.StringFlag{Name: "urgency", Usage: urgencyUsage, Category: category},
			&cli.StringFlag{Name: "urgent-after", Usage: "begin as a normal call, and upgrade to --urgency after this `TIME`", Category: category},
			&cli.StringFlag{Name: "normal-after", Usage: "cancel the urgency this `TIME` after it began", Category: category},
			&cli.BoolFlag{Name: "alert", Usage: "send the group an emergency alert first, and cancel it last", Category: category, DisableDefaultText: true},
			&cli.StringFlag{Name: "callee", Usage: "the callee's MIKEY identity, if that `URI` is not TARGET's", Category: category},
			&cli.BoolFlag{Name: "implicit-request", Usage: "ask for the floor in the INVITE itself", Category: category, DisableDefaultText: true},
		),
		Action: runCall,
	}
}

// callPlan is what the command line asks for.
type callPlan struct {
	target        string
	options       ua.DialOptions
	hold, timeout config.Duration
	// endsItself is false if the call lasts until the peer hangs up.
	endsItself bool
	alert      bool
	urgency    headless.Urgency
}

func planCall(c *cli.Context, settings *config.Settings) (plan callPlan, err error) {
	plan = callPlan{target: c.Args().First(), endsItself: settings.Play != "" || c.IsSet("hold"), options: ua.DialOptions{
		AnswerMode: settings.AnswerMode, Identity: c.String("callee"), RequestFloor: c.Bool("implicit-request"),
	}}
	isGroup := c.IsSet("group") || plan.target == "" && len(settings.Groups) > 0
	switch {
	case !isGroup && (c.IsSet("kind") || c.Bool("alert")):
		return plan, badUsage("--kind and --alert are for group calls; add --group")
	case !c.IsSet("urgency") && (c.IsSet("urgent-after") || c.IsSet("normal-after")):
		return plan, badUsage("--urgent-after and --normal-after need --urgency")
	case !isGroup:
		err = expectArguments(c, 1, 1)
	case len(settings.Groups) > 1:
		return plan, badUsage("a call goes to one group; name it with --group")
	default:
		settings.Server = cmp.Or(plan.target, settings.Server)
		plan.target, plan.options.Kind, err = settings.Groups[0], ua.Prearranged, expectArguments(c, 0, 1)
	}
	urgency := &plan.urgency
	err = cmp.Or(err, readFlag(c, "hold", &plan.hold), readFlag(c, "timeout", &plan.timeout), readFlag(c, "kind", &plan.options.Kind),
		readFlag(c, "urgency", &urgency.Level), readFlag(c, "urgent-after", (*config.Duration)(&urgency.From)),
		readFlag(c, "normal-after", (*config.Duration)(&urgency.For)))
	plan.alert = c.Bool("alert")
	if urgency.From == 0 {
		plan.options.Urgency = urgency.Level
	}
	return plan, err
}

func runCall(c *cli.Context) (err error) {
	settings, err := readSettings(c)
	if err != nil {
		return err
	}
	plan, err := planCall(c, &settings)
	if err != nil {
		return err
	}
	settings.AssumeServer()
	settings.ListenToward(c.Context, plan.target)
	// A server that we have nothing to show to, such as an open lab, is just called.
	connects := settings.Registrar != "" || settings.Password.Reveal() != "" || settings.AccessToken.Reveal() != "" || bool(settings.PreEstablish)
	if settings.Server == "" {
		settings.Groups = nil
	}
	w, err := openWorkspace(c, settings)
	if err != nil {
		return err
	}
	defer w.close(&err)
	agent, err := w.newAgent(c.Context, ua.New, func(event ua.Event) {
		if _, incoming := event.What.(ua.Incoming); incoming {
			_ = event.Call.DeclineWith(busyHere) // unless its caller has given up
		}
	})
	if err != nil {
		return err
	}
	defer w.stopAgent(agent)
	return plan.run(c.Context, agent, w.script, connects || agent.UsesMIKEY())
}

func (p callPlan) run(ctx context.Context, agent *ua.Agent, script headless.Script, connects bool) (err error) {
	setUp := ctx
	if p.timeout > 0 {
		var cancel context.CancelFunc
		setUp, cancel = context.WithTimeoutCause(ctx, time.Duration(p.timeout), errors.New("nobody answered within --timeout"))
		defer cancel()
	}
	if connects {
		if err := agent.Connect(setUp); err != nil {
			return err
		}
	}
	if p.alert {
		if err := agent.Alert(setUp, p.target, true); err != nil {
			return fmt.Errorf("the alert failed: %w", err)
		}
		defer func() {
			err = cmp.Or(err, whileLeaving(func(ctx context.Context) error { return agent.Alert(ctx, p.target, false) }))
		}()
	}
	part, err := script.Prepare(ua.CallInfo{})
	if err != nil {
		return badInput(err)
	}
	defer func() { err = cmp.Or(part.Close(), err) }()
	p.options.Sink = part.Sinks.OrNil()
	call, err := agent.Dial(setUp, p.target, p.options)
	if errors.Is(err, ua.ErrInvalid) {
		return err
	}
	if err != nil {
		return errCallFailed(err)
	}
	err = p.runInCall(ctx, call, part)
	if err == nil && ctx.Err() == nil {
		err = part.CheckPlayed(call)
	}
	return errCallFailed(cmp.Or(err, headless.CheckHeard(call)))
}

// runInCall does in a call what the plan says, and hangs up.
func (p callPlan) runInCall(ctx context.Context, call *ua.Call, part *headless.Part) error {
	changed := make(chan error, 1)
	go func() { changed <- p.urgency.Follow(ctx, call) }()
	err := part.Talk(ctx, call)
	if err == nil {
		var over <-chan time.Time
		if p.endsItself {
			over = time.After(time.Duration(p.hold))
		}
		select {
		case <-over:
		case <-call.Done():
		case <-ctx.Done():
		}
	}
	_ = whileLeaving(call.HangUp) // what was said has arrived, whether or not this is confirmed
	<-call.Done()
	return cmp.Or(call.Err(), err, <-changed)
}

// errCallFailed also puts the cause on stderr, where --json writes nothing.
func errCallFailed(err error) error {
	if err == nil {
		return nil
	}
	return errors.New("the call failed: " + err.Error())
}
