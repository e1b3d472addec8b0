package main

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/app/scenario"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// allScenarios stands for every one that is built in.
const allScenarios = "all"

func variableFlag(category string) cli.Flag {
	return &cli.StringSliceFlag{Name: "set", Usage: "give a scenario's variable a value, as `NAME=VALUE`; may be repeated", Category: category}
}

func runCommand() *cli.Command {
	const category = "Scenarios"
	return &cli.Command{
		Name: "run", Usage: "run scripted tests", ArgsUsage: "SCENARIO...",
		Description: "A SCENARIO is a YAML file, a folder of them, \"all\", or one of those that are built in:\n" +
			strings.Join(scenario.BuiltInNames(), ", ") + ".\n" +
			"Agents that register do so at a lab of the scenario's own, unless they are given a registrar or a proxy.",
		Flags: append(settingFlags("json", "registrar", "proxy", "server", "transport", "tls-ca", "tls-insecure", "format", "media-ports", "keys", "srtp", "e2ee"),
			variableFlag(category),
			&cli.StringSliceFlag{Name: "agent", Usage: "start one agent from its own settings file, as `NAME=FILE`; may be repeated", Category: category},
			&cli.StringFlag{Name: "junit", Usage: "write the results to `FILE` as JUnit XML", Category: category},
			&cli.StringFlag{Name: "out", Usage: "keep the capture and the test keys of a failure in this `FOLDER`", Value: "run-output", Category: category},
			&cli.BoolFlag{Name: "keep", Usage: "keep them also of a scenario that passes", Category: category, DisableDefaultText: true},
			&cli.BoolFlag{Name: "ladder", Usage: "show the messages also of a scenario that passes", Category: category, DisableDefaultText: true},
			&cli.UintFlag{Name: "retries", Usage: "run a scenario up to `N` more times if speech fell short while this machine stalled", Value: 3, Category: category},
			&cli.StringFlag{Name: "tolerance", Usage: "allow for a path that loses or delays speech by this `MUCH`, as in 5% or 5%,200ms", Category: category},
			&cli.BoolFlag{Name: "check", Usage: "only look for mistakes in the files, and send nothing", Category: category, DisableDefaultText: true},
		),
		Action: runScenarios,
	}
}

func runScenarios(c *cli.Context) (err error) {
	if c.NArg() == 0 {
		return badUsage("name a scenario, or try those that are built in: tetraphone run %s", allScenarios)
	}
	settings, err := readSettings(c)
	if err != nil {
		return err
	}
	scenarios, err := loadScenarios(c)
	if err != nil {
		return badInput(err)
	}
	signal.Ignore(syscall.SIGPIPE)
	s := &suite{
		scenarioOutput: newScenarioOutput(c, bool(settings.JSON)),
		folder:         c.String("out"), keepAll: c.Bool("keep"), retries: c.Uint("retries"), stems: map[string]int{},
	}
	for _, text := range labWarnings(c, scenarios) {
		s.warn(text)
	}
	if c.Bool("check") {
		s.say(console.Note("checked", "no mistakes in "+console.Count(len(scenarios), "scenario")))
		return nil
	}
	if path := c.String("junit"); path != "" {
		report, failure := createReport(path, scenarios)
		if failure != nil {
			return failure
		}
		defer func() {
			if failure := errors.Join(scenario.WriteJUnit(report, scenarios, s.results, err), report.Close()); failure != nil {
				err = fmt.Errorf("cannot write %s: %w", path, failure)
			}
		}()
	}
	return s.run(c.Context, scenarios)
}

func createReport(path string, scenarios []*scenario.Scenario) (*os.File, error) {
	if isYAML(path) || slices.ContainsFunc(scenarios, func(s *scenario.Scenario) bool { return sameFile(s.File, path) }) {
		return nil, badUsage("--junit takes the name of the report, and %s looks like a scenario; write --junit report.xml", path)
	}
	report, err := os.Create(path)
	if err != nil {
		return nil, badUsage("cannot write the report: %w; check the folder", err)
	}
	return report, nil
}
