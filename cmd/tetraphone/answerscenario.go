package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/app/scenario"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/ua"
)

func answerScenarioFlags() []cli.Flag {
	const category = "Answering by a scenario"
	return []cli.Flag{
		&cli.StringFlag{Name: "scenario", Usage: "take each call, one at a time, by the steps in this `FILE`", Category: category},
		variableFlag(category),
	}
}

// scenarioAnswerer is what answer does with a call, given --scenario.
type scenarioAnswerer struct {
	*scenario.Answerer
	scenarioOutput
}

// readAnswerScenario returns nil without --scenario. With it, settings get the scenario's.
func readAnswerScenario(c *cli.Context, settings *config.Settings) (*scenarioAnswerer, error) {
	variables, err := readPairs(c, "set", "NAME=VALUE")
	switch {
	case err != nil:
		return nil, err
	case !c.IsSet("scenario") && len(variables) > 0:
		return nil, badUsage("--set is for the variables of a --scenario")
	case !c.IsSet("scenario"):
		return nil, nil
	case settings.Play != "" || settings.Record != "" || c.Bool("echo") || answersLoad(c):
		return nil, badUsage("--scenario says all that is done in a call; leave out --play, --record, --echo and the flags for a load")
	}
	s, err := loadScenario(c.String("scenario"), false, scenario.Options{
		Variables: variables,
		Base:      func(string) (config.Settings, error) { return *settings, nil },
		Override:  func(s *config.Settings) error { return override(c, s) },
	})
	if err != nil {
		return nil, badInput(err)
	}
	answerer, err := scenario.NewAnswerer(s)
	if err = cmp.Or(err, checkNames("set", variables, []*scenario.Scenario{s}, (*scenario.Scenario).Variables)); err != nil {
		return nil, badInput(err)
	}
	*settings = answerer.Settings()
	return &scenarioAnswerer{answerer, newScenarioOutput(c, bool(settings.JSON))}, nil
}

// answer returns an error if the scenario fails.
func (s *scenarioAnswerer) answer(ctx context.Context, call *ua.Call) error {
	result, err := s.Take(ctx, call)
	if err != nil {
		s.printer.Print(console.Warning(fmt.Sprintf("call %d has no verdict: %s", call.ID(), whyUnjudged(err))))
		return nil
	}
	s.report(result, slog.Int("call", call.ID()))
	if result.Failure != nil {
		return errors.New("the scenario failed")
	}
	return nil
}

func whyUnjudged(err error) string {
	if errors.Is(err, ua.ErrCancelled) {
		return "it ended before its turn"
	}
	return "the scenario was interrupted"
}
