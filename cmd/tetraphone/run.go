package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/capture"
	"github.com/tetraphone/tetraphone/internal/config"
	"github.com/tetraphone/tetraphone/internal/console"
	"github.com/tetraphone/tetraphone/internal/scenario"
	"github.com/tetraphone/tetraphone/internal/yamlfile"
	"github.com/tetraphone/tetraphone/ua"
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
			if failure := errors.Join(scenario.WriteJUnit(report, scenarios, s.results), report.Close()); failure != nil {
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

// readPairs reads a flag that is given as NAME=SOMETHING any number of times.
func readPairs(c *cli.Context, flag, form string) (map[string]string, error) {
	pairs := map[string]string{}
	for _, pair := range c.StringSlice(flag) {
		name, text, ok := strings.Cut(pair, "=")
		if !ok || name == "" {
			return nil, badUsage("--%s takes %s", flag, form)
		}
		pairs[name] = text
	}
	return pairs, nil
}

// checkNames finds a name that was given to a flag in vain.
func checkNames(flag string, given map[string]string, scenarios []*scenario.Scenario, namesIn func(*scenario.Scenario) []string) error {
	var known []string
	for _, s := range scenarios {
		known = append(known, namesIn(s)...)
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if nearest, isNear := yamlfile.Nearest(name, known); isNear && !slices.Contains(known, name) {
			return badUsage("--%s: no scenario has %q; did you mean %q?", flag, name, nearest)
		} else if !isNear {
			return badUsage("--%s: no scenario has %q", flag, name)
		}
	}
	return nil
}

// loadScenarios reads them all, so that none runs if one has a mistake.
func loadScenarios(c *cli.Context) (scenarios []*scenario.Scenario, err error) {
	variables, err1 := readPairs(c, "set", "NAME=VALUE")
	agents, err2 := readPairs(c, "agent", "NAME=FILE")
	if err := cmp.Or(err1, err2); err != nil {
		return nil, err
	}
	options := scenario.Options{
		Variables: variables,
		Base:      func(agent string) (config.Settings, error) { return baseSettings(c, agents[agent]) },
		Override: func(s *config.Settings) error {
			// The environment's identity is one user's, and the agents are several.
			before := *s
			err := override(c, s)
			copyIdentity(s, before)
			return err
		},
	}
	var mistakes []error
	for _, argument := range c.Args().Slice() {
		names, err := expandScenarios(argument)
		mistakes = append(mistakes, err)
		for _, name := range names {
			s, err := loadScenario(name, argument == allScenarios, options)
			scenarios, mistakes = append(scenarios, s), append(mistakes, err)
		}
	}
	// A mistake in an agent's file shows in every scenario.
	mistakes = slices.CompactFunc(slices.DeleteFunc(mistakes, func(err error) bool { return err == nil }), func(a, b error) bool { return a.Error() == b.Error() })
	if len(mistakes) > 0 {
		return nil, errors.Join(mistakes...)
	}
	return scenarios, cmp.Or(
		checkNames("set", variables, scenarios, (*scenario.Scenario).Variables), checkNames("agent", agents, scenarios, (*scenario.Scenario).Agents))
}

// baseSettings are those of an agent's own file, or else what all can share of --config.
func baseSettings(c *cli.Context, ownFile string) (config.Settings, error) {
	if ownFile != "" {
		return config.Load(ownFile)
	}
	if configPath(c) == "" {
		return config.Defaults(), nil
	}
	shared, err := config.Load(configPath(c))
	copyIdentity(&shared, config.Settings{})
	return shared, err
}

// copyIdentity copies what no two agents can share.
func copyIdentity(to *config.Settings, from config.Settings) {
	to.ID, to.Username, to.UserID, to.ClientID = from.ID, from.Username, from.UserID, from.ClientID
	to.Password, to.AccessToken, to.Listen, to.ListenTLS = from.Password, from.AccessToken, from.Listen, from.ListenTLS
}

func isYAML(path string) bool {
	return slices.Contains([]string{".yaml", ".yml"}, strings.ToLower(filepath.Ext(path)))
}

func expandScenarios(argument string) (names []string, err error) {
	if argument == allScenarios {
		return scenario.BuiltInNames(), nil
	}
	if info, _ := os.Stat(argument); info == nil || !info.IsDir() {
		return []string{argument}, nil
	}
	entries, err := os.ReadDir(argument)
	for _, entry := range entries {
		if isYAML(entry.Name()) && !strings.HasPrefix(entry.Name(), ".") {
			names = append(names, filepath.Join(argument, entry.Name()))
		}
	}
	if err == nil && len(names) == 0 {
		err = fmt.Errorf("the folder %s holds no .yaml file", argument)
	}
	return names, err
}

// loadScenario reads a file, or if there is none of that name one that is built in.
func loadScenario(name string, onlyBuiltIn bool, options scenario.Options) (*scenario.Scenario, error) {
	data, err := yamlfile.ReadBytes(name)
	if file, builtIn, ok := scenario.BuiltIn(name); ok && (onlyBuiltIn || errors.Is(err, fs.ErrNotExist)) {
		return scenario.Parse(file, builtIn, options)
	}
	if nearest, ok := yamlfile.Nearest(strings.TrimSuffix(name, ".yaml"), scenario.BuiltInNames()); ok && errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; did you mean the built-in %s?", err, nearest)
	}
	if err != nil {
		return nil, err
	}
	return scenario.Parse(name, data, options)
}

// scenarioOutput writes results. For people it leaves out the time of day, which the ladder has.
type scenarioOutput struct {
	printer *console.Printer
	// out is nil for JSON.
	out    io.Writer
	ladder bool
}

func newScenarioOutput(c *cli.Context, asJSON bool) scenarioOutput {
	o := scenarioOutput{printer: console.NewPrinter(c.App.Writer, c.App.ErrWriter, asJSON), ladder: c.Bool("ladder")}
	if !asJSON {
		o.out = c.App.Writer
	}
	return o
}

func (o scenarioOutput) say(line console.Line, details ...string) {
	if o.out == nil {
		o.printer.Print(line)
		return
	}
	fmt.Fprintln(o.out, strings.Join(slices.Concat([]string{console.Clean(line.Text)}, details), "\n      "))
}

func (o scenarioOutput) report(r *scenario.Result, fields ...slog.Attr) {
	verdict, messages := "ok  ", 0
	fields = append(fields,
		slog.String("file", r.Scenario.File), slog.String("name", r.Scenario.Name), slog.Bool("passed", r.Failure == nil),
		console.Milliseconds("duration_ms", r.Duration), console.Milliseconds("stall_ms", r.Stall), slog.Any("kept", append([]string{}, r.Kept...)))
	if f := r.Failure; f != nil {
		verdict, messages = "FAIL", scenario.LastMessages
		fields = append(fields, slog.Int("line", f.Line), slog.String("agent", f.Agent), slog.String("step", f.Step), slog.String("instead", f.Instead))
	}
	if o.ladder {
		messages = scenario.AllMessages
	}
	if messages > 0 {
		fields = append(fields, slog.Any("ladder", r.Ladder.Lines(messages)))
	}
	text := fmt.Sprintf("%s  %s: %s (%s)", verdict, r.Scenario.Stem(), r.Scenario.Name, console.Brief(r.Duration))
	o.say(console.Line{Event: "scenario", Text: text, Fields: fields}, r.Details(messages)...)
}

// suite runs scenarios one after another.
type suite struct {
	scenarioOutput
	folder  string
	keepAll bool
	retries uint

	results []*scenario.Result
	// stems counts the scenarios by name, so that each keeps files of its own.
	stems map[string]int
}

func (s *suite) warn(text string) { s.printer.Print(console.Warning(text)) }

func (s *suite) run(ctx context.Context, scenarios []*scenario.Scenario) error {
	failed := 0
	for _, one := range scenarios {
		result, err := s.runOne(ctx, one, s.retries)
		if err != nil {
			return err
		}
		if result.Failure != nil {
			failed++
		}
		s.results = append(s.results, result)
		s.report(result)
	}
	passed := len(scenarios) - failed
	s.say(console.Line{
		Event: "summary", Text: fmt.Sprintf("%d passed, %d failed", passed, failed), Fields: []slog.Attr{slog.Int("passed", passed), slog.Int("failed", failed)},
	})
	if failed > 0 {
		return errReported
	}
	return nil
}

func (s *suite) runOne(ctx context.Context, one *scenario.Scenario, retries uint) (*scenario.Result, error) {
	packets := &boundedBuffer{}
	tap, err := capture.NewWriter(packets)
	if err != nil {
		return nil, err
	}
	result, err := one.Run(ctx, scenario.Environment{Capture: tap, Warn: s.warn})
	switch {
	case ctx.Err() != nil:
		return nil, fmt.Errorf("interrupted in %s", one.File)
	case errors.Is(err, config.ErrKMS):
		return nil, err
	case err != nil:
		return nil, badInput(err)
	case result.Inconclusive() && retries > 0:
		s.warn(fmt.Sprintf("%v; instead: %s. This machine stalled for %s, so the scenario runs again",
			result.Failure.Position, result.Failure.Instead, console.Brief(result.Stall)))
		return s.runOne(ctx, one, retries-1)
	case result.Failure != nil || s.keepAll:
		if err := cmp.Or(s.keep(result, packets.Bytes()), tap.Err()); err != nil {
			s.warn(fmt.Sprintf("the capture of %s is missing or cut short: %v", one.File, err))
		}
	}
	return result, nil
}

// keep writes a run's capture and keys, for their owner alone.
func (s *suite) keep(result *scenario.Result, packets []byte) error {
	stem := result.Scenario.Stem()
	if s.stems[stem]++; s.stems[stem] > 1 {
		stem += fmt.Sprint("-", s.stems[stem])
	}
	captureFile, keyFile := filepath.Join(s.folder, stem+".pcapng"), filepath.Join(s.folder, stem+".keys")
	if err := os.MkdirAll(s.folder, 0o700); err != nil {
		return err
	}
	if err := yamlfile.Write(captureFile, packets); err != nil {
		return err
	}
	result.Kept = append(result.Kept, captureFile)
	saved, err := result.SaveKeys(keyFile)
	if saved {
		result.Kept = append(result.Kept, keyFile)
	}
	return err
}

// boundedBuffer holds a capture until it is known whether it is wanted.
type boundedBuffer struct{ bytes.Buffer }

func (b *boundedBuffer) Write(data []byte) (int, error) {
	const mebibytes = 256
	if b.Len()+len(data) > mebibytes<<20 {
		return 0, fmt.Errorf("it has reached %d MiB", mebibytes)
	}
	return b.Buffer.Write(data)
}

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
		return nil //nolint:nilerr // we were stopped, or the caller gave up before its turn; the events tell
	}
	if s.report(result, slog.Int("call", call.ID())); result.Failure != nil {
		return errors.New("the scenario failed")
	}
	return nil
}
