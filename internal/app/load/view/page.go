package view

import (
	_ "embed" // the page
	"fmt"
	"html/template"
	"io"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

//go:embed page.html
var pageText string

type page struct {
	*figures.Report
	Conclusion, Length     string
	Remarks                []string
	Tiles, Counters, Fails []figure
	Timings                []timingRow
	OverTime, Percentiles  []chart
}

type figure struct{ Name, Value, Help string }

// Page writes a report as one web page, which has no script and loads nothing.
func Page(w io.Writer, r *figures.Report) error {
	layout, err := template.New("page").Funcs(template.FuncMap{"outcome": outcome, "clock": clock}).Parse(pageText)
	if err != nil {
		return err
	}
	p := page{
		Report: r, Conclusion: conclusion(r), Length: length(r), Remarks: remarks(r),
		Tiles: tiles(r), Timings: timingRows(&r.Figures), OverTime: overTime(r.Timeline),
	}
	for counter := range figures.Counters() {
		p.Counters = append(p.Counters, figure{counter.String(), fmt.Sprint(r.Counts[counter]), counter.Help()})
	}
	for _, cause := range r.CausesByCount() {
		p.Fails = append(p.Fails, figure{Name: cause, Value: fmt.Sprint(r.Causes[cause])})
	}
	for timing := range figures.Timings() {
		if h := r.Times[timing]; h.Count() > 0 {
			p.Percentiles = append(p.Percentiles, byPercentile(timing, h))
		}
	}
	return layout.Execute(w, p)
}

func tiles(r *figures.Report) []figure {
	const none = "–"
	p95 := func(timing figures.Timing) string {
		if r.Times[timing].Count() == 0 {
			return none
		}
		return console.Brief(r.Times[timing].Percentile(95))
	}
	loss := none
	if share, ok := r.Counts.Share(figures.Lost); ok {
		loss = fmt.Sprintf("%.3g%%", 100*share)
	}
	return []figure{
		{Name: "calls completed", Value: fmt.Sprint(r.Counts[figures.CallsCompleted])},
		{Name: "calls failed", Value: fmt.Sprint(r.Counts[figures.CallsFailed])},
		{Name: "most at once", Value: fmt.Sprint(r.PeakCalls)},
		{Name: "set-up p95", Value: p95(figures.Setup)},
		{Name: "access p95", Value: p95(figures.Access)},
		{Name: "mouth to ear p95", Value: p95(figures.MouthToEar)},
		{Name: "packet loss", Value: loss},
	}
}
