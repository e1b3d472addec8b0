package figures

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"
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

	Passed bool `json:"passed"`
	// Valid is false if the generator did not keep up, and Shortfalls says how.
	Valid      bool      `json:"valid"`
	Shortfalls []string  `json:"shortfalls,omitempty"`
	Thresholds []Verdict `json:"thresholds"`
	Capacity   *Capacity `json:"capacity,omitempty"`

	// Peak is the most calls at once. In a merged report it goes by whole seconds.
	Peak int64 `json:"peak_calls"`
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
}

// Step is one rate of a search.
type Step struct {
	Rate       float64   `json:"rate"`
	Calls      int64     `json:"calls"`
	Held       bool      `json:"held"`
	Thresholds []Verdict `json:"thresholds"`
}

// Second is what happened in one second. Merging keeps the worst of each time.
type Second struct {
	Unix     int64   `json:"unix"`
	Active   int64   `json:"active"`
	Begun    int64   `json:"begun"`
	Failed   int64   `json:"failed"`
	Sent     int64   `json:"sent"`
	Received int64   `json:"received"`
	Lost     int64   `json:"lost"`
	Setup    float64 `json:"setup_p95_ms"`
	Access   float64 `json:"access_p95_ms"`
	Lateness float64 `json:"send_lateness_p99_ms"`
}

// NewSecond sums up the figures of the second that ends at the given time.
func NewSecond(at time.Time, active int64, f *Figures) Second {
	return Second{
		Unix: at.Unix(), Active: active, Begun: f.Counts[Attempted] + f.Counts[Answered], Failed: f.Counts[Failed],
		Sent: f.Counts[Sent], Received: f.Counts[Received], Lost: f.Counts[Lost],
		Setup: Milliseconds(f.Times[Setup].Percentile(95)), Access: Milliseconds(f.Times[Access].Percentile(95)),
		Lateness: Milliseconds(f.Times[SendLateness].Percentile(99)),
	}
}

// Add adds what another generator did in the same second.
func (s *Second) Add(o Second) {
	s.Active, s.Begun, s.Failed = s.Active+o.Active, s.Begun+o.Begun, s.Failed+o.Failed
	s.Sent, s.Received, s.Lost = s.Sent+o.Sent, s.Received+o.Received, s.Lost+o.Lost
	s.Setup, s.Access, s.Lateness = max(s.Setup, o.Setup), max(s.Access, o.Access), max(s.Lateness, o.Lateness)
}

// Conclude fills in the verdicts. Shortfalls that are there already are kept.
func (r *Report) Conclude(thresholds []Threshold) {
	r.Format, r.Version = Format, Version
	if len(r.Shortfalls) == 0 {
		r.Shortfalls = r.Figures.Shortfalls()
	}
	r.Valid = len(r.Shortfalls) == 0
	r.Thresholds, r.Passed = Judge(&r.Figures, thresholds)
	r.Passed = r.Passed && (r.Valid || len(thresholds) == 0)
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
	return r, nil
}

// Merge returns the report of runs that were made side by side, which is still
// to be concluded. Its percentiles are those of all samples together.
func Merge(reports []*Report) (*Report, error) {
	all := &Report{Started: reports[0].Started}
	seconds := map[int64]Second{}
	for _, r := range reports {
		if r.Capacity != nil {
			return nil, errors.New("the report of a search for capacity cannot be merged")
		}
		if slices.ContainsFunc(r.Runs, func(run string) bool { return slices.Contains(all.Runs, run) }) {
			return nil, errors.New("two of the reports hold the same run, which would count twice; leave one out")
		}
		all.Runs, all.Stopped, all.Peak = append(all.Runs, r.Runs...), all.Stopped || r.Stopped, max(all.Peak, r.Peak)
		all.Started = slices.MinFunc([]time.Time{all.Started, r.Started}, time.Time.Compare)
		all.Ended = slices.MaxFunc([]time.Time{all.Ended, r.Ended}, time.Time.Compare)
		// One generator that fell behind must not vanish among the others' samples.
		all.Shortfalls = append(all.Shortfalls, r.Shortfalls...)
		all.Add(&r.Figures)
		for _, second := range r.Timeline {
			second.Add(seconds[second.Unix])
			seconds[second.Unix], all.Peak = second, max(all.Peak, second.Active)
		}
	}
	all.Plan = fmt.Sprintf("%d runs merged; the first: %s", len(all.Runs), reports[0].Plan)
	all.Timeline = slices.SortedFunc(maps.Values(seconds), func(a, b Second) int { return cmp.Compare(a.Unix, b.Unix) })
	return all, nil
}
