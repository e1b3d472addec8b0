// Package view shows the figures of a load run: live in a terminal, as lines,
// as a summary, as a web page, and to Prometheus.
package view

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/tetraphone/tetraphone/internal/console"
	"github.com/tetraphone/tetraphone/internal/load/figures"
)

// Summary writes a report for people.
func Summary(w io.Writer, r *figures.Report) {
	lines := append(countLines(&r.Figures), fmt.Sprintf("Peak     %s at once, in a run of %s", console.Count(r.Peak, "call"), length(r)))
	lines = append(append(lines, ""), timingLines(&r.Figures)...)
	lines = append(lines, "")
	for _, verdict := range r.Thresholds {
		lines = append(lines, fmt.Sprintf("%-8s %s (%s)", outcome(verdict.Met), verdict.Threshold, verdict.Measured))
	}
	for _, line := range append(append(lines, remarks(r)...), conclusion(r)) {
		_, _ = fmt.Fprintln(w, console.Clean(line)) // a reader may have gone away
	}
}

func length(r *figures.Report) string { return console.Brief(r.Ended.Sub(r.Started)) }

func outcome(met bool) string {
	if met {
		return "met"
	}
	return "BROKEN"
}

func conclusion(r *figures.Report) string {
	text := "FAILED"
	if r.Passed {
		text = "PASSED"
	}
	if !r.Valid {
		text += ", INVALID"
	}
	if r.Capacity != nil {
		text += fmt.Sprintf(": the last rate that held is %.6g calls a second", r.Capacity.Rate)
	}
	return text
}

// remarks are what a reader must know before trusting the figures.
func remarks(r *figures.Report) (lines []string) {
	add := func(applies bool, format string, args ...any) {
		if applies {
			lines = append(lines, fmt.Sprintf(format, args...))
		}
	}
	counts := &r.Counts
	for _, shortfall := range r.Shortfalls {
		add(true, "The generator did not keep up: %s.", shortfall)
	}
	add(r.Stopped, "The run was stopped by a signal.")
	add(counts[figures.Held] > 0, "The rate was lower than asked for: %s waited for the cap or for a free user, and %d of them were never made.",
		console.Count(counts[figures.Held], "call"), counts[figures.Skipped])
	add(counts[figures.FramesWrong] > 0, "%s differed from our speech. That is damage, unless the other end talks its own or the path transcodes.",
		console.Count(counts[figures.FramesWrong], "frame"))
	if r.Capacity != nil {
		add(true, "The search was limited by %s.", r.Capacity.LimitedBy)
	}
	return lines
}

// countRows lists the counters that always show, and those that do once they are above zero.
var countRows = []struct {
	title        string
	always, rare []figures.Counter
}{
	{"Users", nil, []figures.Counter{figures.Registered, figures.Affiliated}},
	{
		"Calls",
		[]figures.Counter{figures.Attempted, figures.Answered, figures.Completed, figures.Failed},
		[]figures.Counter{figures.Interrupted, figures.Held, figures.Skipped, figures.Refused, figures.Shed},
	},
	{"Floor", []figures.Counter{figures.Granted}, []figures.Counter{figures.Queued, figures.Denied, figures.Revoked, figures.Unanswered}},
	{
		"Packets",
		[]figures.Counter{figures.Sent, figures.Received, figures.Lost},
		[]figures.Counter{figures.Late, figures.LostAtPeer, figures.Unsent, figures.Overflowed},
	},
	{"Frames", []figures.Counter{figures.FramesRight, figures.FramesWrong}, []figures.Counter{figures.FramesConcealed, figures.FramesMuted}},
	{"Keys", nil, []figures.Counter{figures.Undecrypted, figures.BadSync, figures.Unauthentic}},
}

func countLines(f *figures.Figures) (lines []string) {
	const mostCauses = 8
	for _, row := range countRows {
		var parts []string
		for i, counter := range slices.Concat(row.always, row.rare) {
			if i < len(row.always) || f.Counts[counter] != 0 {
				name := strings.TrimPrefix(counter.String(), "frames_")
				parts = append(parts, fmt.Sprintf("%d %s", f.Counts[counter], strings.ReplaceAll(name, "_", " ")))
			}
		}
		if len(parts) > 0 {
			lines = append(lines, fmt.Sprintf("%-8s %s", row.title, strings.Join(parts, ", ")))
		}
	}
	for _, cause := range f.CausesByCount()[:min(mostCauses, len(f.Causes))] {
		lines = append(lines, fmt.Sprintf("Failed   %d: %s", f.Causes[cause], cause))
	}
	return lines
}

// timingRow is a timing as tables show it.
type timingRow struct {
	Name, Help string
	Count      int64
	// Times are p50, p95, p99 and the longest.
	Times []string
	Limit string
	Over  bool
}

func timingRows(f *figures.Figures) (rows []timingRow) {
	for timing := range figures.Timings() {
		h := f.Times[timing]
		if h.Count() == 0 {
			continue
		}
		row := timingRow{Name: timing.String(), Help: timing.Help(), Count: h.Count()}
		for _, d := range []time.Duration{h.Percentile(50), h.Percentile(95), h.Percentile(99), h.Max()} {
			row.Times = append(row.Times, console.Brief(d))
		}
		if limit := timing.Limit(); limit > 0 {
			if row.Limit, row.Over = "within ", h.Percentile(figures.LimitPercentile) >= limit; row.Over {
				row.Limit = "OVER "
			}
			row.Limit += console.Brief(limit)
		}
		rows = append(rows, row)
	}
	return rows
}

func timingLines(f *figures.Figures) []string {
	rows := timingRows(f)
	if len(rows) == 0 {
		return nil
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprint(table, "\tcount\tp50\tp95\tp99\tmax\t  3GPP p95\t")
	for _, row := range rows {
		fmt.Fprintf(table, "\n%s\t%d\t%s\t%s\t", row.Name, row.Count, strings.Join(row.Times, "\t"), row.Limit)
	}
	_ = table.Flush() // into memory
	lines := strings.Split(text.String(), "\n")
	for i, line := range lines {
		lines[i] = strings.TrimRight(line, " ")
	}
	return lines
}
