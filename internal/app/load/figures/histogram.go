package figures

import (
	"errors"
	"iter"
	"time"

	hdr "github.com/HdrHistogram/hdrhistogram-go"
)

const (
	digits  = 3
	longest = 24 * time.Hour
)

// Histogram holds durations to the microsecond and to three digits. The zero
// value is empty. A copy shares the original's data.
type Histogram struct{ packed *hdr.PackedHistogram }

// Record adds a duration.
func (h *Histogram) Record(d time.Duration) { h.record(d, 1) }

func (h *Histogram) record(d time.Duration, count int64) {
	if h.packed == nil {
		h.packed = hdr.NewPacked(1, longest.Microseconds(), digits)
	}
	_ = h.packed.RecordValues(min(max(d, 0), longest).Microseconds(), count) // which is in range
}

// Add adds other's durations. No precision is lost.
func (h *Histogram) Add(other Histogram) {
	switch {
	case other.packed == nil:
	case h.packed == nil:
		h.packed = other.packed.Clone()
	default:
		h.packed.Merge(other.packed)
	}
}

// Count returns the number of durations.
func (h Histogram) Count() int64 {
	if h.packed == nil {
		return 0
	}
	return h.packed.TotalCount()
}

// Percentile returns the duration that p percent are no longer than, or zero if there are none.
func (h Histogram) Percentile(p float64) time.Duration {
	if h.packed == nil {
		return 0
	}
	return time.Duration(h.packed.ValueAtPercentile(p)) * time.Microsecond
}

// Max returns the longest duration.
func (h Histogram) Max() time.Duration { return h.Percentile(100) }

// Mean returns the mean duration.
func (h Histogram) Mean() time.Duration {
	if h.packed == nil {
		return 0
	}
	return time.Duration(h.packed.Mean() * float64(time.Microsecond))
}

// Buckets yields the least duration and the count of each bucket in use, the shortest first.
func (h Histogram) Buckets() iter.Seq2[time.Duration, int64] {
	return func(yield func(time.Duration, int64) bool) {
		if h.packed != nil {
			h.packed.ForEachBucket(func(value, count int64) bool { return yield(time.Duration(value)*time.Microsecond, count) })
		}
	}
}

// Milliseconds returns a duration as reports give it.
func Milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

// histogramJSON is read back from its buckets alone.
type histogramJSON struct {
	Count   int64      `json:"count"`
	Mean    float64    `json:"mean_ms"`
	P50     float64    `json:"p50_ms"`
	P95     float64    `json:"p95_ms"`
	P99     float64    `json:"p99_ms"`
	Max     float64    `json:"max_ms"`
	Limit   float64    `json:"limit_ms,omitempty"`
	Buckets [][2]int64 `json:"buckets_us,omitempty"`
}

func (h Histogram) toJSON(limit time.Duration) histogramJSON {
	out := histogramJSON{
		Count: h.Count(), Mean: Milliseconds(h.Mean()), Max: Milliseconds(h.Max()), Limit: Milliseconds(limit),
		P50: Milliseconds(h.Percentile(50)), P95: Milliseconds(h.Percentile(95)), P99: Milliseconds(h.Percentile(99)),
	}
	for value, count := range h.Buckets() {
		out.Buckets = append(out.Buckets, [2]int64{value.Microseconds(), count})
	}
	return out
}

var errBadHistogram = errors.New("a histogram's buckets are out of range, or do not add up to its count")

func (h *Histogram) fromJSON(in histogramJSON) error {
	const mostInBucket = 1 << 44 // so that no sum overflows
	for _, bucket := range in.Buckets {
		value, count := bucket[0], bucket[1]
		if value < 0 || value > longest.Microseconds() || count < 1 || count > mostInBucket {
			return errBadHistogram
		}
		h.record(time.Duration(value)*time.Microsecond, count)
	}
	if h.Count() != in.Count {
		return errBadHistogram
	}
	return nil
}
