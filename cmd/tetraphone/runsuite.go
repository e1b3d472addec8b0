package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/app/scenario"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/network/capture"
)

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
		console.Milliseconds("duration_ms", r.Duration), console.Milliseconds("stall_ms", r.Stall), slog.Any("kept", append([]string{}, r.Kept...)),
		slog.Int("retries", r.Retries), slog.String("tolerance", r.Scenario.Tolerance.String()))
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
	notes := append([]string{console.Brief(r.Duration)}, r.Caveats()...)
	text := fmt.Sprintf("%s  %s: %s (%s)", verdict, r.Scenario.Stem(), r.Scenario.Name, strings.Join(notes, ", "))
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

	tokenExposed sync.Once
}

func (s *suite) warn(text string) { s.printer.Print(console.Warning(text)) }

func (s *suite) warnOfToken(text string) { s.tokenExposed.Do(func() { s.warn(text) }) }

func (s *suite) run(ctx context.Context, scenarios []*scenario.Scenario) error {
	failed := 0
	for _, one := range scenarios {
		result, err := s.runOne(ctx, one, 0)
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

func (s *suite) runOne(ctx context.Context, one *scenario.Scenario, retried uint) (*scenario.Result, error) {
	packets := &boundedBuffer{}
	tap, err := capture.NewWriter(packets)
	if err != nil {
		return nil, err
	}
	result, err := one.Run(ctx, scenario.Environment{Capture: tap, Warn: s.warn, OnTokenExposed: s.warnOfToken})
	switch {
	case ctx.Err() != nil:
		return nil, fmt.Errorf("interrupted in %s", one.File)
	case errors.Is(err, config.ErrKMS):
		return nil, err
	case err != nil:
		return nil, badInput(err)
	case result.Inconclusive() && retried < s.retries:
		s.warn(fmt.Sprintf("%v; instead: %s. This machine stalled for %s, so the scenario runs again",
			result.Failure.Position, result.Failure.Instead, console.Brief(result.Stall)))
		return s.runOne(ctx, one, retried+1)
	case result.Failure != nil || s.keepAll:
		if err := cmp.Or(s.keep(result, packets.Bytes()), tap.Err()); err != nil {
			s.warn(fmt.Sprintf("the capture of %s is missing or cut short: %v", one.File, err))
		}
	}
	result.Retries = int(retried)
	return result, nil
}

// keep writes a run's capture and keys, for their owner alone.
func (s *suite) keep(result *scenario.Result, packets []byte) error {
	stem := result.Scenario.Stem()
	s.stems[stem]++
	if s.stems[stem] > 1 {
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
