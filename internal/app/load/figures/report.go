package figures

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// Format and Version say what a report is. Within a version fields are only added.
const (
	Format  = "tetraphone-load-report"
	Version = 1
)

// Report is the outcome of a run, or of several that were merged.
type Report struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	// Runs names each run that the figures come from.
	Runs []string `json:"runs"`
	// Plan says in words what was asked for.
	Plan    string    `json:"plan"`
	Started time.Time `json:"started"`
	Ended   time.Time `json:"ended"`
	// Stopped says that a signal ended the run.
	Stopped bool `json:"stopped"`

	// Verdict is the outcome. Passed is true if that is [VerdictPassed], and Valid
	// false if it is [VerdictInvalid], for which Shortfalls gives the reasons.
	Verdict    Verdict   `json:"verdict"`
	Passed     bool      `json:"passed"`
	Valid      bool      `json:"valid"`
	Shortfalls []string  `json:"shortfalls,omitempty"`
	Thresholds []Outcome `json:"thresholds"`
	Capacity   *Capacity `json:"capacity,omitempty"`

	// Peak is the most legs that were up at once, and PeakCalls the most calls. In
	// a merged report they go by whole seconds.
	Peak      int64 `json:"peak_calls"`
	PeakCalls int64 `json:"peak_calls_up"`
	Figures
	Timeline []Second `json:"timeline"`
}

// Capacity is the outcome of a search for the highest rate that holds.
type Capacity struct {
	// Rate is in calls a second, and zero if not even the first step held.
	Rate float64 `json:"rate"`
	// LimitedBy says why the search ended.
	LimitedBy string `json:"limited_by"`
	Steps     []Step `json:"steps"`
	// Shortfall is what this machine could not do, if that ended the search.
	Shortfall string `json:"shortfall,omitempty"`
}

// Step is one rate of a search.
type Step struct {
	Rate       float64   `json:"rate"`
	Calls      int64     `json:"calls"`
	Held       bool      `json:"held"`
	Thresholds []Outcome `json:"thresholds"`
}

// ParseReport reads a report from JSON.
func ParseReport(data []byte) (*Report, error) {
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	var head struct {
		Format  string
		Version int
	}
	if json.Unmarshal(data, &head) != nil || head.Format != Format {
		return nil, errors.New("this is not a whole JSON report of tetraphone load; make one with --report FILE.json")
	}
	if head.Version != Version {
		return nil, fmt.Errorf("the report is of version %d, and this release reads version %d; use the release that wrote it", head.Version, Version)
	}
	r := &Report{}
	if err := json.Unmarshal(data, r); err != nil {
		return nil, fmt.Errorf("the report is damaged: %w", err)
	}
	r.countCalls()
	r.clean()
	return r, nil
}

// countCalls gives a report from before verdicts, which counts only legs, the calls that
// they imply. Which legs made one call is not known, so each failed leg is a failed call.
func (r *Report) countCalls() {
	c := &r.Counts
	legs := c.sum(allLegs)
	if r.Verdict != 0 || legs <= 0 {
		return
	}
	c[Calls] = cmp.Or(c[Attempted], c[Answered])
	c.settleCalls(c[Failed], c[Interrupted])
	inCalls := func(n int64) int64 { return int64(math.Round(float64(n) * float64(c[Calls]) / float64(legs))) }
	r.PeakCalls = inCalls(r.Peak)
	for i, s := range r.Timeline {
		r.Timeline[i].CallsInSecond = CallsInSecond{inCalls(s.Active), inCalls(s.Begun), s.Failed}
	}
}

// settleCalls takes the calls that neither failed nor were interrupted for completed.
func (c *Counts) settleCalls(failed, interrupted int64) {
	c[CallsFailed] = min(failed, c[Calls])
	c[CallsInterrupted] = min(interrupted, c[Calls]-c[CallsFailed])
	c[CallsCompleted] = c[Calls] - c[CallsFailed] - c[CallsInterrupted]
}

// clean makes the texts that a peer, a user or a file gave safe to show.
func (r *Report) clean() {
	r.Plan = console.Clean(r.Plan)
	for _, texts := range [][]string{r.Runs, r.Shortfalls} {
		for i, text := range texts {
			texts[i] = console.Clean(text)
		}
	}
	var cleaned Figures
	cleaned.Add(&r.Figures)
	r.Figures = cleaned
}
