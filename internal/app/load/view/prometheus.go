package view

import (
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/tetraphone/tetraphone/internal/app/load"
	"github.com/tetraphone/tetraphone/internal/app/load/figures"
)

// bounds include 3GPP's limits, in seconds.
var bounds = []float64{.001, .003, .01, .02, .03, .1, .15, .3, .35, 1, 3, 10}

// Collector gives Prometheus the latest sample. The zero value is ready, and safe for concurrent use.
type Collector struct {
	mu    sync.Mutex
	total figures.Figures
	up    figures.Up
}

// Take adds a sample.
func (c *Collector) Take(sample load.Sample) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.total.Add(sample.Latest)
	c.up = sample.Up
}

// Describe implements prometheus.Collector. It leaves the metrics unchecked, since causes come and go.
func (*Collector) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (c *Collector) Collect(out chan<- prometheus.Metric) {
	c.mu.Lock()
	defer c.mu.Unlock()
	describe := func(name, help string, labels ...string) *prometheus.Desc {
		return prometheus.NewDesc("load_"+name, help+".", labels, nil)
	}
	out <- prometheus.MustNewConstMetric(describe("active_calls", "Legs that are up"), prometheus.GaugeValue, float64(c.up.Legs))
	out <- prometheus.MustNewConstMetric(describe("calls_up", "Calls that are up"), prometheus.GaugeValue, float64(c.up.Calls))
	out <- prometheus.MustNewConstMetric(describe("shortfalls", "Ways in which this machine has fallen short"),
		prometheus.GaugeValue, float64(len(c.total.Shortfalls())))
	for counter := range figures.Counters() {
		name, kind := counter.String()+"_total", prometheus.CounterValue
		if counter == figures.Lost || counter == figures.LostAtPeer { // which fall when a packet turns up after all
			name, kind = counter.String(), prometheus.GaugeValue
		}
		out <- prometheus.MustNewConstMetric(describe(name, counter.Help()), kind, float64(c.total.Counts[counter]))
	}
	failures := describe("failures_total", "Legs that failed, by cause", "cause")
	for cause, count := range c.total.Causes {
		if metric, err := prometheus.NewConstMetric(failures, prometheus.CounterValue, float64(count), cause); err == nil {
			out <- metric
		}
	}
	for timing := range figures.Timings() {
		h := c.total.Times[timing]
		out <- prometheus.MustNewConstHistogram(describe(timing.String()+"_seconds", timing.Help()),
			uint64(h.Count()), h.Mean().Seconds()*float64(h.Count()), cumulative(h))
	}
}

func cumulative(h figures.Histogram) map[float64]uint64 {
	counts := map[float64]uint64{}
	for _, bound := range bounds {
		counts[bound] = 0
		for value, count := range h.Buckets() {
			if value > time.Duration(bound*float64(time.Second)) {
				break
			}
			counts[bound] += uint64(count)
		}
	}
	return counts
}
