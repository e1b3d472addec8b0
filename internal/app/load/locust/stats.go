package locust

import (
	"cmp"
	"math"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
)

const method, callEntry = "MCPTT", "call"

// shownTimings become requests with response times.
var shownTimings = []figures.Timing{figures.Setup, figures.Access, figures.QueueWait, figures.MouthToEar, figures.LateEntry}

// stats is what has happened since the last such message.
type stats struct {
	Entries []*entry           `msgpack:"stats"`
	Total   *entry             `msgpack:"stats_total"`
	Errors  map[string]failure `msgpack:"errors"`
	population
}

// entry is one row of Locust's table. Times are in milliseconds.
type entry struct {
	Name   string  `msgpack:"name"`
	Method string  `msgpack:"method"`
	Start  float64 `msgpack:"start_time"`
	Latest float64 `msgpack:"last_request_timestamp"`

	Requests int64 `msgpack:"num_requests"`
	Untimed  int64 `msgpack:"num_none_requests"`
	Failures int64 `msgpack:"num_failures"`
	Octets   int64 `msgpack:"total_content_length"`

	Sum   float64         `msgpack:"total_response_time"`
	Most  float64         `msgpack:"max_response_time"`
	Least *float64        `msgpack:"min_response_time"`
	Times map[int64]int64 `msgpack:"response_times"`

	RequestsBySecond map[int64]int64 `msgpack:"num_reqs_per_sec"`
	FailuresBySecond map[int64]int64 `msgpack:"num_fail_per_sec"`
}

type failure struct {
	Name        string `msgpack:"name"`
	Method      string `msgpack:"method"`
	Error       string `msgpack:"error"`
	Occurrences int64  `msgpack:"occurrences"`
}

// newStats makes a request of each timed event, and an untimed one of each call that has ended.
func newStats(now time.Time, f *figures.Figures, users population) stats {
	seconds := float64(now.UnixMilli()) / 1000
	newEntry := func(name string) *entry {
		return &entry{
			Name: name, Method: method, Start: seconds - 1, Latest: seconds,
			Times: map[int64]int64{}, RequestsBySecond: map[int64]int64{}, FailuresBySecond: map[int64]int64{},
		}
	}
	s := stats{Entries: []*entry{}, Total: newEntry("Aggregated"), Errors: map[string]failure{}, population: users}
	add := func(name string, count func(*entry)) {
		e := newEntry(name)
		count(s.Total)
		count(e)
		if e.Requests > 0 {
			s.Entries = append(s.Entries, e)
		}
	}
	for _, timing := range shownTimings {
		add(timing.String(), func(e *entry) { e.addTimes(f.Times[timing]) })
	}
	add(callEntry, func(e *entry) {
		ended := f.Counts[figures.CallsCompleted] + f.Counts[figures.CallsFailed]
		e.Requests, e.Untimed, e.Failures = e.Requests+ended, e.Untimed+ended, f.Counts[figures.CallsFailed]
	})
	for _, e := range append(s.Entries, s.Total) {
		e.RequestsBySecond[now.Unix()], e.FailuresBySecond[now.Unix()] = e.Requests, e.Failures
	}
	for cause, count := range f.Causes {
		s.Errors[method+" "+cause] = failure{callEntry, method, cause, count}
	}
	return s
}

func (e *entry) addTimes(h figures.Histogram) {
	for value, count := range h.Buckets() {
		ms := figures.Milliseconds(value)
		e.Requests, e.Sum, e.Most = e.Requests+count, e.Sum+ms*float64(count), max(e.Most, ms)
		e.Least = new(min(ms, *cmp.Or(e.Least, &ms)))
		e.Times[twoDigits(ms)] += count
	}
}

// twoDigits rounds as Locust's own workers do.
func twoDigits(ms float64) int64 {
	unit := 1.0
	for ms >= 100*unit && unit < 1000 {
		unit *= 10
	}
	return int64(math.Round(ms/unit) * unit)
}
