package view

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
)

// The plot's place in a chart, which page.html repeats.
const (
	plotLeft, plotRight = 52.0, 468.0
	plotTop, plotBottom = 10.0, 180.0
	mostPoints          = 420
)

// chart is a line chart, laid out.
type chart struct {
	Title, Across string
	Lines         []line
	Xs, Ys        []tick
	// Limit is nil unless 3GPP has one and it is in view.
	Limit *tick
}

type line struct{ Name, Path string }

type tick struct {
	At    float64
	Label string
}

type point struct{ x, y float64 }

type series struct {
	name   string
	points []point
}

// axis maps values from zero to its end onto the plot.
type axis struct{ end, step, from, to float64 }

// newAxis has ticks at round numbers.
func newAxis(most, from, to float64) axis {
	const steps = 4
	if most <= 0 {
		most = steps
	}
	magnitude := math.Pow(10, math.Floor(math.Log10(most/steps)))
	factors := []float64{1, 2, 5, 10, 20}
	step := magnitude * factors[max(0, slices.IndexFunc(factors, func(f float64) bool { return f*magnitude*(steps+1) >= most }))]
	return axis{math.Ceil(most/step) * step, step, from, to}
}

func (a axis) place(value float64) float64 {
	return math.Round(10*(a.from+value/a.end*(a.to-a.from))) / 10
}

func (a axis) ticks() (ticks []tick) {
	for n := range int(math.Round(a.end/a.step)) + 1 {
		value := float64(n) * a.step
		label := fmt.Sprintf("%.6g", value)
		if a.step >= 1000 && n > 0 {
			label = fmt.Sprintf("%.6gk", value/1000)
		}
		ticks = append(ticks, tick{a.place(value), label})
	}
	return ticks
}

func plot(title string, x axis, all ...series) (chart, axis) {
	var highest float64
	for _, s := range all {
		for _, p := range s.points {
			highest = max(highest, p.y)
		}
	}
	y := newAxis(highest, plotBottom, plotTop)
	c := chart{Title: title, Xs: x.ticks(), Ys: y.ticks()}
	for _, s := range all {
		var path strings.Builder
		for i, p := range s.points {
			command := "L"
			if i == 0 {
				command = "M"
			}
			fmt.Fprintf(&path, "%s%g %g", command, x.place(p.x), y.place(p.y))
		}
		if len(s.points) == 1 {
			path.WriteString("h2")
		}
		c.Lines = append(c.Lines, line{s.name, path.String()})
	}
	return c, y
}

type second = figures.Second

// overTime returns the charts of a timeline. Where a point stands for several seconds it is the highest.
func overTime(timeline []second) (charts []chart) {
	if len(timeline) == 0 {
		return nil
	}
	start := timeline[0].Unix - 1
	of := func(name string, value func(second) float64) (s series) {
		for part := range slices.Chunk(timeline, (len(timeline)+mostPoints-1)/mostPoints) {
			p := point{x: float64(part[0].Unix - start)}
			for _, each := range part {
				p.y = max(p.y, value(each))
			}
			s.points = append(s.points, p)
		}
		s.name = name
		return s
	}
	// A time of zero says that nothing was timed.
	timed := func(name string, value func(second) float64) series {
		s := of(name, value)
		s.points = slices.DeleteFunc(s.points, func(p point) bool { return p.y == 0 })
		return s
	}
	add := func(title string, all ...series) {
		c, _ := plot(title, newAxis(float64(timeline[len(timeline)-1].Unix-start), plotLeft, plotRight), all...)
		c.Across = "seconds"
		charts = append(charts, c)
	}
	add("Calls up", of("", func(s second) float64 { return float64(s.CallsUp) }))
	add("Calls a second", of("begun", func(s second) float64 { return float64(s.CallsBegun) }), of("failed", func(s second) float64 { return float64(s.CallsFailed) }))
	add("RTP packets a second", of("sent", func(s second) float64 { return float64(s.Sent) }),
		of("lost", func(s second) float64 { return float64(s.Lost) }), of("received", func(s second) float64 { return float64(s.Received) }))
	add("Times, ms", timed("set-up p95", func(s second) float64 { return s.Setup }),
		timed("own lateness p99", func(s second) float64 { return s.Lateness }), timed("access p95", func(s second) float64 { return s.Access }))
	return charts
}

// byPercentile charts a timing on an axis that gives each further nine the same room.
func byPercentile(timing figures.Timing, h figures.Histogram) chart {
	const nines, pointsEach = 4, 30
	var curve series
	for i := range nines*pointsEach + 1 {
		x := float64(i) / pointsEach
		curve.points = append(curve.points, point{x, figures.Milliseconds(h.Percentile(100 * (1 - math.Pow(10, -x))))})
	}
	x := axis{nines, 1, plotLeft, plotRight}
	c, y := plot(timing.String()+", ms", x, curve)
	c.Across, c.Xs = "percentile", nil
	for _, p := range []float64{0, 50, 90, 95, 99, 99.9, 99.99} {
		c.Xs = append(c.Xs, tick{x.place(-math.Log10(1 - p/100)), fmt.Sprint(p)})
	}
	if limit := figures.Milliseconds(timing.Limit()); limit > 0 {
		c.Title += fmt.Sprintf(" (3GPP: p95 under %g)", limit)
		if limit <= y.end {
			c.Limit = &tick{y.place(limit), "3GPP limit"}
		}
	}
	return c
}
