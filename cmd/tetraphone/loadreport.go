package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"charm.land/lipgloss/v2"
	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/tetraphone/tetraphone/internal/app/load"
	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/view"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// reportWriters are by the file's extension.
var reportWriters = map[string]func(io.Writer, *figures.Report) error{
	".json": func(w io.Writer, report *figures.Report) error { return json.NewEncoder(w).Encode(report) },
	".html": view.Page,
}

func reportWriter(path string) func(io.Writer, *figures.Report) error {
	return reportWriters[strings.ToLower(filepath.Ext(path))]
}

// loadOutput is where the figures of a load run go.
type loadOutput struct {
	workspace *workspace
	out       io.Writer
	reports   []string
	screen    *view.Screen // nil unless on a terminal
	collector view.Collector

	hasThresholds bool
}

// newLoadOutput makes sure that the reports can be written, before the run is spent.
func newLoadOutput(c *cli.Context, w *workspace) (*loadOutput, error) {
	o := &loadOutput{workspace: w, out: c.App.Writer, reports: c.StringSlice("report"), hasThresholds: c.IsSet("threshold")}
	for _, path := range o.reports {
		if err := checkReportPath(path, w.inputs); err != nil {
			return nil, err
		}
	}
	// REGISTER
	w.metrics.Register(&o.collector)
	if file, isFile := o.out.(*os.File); isFile && term.IsTerminal(int(file.Fd())) && !bool(w.settings.JSON) && os.Getenv("TERM") != "dumb" {
		lipgloss.EnableLegacyWindowsANSI(file)
		o.screen = view.NewScreen(file, func() (int, int) {
			width, height, _ := term.GetSize(int(file.Fd())) // which gives zeros if it fails
			return cmp.Or(width, 80), cmp.Or(height, 24)
		})
		show := w.show
		w.show = func(line console.Line) { o.screen.Above(func() { show(line) }) }
	}
	return o, nil
}

func checkReportPath(path string, inputs []string) error {
	switch {
	case reportWriter(path) == nil:
		return badUsage("--report: the name %s must end in .json or .html", path)
	case slices.ContainsFunc(inputs, func(input string) bool { return sameFile(input, path) }):
		return badUsage("the report would overwrite %s; choose another name", path)
	}
	_, absent := os.Lstat(path)
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return badUsage("cannot write the report: %w; check the folder", err)
	}
	err = file.Close()
	if absent != nil {
		err = os.Remove(path)
	}
	return badInput(err)
}

func (o *loadOutput) show(sample load.Sample) {
	o.collector.Take(sample)
	switch idle := sample.Up.Legs == 0 && sample.Progress < 0 && sample.Latest.Counts == (figures.Counts{}); {
	case o.screen != nil:
		o.screen.Show(sample)
	case !idle:
		o.workspace.print(view.Progress(sample))
	}
}

func (o *loadOutput) step(step figures.Step) {
	parts := []string{fmt.Sprintf("%.6g calls a second %s", step.Rate, map[bool]string{true: "held", false: "did not hold"}[step.Held])}
	for _, outcome := range step.Thresholds {
		parts = append(parts, outcome.Threshold+": "+outcome.Measured)
	}
	o.workspace.print(console.Line{Event: "load_step", Text: strings.Join(parts, "; "), Fields: []slog.Attr{slog.Float64("rate", step.Rate), slog.Bool("held", step.Held)}})
}

func (o *loadOutput) clear() {
	if o.screen != nil {
		o.screen.Clear()
	}
}

// finish writes the summary and the reports, and returns the error for the exit status.
func (o *loadOutput) finish(report *figures.Report) (err error) {
	o.clear()
	for _, path := range o.reports {
		var text bytes.Buffer
		if failure := cmp.Or(reportWriter(path)(&text, report), os.WriteFile(path, text.Bytes(), 0o666)); failure != nil {
			err = errors.Join(err, fmt.Errorf("cannot write the report: %w", failure))
		}
	}
	if o.workspace.settings.JSON {
		o.workspace.print(console.Line{Event: "load_report", Fields: []slog.Attr{slog.Any("report", report)}})
	} else {
		view.Summary(o.out, report)
	}
	return cmp.Or(err, verdictError(report, o.hasThresholds))
}

// verdictError is nil for a run that has passed. It is also nil for an invalid one that was
// only to make traffic, and in which nothing broke: scripts rely on that exit status.
func verdictError(report *figures.Report, hasThresholds bool) error {
	var broken []string
	for _, outcome := range figures.Broken(report.Thresholds) {
		broken = append(broken, fmt.Sprintf("%s does not hold (%s)", outcome.Threshold, outcome.Measured))
	}
	switch {
	case report.Passed, !hasThresholds && (report.WasIdle() || len(broken) == 0 && report.Capacity == nil):
		return nil
	case !report.Valid:
		return errors.New("the run is invalid, so it proves nothing: " + report.Shortfalls[0])
	case len(broken) > 0:
		return errors.New("the run failed: " + strings.Join(broken, "; "))
	}
	return errors.New("no rate held; the search was limited by " + report.Capacity.LimitedBy)
}

// runMerge makes one report of those of several generators.
func runMerge(c *cli.Context) error {
	for _, flag := range c.LocalFlagNames() {
		if !slices.Contains([]string{"merge", "report", "threshold", "json"}, flag) {
			return badUsage("--%s does not go with --merge; leave it out", flag)
		}
	}
	thresholds, err := readThresholds(c)
	if err != nil {
		return err
	}
	if c.NArg() == 0 {
		return badUsage("usage: tetraphone load --merge REPORT.json... [--report FILE]")
	}
	var reports []*figures.Report
	for _, path := range c.Args().Slice() {
		data, err := readReportFile(path)
		if err != nil {
			return badInput(err)
		}
		report, err := figures.ParseReport(data)
		if err != nil {
			return badUsage("%s: %w", path, err)
		}
		reports = append(reports, report)
	}
	merged, err := figures.Merge(reports)
	if err != nil {
		return badInput(err)
	}
	w, err := openWorkspace(c, config.Settings{JSON: config.Switch(c.Bool("json"))})
	if err != nil {
		return err
	}
	w.inputs = c.Args().Slice()
	output, err := newLoadOutput(c, w)
	if err != nil {
		return err
	}
	merged.Conclude(thresholds)
	return output.finish(merged)
}
