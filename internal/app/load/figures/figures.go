// Package figures is what a load run measures: counts, histograms, the
// thresholds that judge them, and the report that holds them.
//
// It does no I/O and reads no clock. Values are not safe for concurrent use.
package figures

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

const (
	// Causes quote the network, so their number needs a bound.
	maxCauses   = 100
	otherCauses = "other causes"
)

// Figures is all that was measured in some time. The zero value is empty.
type Figures struct {
	Counts Counts `json:"counts"`
	// Causes counts the failed legs by why they failed.
	Causes map[string]int64 `json:"failures,omitempty"`
	// Unheard names the first bursts that listeners missed.
	Unheard []UnheardBurst `json:"unheard,omitempty"`
	Times   Times          `json:"timings"`
}

// Fail counts a failed leg.
func (f *Figures) Fail(cause string) {
	f.Counts[Failed]++
	f.addCause(cause, 1)
}

func (f *Figures) addCause(cause string, count int64) {
	if f.Causes == nil {
		f.Causes = map[string]int64{}
	}
	cause = console.Clean(cause)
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
	for _, burst := range other.Unheard {
		f.nameUnheard(burst)
	}
	for i, histogram := range other.Times {
		f.Times[i].Add(histogram)
	}
}
