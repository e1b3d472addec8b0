package view

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/tetraphone/tetraphone/internal/app/load"
	"github.com/tetraphone/tetraphone/internal/app/load/figures"
)

const hostile = "480 <script>\x1b[2J"

func report(t *testing.T) *figures.Report {
	t.Helper()
	data, err := os.ReadFile("../figures/testdata/version1.json")
	if err != nil {
		t.Fatal(err)
	}
	r, err := figures.ParseReport(data)
	if err != nil {
		t.Fatal(err)
	}
	r.Fail(hostile)
	r.Counts[figures.Unsent] = 3
	r.Times[figures.LateEntry].Record(400 * time.Millisecond)
	r.Conclude(nil)
	return r
}

func wantAll(t *testing.T, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(text) {
			t.Errorf("%q is not in:\n%s", pattern, text)
		}
	}
}

func TestSummary(t *testing.T) {
	var out strings.Builder
	Summary(&out, report(t))
	wantAll(t, out.String(), `50 attempted`, `Failed +1 leg: 480`, `access +59 .* within 300 ms`, `late_entry .* OVER 350 ms`,
		`BROKEN +failed==0 \(1\)`, `3 packets could not be sent`, `\nINVALID\n$`, `^[^\x1b]*$`)
}

func TestHeadlinesCountCallsAndNameUnheardBursts(t *testing.T) {
	r := &figures.Report{Peak: 14, PeakCalls: 7}
	r.Counts = figures.Counts{
		figures.Calls: 80, figures.CallsCompleted: 80, figures.Attempted: 80, figures.Answered: 80, figures.Completed: 160, figures.BurstsDue: 9,
	}
	r.Miss(figures.UnheardBurst{Talker: "sip:ann@example.org", To: "sip:fire@example.org", Packets: 50, Listeners: 3})
	r.Timeline = []figures.Second{figures.NewSecond(time.Unix(1, 0), figures.Up{Legs: 14, Calls: 7}, &r.Figures)}
	r.Conclude(nil)
	var summary, page strings.Builder
	Summary(&summary, r)
	wantAll(t, summary.String(), `Calls +80 begun, 80 completed, 0 failed`, `Legs .*160 completed`, `Peak +7 calls`,
		`Unheard +sip:ann@example.org to sip:fire@example.org .*50 packets, missed by 3 listeners`, `\nFAILED\n$`)
	if err := Page(&page, r); err != nil {
		t.Fatal(err)
	}
	wantAll(t, page.String(), `<b>80</b>calls completed`, `<b>7</b>most at once`, `<td>sip:ann@example.org<td>sip:fire`, `class="bad">FAILED<`)
	wantAll(t, Progress(load.Sample{Up: figures.Up{Legs: 14, Calls: 7}, Latest: &r.Figures, Total: &r.Figures}).Text, `7 up, 80 begun, 80 completed`)
	if rate := overTime(r.Timeline)[1]; rate.Ys[len(rate.Ys)-1].Label != "80" {
		t.Errorf("the chart of calls a second has the axis %v", rate.Ys)
	}
}

func TestPageStandsAlone(t *testing.T) {
	long := report(t)
	long.Capacity = &figures.Capacity{Rate: 20, Steps: []figures.Step{{Rate: 20, Held: true, Thresholds: long.Thresholds}}}
	for n := range int64(100_000) {
		long.Timeline = append(long.Timeline, figures.Second{Unix: long.Timeline[6].Unix + n, CallsInSecond: figures.CallsInSecond{CallsUp: n}})
	}
	for _, r := range []*figures.Report{{}, report(t), long} {
		var out strings.Builder
		if err := Page(&out, r); err != nil {
			t.Fatal(err)
		}
		if bad := regexp.MustCompile(`<script|src=|href=|url\(|NaN|Inf\b|ZgotmplZ|\x1b`).FindString(out.String()); bad != "" || out.Len() > 200_000 {
			t.Errorf("the page has %d octets, and %q", out.Len(), bad)
		}
		if len(r.Timeline) > 0 {
			wantAll(t, out.String(), `480 &lt;script&gt;`, `<path class="s0" d="M\d`, `class="limit"`, `fell short`, `<title>Load report: INVALID(:|<)`)
		}
	}
}

func TestChartPutsValuesOnItsAxes(t *testing.T) {
	up := func(unix, calls int64) figures.Second {
		return figures.Second{Unix: unix, Active: 2 * calls, CallsInSecond: figures.CallsInSecond{CallsUp: calls}}
	}
	c := overTime([]figures.Second{up(101, 0), up(102, 20), up(104, 40)})[0]
	if top := c.Ys[len(c.Ys)-1]; c.Lines[0].Path != "M156 180L260 95L468 10" || top != (tick{plotTop, "40"}) {
		t.Errorf("got %+v", c)
	}
}

func TestScreenErasesWhatItDrew(t *testing.T) {
	var out strings.Builder
	screen := NewScreen(&out, func() (int, int) { return 50, 6 })
	total := &report(t).Figures
	screen.Show(load.Sample{Progress: 0.5, Latest: total, Total: total})
	picture := out.String()
	for line := range strings.Lines(picture) {
		if utf8.RuneCountInString(line) > 50 {
			t.Errorf("%q would wrap", line)
		}
	}
	wantAll(t, picture, `^█{16}░{16}  50%`)
	screen.Above(func() { out.WriteString("news\n") })
	screen.Clear()
	if erase := "\r\x1b[5A\x1b[J"; out.String() != picture+erase+"news\n"+picture+erase {
		t.Errorf("got %q", out.String())
	}
}

func TestCollector(t *testing.T) {
	var collector Collector
	registry := prometheus.NewRegistry()
	registry.MustRegister(&collector)
	for range 2 {
		collector.Take(load.Sample{Latest: &report(t).Figures})
	}
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	for _, family := range families {
		text.WriteString(family.String() + "\n")
	}
	wantAll(t, text.String(), `load_completed_total.*value:100\b`, `load_failures_total.*"cause".*value:2\b`,
		`load_late_entry_seconds.*cumulative_count:0 +upper_bound:0.35.*cumulative_count:2 +upper_bound:1\b`)
}
