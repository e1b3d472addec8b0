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

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// Summary writes a report for people.
func Summary(w io.Writer, r *figures.Report) {
	lines := append(countLines(&r.Figures), fmt.Sprintf("Peak     %s at once, in a run of %s", console.Count(r.PeakCalls, "call"), length(r)))
	lines = append(append(lines, ""), timingLines(&r.Figures)...)
	lines = append(lines, "")
	for _, t := range r.Thresholds {
		lines = append(lines, fmt.Sprintf("%-8s %s (%s)", outcome(t.Met), t.Threshold, t.Measured))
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
	switch {
	case r.Capacity == nil:
		return r.Verdict.String()
	case r.Capacity.Rate == 0:
		return fmt.Sprintf("%v: no rate held", r.Verdict)
	}
	return fmt.Sprintf("%v: the last rate that held is %.6g calls a second", r.Verdict, r.Capacity.Rate)
}

func clock(t time.Time) string { return t.Format("15:04:05.000 MST") }

var discardReasons = []struct {
	counter figures.Counter
	reason  string
}{
	{figures.OutOfTurn, "Speech is not played if its talker does not have the floor when it comes, as when it takes longer than floor control."},
	{figures.Malformed, "A packet was damaged, or of a payload type that was not agreed."},
	{figures.Foreign, "The sender's address is not the one in the SDP; turn on symmetric if the peer is behind a NAT."},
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
		add(true, "This machine fell short: %s.", shortfall)
	}
	add(r.WasIdle(), "No call was made or answered.")
	add(r.Stopped, "The run was stopped by a signal.")
	add(counts[figures.Held] > 0, "The rate was lower than asked for: %s waited for the cap or for a free user, and %d of them were never made.",
		console.Count(counts[figures.Held], "call"), counts[figures.Skipped])
	add(counts[figures.FramesWrong] > 0, "%s differed from our speech. That is damage, unless the other end talks its own or the path transcodes.",
		console.Count(counts[figures.FramesWrong], "frame"))
	add(counts[figures.BurstsBlocked] > 0 && counts[figures.Sent] == 0,
		"None of our users got to talk: the floor was never granted, or the calls were on hold. To test signalling alone, add --talk off.")
	for _, d := range discardReasons {
		add(counts[d.counter] > 0, "Discarded as %v: %s. %s", d.counter, console.Count(counts[d.counter], "packet"), d.reason)
	}
	add(counts[figures.Unreceived] > 0, "The peers reported %s that none of our speech was arriving.", console.Count(counts[figures.Unreceived], "time"))
	add(counts[figures.Unchecked] > 0 && counts[figures.Unchecked] == counts[figures.Sent] && counts[figures.Unreceived] == 0,
		"No user of ours is known to have listened, so only the other end can tell whether our speech arrived.")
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
	{"Users", nil, []figures.Counter{figures.Registered, figures.Affiliated, figures.RegistrationsFailed}},
	{
		"Calls",
		[]figures.Counter{figures.Calls, figures.CallsCompleted, figures.CallsFailed},
		[]figures.Counter{figures.CallsInterrupted, figures.Held, figures.Skipped, figures.Refused, figures.Shed},
	},
	{
		"Legs",
		[]figures.Counter{figures.Attempted, figures.Answered, figures.Completed, figures.Failed},
		[]figures.Counter{figures.Interrupted},
	},
	{"Floor", []figures.Counter{figures.Granted}, []figures.Counter{figures.Queued, figures.Denied, figures.Revoked, figures.Unanswered}},
	{"Bursts", nil, []figures.Counter{figures.BurstsSent, figures.BurstsBlocked, figures.BurstsHeard, figures.BurstsDue, figures.BurstsUnheard}},
	{
		"Packets",
		[]figures.Counter{figures.Sent, figures.Received, figures.Lost},
		[]figures.Counter{figures.CutOff, figures.Discarded, figures.Unchecked, figures.Late, figures.LostAtPeer, figures.Unsent, figures.Overflowed},
	},
	{"Frames", []figures.Counter{figures.FramesRight, figures.FramesWrong}, []figures.Counter{figures.FramesConcealed, figures.FramesMuted}},
	{"Keys", nil, []figures.Counter{figures.Undecrypted, figures.BadSync, figures.Unauthentic}},
}

// label returns a counter's name without the title of its row.
func label(counter figures.Counter, title string) string {
	if counter == figures.Calls {
		return "begun"
	}
	return strings.ReplaceAll(strings.TrimPrefix(counter.String(), strings.ToLower(title)+"_"), "_", " ")
}

func countLines(f *figures.Figures) (lines []string) {
	const mostCauses, mostBursts = 8, 8
	for _, row := range countRows {
		var parts []string
		for i, counter := range slices.Concat(row.always, row.rare) {
			if i < len(row.always) || f.Counts[counter] != 0 {
				parts = append(parts, fmt.Sprintf("%d %s", f.Counts[counter], label(counter, row.title)))
			}
		}
		if len(parts) > 0 {
			lines = append(lines, fmt.Sprintf("%-8s %s", row.title, strings.Join(parts, ", ")))
		}
	}
	for _, cause := range f.CausesByCount()[:min(mostCauses, len(f.Causes))] {
		lines = append(lines, fmt.Sprintf("Failed   %s: %s", console.Count(f.Causes[cause], "leg"), cause))
	}
	for _, b := range f.Unheard[:min(mostBursts, len(f.Unheard))] {
		lines = append(lines, fmt.Sprintf("Unheard  %s to %s at %s: %s, missed by %s",
			b.Talker, b.To, clock(b.Began), console.Count(b.Packets, "packet"), console.Count(b.Listeners, "listener")))
	}
	if len(f.Unheard) > mostBursts {
		lines = append(lines, "Unheard  and more, which a --report names")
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
			row.Limit, row.Over = "within ", h.Percentile(figures.LimitPercentile) >= limit
			if row.Over {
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
