// Package figures is what a load run measures: counts, histograms, the
// thresholds that judge them, and the report that holds them.
//
// It does no I/O and reads no clock. Values are not safe for concurrent use.
package figures

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"
)

const (
	// A generator has not kept up if more than one in a hundred of its packets
	// or calls were later than this. For packets it is the time between two.
	sendLimit, dialLimit = 20 * time.Millisecond, 100 * time.Millisecond
	latenessPercentile   = 99

	// Causes quote the network, so their number needs a bound.
	maxCauses   = 100
	otherCauses = "other causes"
)

// Figures is all that was measured in some time. The zero value is empty.
type Figures struct {
	Counts Counts `json:"counts"`
	// Causes counts the failed calls by why they failed.
	Causes map[string]int64 `json:"failures,omitempty"`
	Times  Times            `json:"timings"`
}

// Fail counts a failed call.
func (f *Figures) Fail(cause string) {
	f.Counts[Failed]++
	f.addCause(cause, 1)
}

func (f *Figures) addCause(cause string, count int64) {
	if f.Causes == nil {
		f.Causes = map[string]int64{}
	}
	if _, known := f.Causes[cause]; !known && len(f.Causes) >= maxCauses {
		cause = otherCauses
	}
	f.Causes[cause] += count
}

// CausesByCount returns the causes of failure, the most frequent first.
func (f *Figures) CausesByCount() []string {
	return slices.SortedFunc(maps.Keys(f.Causes), func(a, b string) int {
		return cmp.Or(cmp.Compare(f.Causes[b], f.Causes[a]), cmp.Compare(a, b))
	})
}

// Add adds other to f, which then shares nothing with it.
func (f *Figures) Add(other *Figures) {
	f.Counts.Add(&other.Counts)
	for cause, count := range other.Causes {
		f.addCause(cause, count)
	}
	for i, histogram := range other.Times {
		f.Times[i].Add(histogram)
	}
}

// Shortfalls lists the ways in which the generator itself did not keep up.
// With any, the other figures say too little about the system under test.
func (f *Figures) Shortfalls() (reasons []string) {
	if late := f.Times[SendLateness].Percentile(latenessPercentile); late > sendLimit {
		reasons = append(reasons, fmt.Sprintf("1%% of the packets left %v late or more, and %v is allowed", late.Round(time.Millisecond), sendLimit))
	}
	if late := f.Times[DialLateness].Percentile(latenessPercentile); late > dialLimit {
		reasons = append(reasons, fmt.Sprintf("1%% of the calls were dialled %v late or more, and %v is allowed", late.Round(time.Millisecond), dialLimit))
	}
	if n := f.Counts[Unsent] + f.Counts[Overflowed]; n > 0 {
		reasons = append(reasons, fmt.Sprintf("this machine dropped %d packets", n))
	}
	if n := f.Counts[NotMade]; n > 0 {
		reasons = append(reasons, fmt.Sprintf("%d calls found no port or descriptor", n))
	}
	return reasons
}
