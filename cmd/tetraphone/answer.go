package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/ua"
)

const (
	sipPort  = 5060
	busyHere = 486
)

func answerCommand() *cli.Command {
	const category = "Answering"
	return &cli.Command{
		Name: "answer", Usage: "answer every call, with no screen",
		Description: "It listens on 127.0.0.1:5060 unless told otherwise. With --group it affiliates, and takes that group's calls.",
		Flags: append(slices.Concat(settingFlags(agentSections...), answerLoadFlags(), answerScenarioFlags()),
			&cli.UintFlag{Name: "calls", Usage: "exit after `N` calls", Category: category, DefaultText: "never"},
			&cli.BoolFlag{Name: "echo", Usage: "talk back each burst that is heard", Category: category, DisableDefaultText: true},
		),
		Action: runAnswer,
	}
}

func runAnswer(c *cli.Context) (err error) {
	settings, err := readSettings(c)
	if err = cmp.Or(err, expectArguments(c, 0, 0)); err != nil {
		return err
	}
	scripted, err := readAnswerScenario(c, &settings)
	if err != nil {
		return err
	}
	if answersLoad(c) {
		return runLoad(c, settings, true)
	}
	settings.AssumeServer()
	settings.AnswerMode = cmp.Or(settings.AnswerMode, ua.AnswerAuto)
	// With a server, that is who must reach us, and it may itself have the usual port.
	if cmp.Or(settings.Registrar, settings.Server) != "" {
		settings.ListenToward(c.Context, "")
	}
	settings.Listen.OrLoopback(sipPort)
	w, err := openWorkspace(c, settings)
	if err != nil {
		return err
	}
	defer w.close(&err)
	w.script.Echo = c.Bool("echo")

	ctx, stop := context.WithCancel(c.Context)
	defer stop()
	a := &answerer{workspace: w, ctx: ctx, stop: stop, limit: int64(c.Uint("calls")), scripted: scripted}
	agent, err := a.start()
	if err != nil {
		return err
	}
	w.sayListening(agent)
	if err = agent.Connect(ctx); isFinal(err) {
		stop()
	} else {
		err = nil // the agent keeps trying, and says so
	}
	<-ctx.Done()
	w.stopAgent(agent)
	a.calls.Wait()
	if failed := a.failed.Load(); err == nil && failed > 0 && (a.limit > 0 || a.scriptFailed.Load()) {
		return fmt.Errorf("%d of %d calls failed", failed, a.taken)
	}
	return err
}

// isFinal reports whether trying to connect again cannot help.
func isFinal(err error) bool {
	const unauthorized, forbidden, proxyAuthRequired = 401, 403, 407
	refused, isRefusal := errors.AsType[*ua.RefusedError](err)
	return errors.Is(err, ua.ErrInvalid) ||
		isRefusal && (refused.Status == unauthorized || refused.Status == forbidden || refused.Status == proxyAuthRequired)
}

// answerer takes calls up to a limit.
type answerer struct {
	*workspace
	ctx   context.Context
	stop  context.CancelFunc
	limit int64
	taken int64 // only events touch it
	calls sync.WaitGroup
	// scripted, if set, takes the place of the workspace's script.
	scripted *scenarioAnswerer

	ended, failed atomic.Int64
	scriptFailed  atomic.Bool
}

func (a *answerer) start() (*ua.Agent, error) {
	if a.scripted != nil {
		return a.newAgent(a.ctx, a.scripted.NewAgent, a.onEvent)
	}
	return a.newAgent(a.ctx, ua.New, a.onEvent)
}

func (a *answerer) take(call *ua.Call) (failed bool, err error) {
	if a.scripted != nil {
		return false, a.scripted.answer(a.ctx, call)
	}
	err = a.script.Answer(a.ctx, call)
	if unheard := headless.CheckHeard(call); unheard != nil {
		a.warn(fmt.Sprintf("call %d has failed: %v", call.ID(), unheard))
		return true, err
	}
	return call.Err() != nil && !errors.Is(call.Err(), ua.ErrCancelled), err
}

func (a *answerer) onEvent(event ua.Event) {
	if _, incoming := event.What.(ua.Incoming); !incoming {
		return
	}
	if a.limit > 0 && a.taken == a.limit {
		_ = event.Call.DeclineWith(busyHere) // unless its caller has given up
		return
	}
	a.taken++
	a.calls.Go(func() {
		failed, err := a.take(event.Call)
		if err != nil {
			a.scriptFailed.Store(true)
			a.warn(fmt.Sprintf("call %d: %v", event.Call.ID(), err))
		}
		if err != nil || failed {
			a.failed.Add(1)
		}
		if a.ended.Add(1) == a.limit {
			a.stop()
		}
	})
}
