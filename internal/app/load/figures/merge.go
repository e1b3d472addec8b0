package figures

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"
)

// Merge returns the report of runs that were made side by side, which is still
// to be concluded. Its percentiles are those of all samples together.
func Merge(reports []*Report) (*Report, error) {
	all := &Report{Started: reports[0].Started}
	seconds := map[int64]Second{}
	anyDialled := slices.ContainsFunc(reports, (*Report).dialled)
	var failedAtCallees int64
	for _, r := range reports {
		if r.Capacity != nil {
			return nil, errors.New("the report of a search for capacity cannot be merged")
		}
		if slices.ContainsFunc(r.Runs, func(run string) bool { return slices.Contains(all.Runs, run) }) {
			return nil, errors.New("two of the reports hold the same run, which would count twice; leave one out")
		}
		// The calls that one run answered are those that the others dialled.
		if anyDialled && !r.dialled() {
			failedAtCallees += r.Counts[CallsFailed]
			r = r.withoutCalls()
		}
		all.Runs, all.Stopped = append(all.Runs, r.Runs...), all.Stopped || r.Stopped
		all.Peak, all.PeakCalls = max(all.Peak, r.Peak), max(all.PeakCalls, r.PeakCalls)
		all.Started = slices.MinFunc([]time.Time{all.Started, r.Started}, time.Time.Compare)
		all.Ended = slices.MaxFunc([]time.Time{all.Ended, r.Ended}, time.Time.Compare)
		// One generator that fell behind must not vanish among the others' samples.
		all.Shortfalls = append(all.Shortfalls, r.Shortfalls...)
		all.Add(&r.Figures)
		for _, second := range r.Timeline {
			second.add(seconds[second.Unix])
			seconds[second.Unix] = second
			all.Peak, all.PeakCalls = max(all.Peak, second.Active), max(all.PeakCalls, second.CallsUp)
		}
	}
	if failedAtCallees > all.Counts[CallsFailed] {
		all.Counts.settleCalls(failedAtCallees, all.Counts[CallsInterrupted])
	}
	all.Plan = fmt.Sprintf("%d runs merged; the first: %s", len(all.Runs), reports[0].Plan)
	all.Timeline = slices.SortedFunc(maps.Values(seconds), func(a, b Second) int { return cmp.Compare(a.Unix, b.Unix) })
	return all, nil
}

func (r *Report) dialled() bool { return r.Counts[Attempted] > 0 }

// withoutCalls returns a copy that counts only legs.
func (r *Report) withoutCalls() *Report {
	legs := *r
	legs.PeakCalls, legs.Counts[Calls], legs.Timeline = 0, 0, slices.Clone(r.Timeline)
	legs.Counts.settleCalls(0, 0)
	for i := range legs.Timeline {
		legs.Timeline[i].CallsInSecond = CallsInSecond{}
	}
	return &legs
}
