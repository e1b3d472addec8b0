package figures

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func roundTrip(t rapid.TB, r *Report) *Report {
	r.Conclude(nil)
	data, err := json.Marshal(r)
	if err != nil {
		t.Fatal(err)
	}
	read, err := ParseReport(data)
	if err != nil {
		t.Fatal(err)
	}
	return read
}

func TestMergedPercentilesAreThoseOfAllSamples(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var reports []*Report
		var together Histogram
		var all []time.Duration
		for n := range rapid.IntRange(1, 4).Draw(t, "workers") {
			r := &Report{Runs: []string{fmt.Sprint(n)}}
			for _, us := range rapid.SliceOfN(rapid.Int64Range(0, 60e6), 1, 200).Draw(t, "samples") {
				d := time.Duration(us) * time.Microsecond
				r.Times[Access].Record(d)
				together.Record(d)
				all = append(all, d)
			}
			reports = append(reports, roundTrip(t, r))
		}
		merged, err := Merge(reports)
		if err != nil {
			t.Fatal(err)
		}
		slices.Sort(all)
		for _, p := range []float64{50, 95, 99, 100} {
			got, rank := merged.Times[Access].Percentile(p), p/100*float64(len(all))
			below, above := all[max(0, int(rank)-1)], all[int(math.Ceil(rank))-1]
			if got != together.Percentile(p) || got < below || got > above+above/1000 {
				t.Fatalf("p%v is %v, in one histogram %v, and of the samples %v to %v", p, got, together.Percentile(p), below, above)
			}
		}
	})
}

func TestMergeAddsSecondsAndKeepsShortfalls(t *testing.T) {
	a := &Report{Runs: []string{"a"}, Timeline: []Second{{Unix: 1, Active: 5}, {Unix: 2, Active: 7, Setup: 3}}}
	b := &Report{Runs: []string{"b"}, Timeline: []Second{{Unix: 2, Active: 4, Setup: 2}}}
	a.Times[SendLateness].record(0, 1e6)
	b.Times[SendLateness].Record(time.Second)
	a.Fail("no response")
	b.Fail("no response")
	merged, err := Merge([]*Report{roundTrip(t, a), roundTrip(t, b)})
	if err != nil {
		t.Fatal(err)
	}
	merged.Conclude(nil)
	if merged.Valid || merged.Passed || merged.Peak != 11 || merged.Causes["no response"] != 2 ||
		!slices.Equal(merged.Timeline, []Second{{Unix: 1, Active: 5}, {Unix: 2, Active: 11, Setup: 3}}) {
		t.Errorf("got %+v", merged)
	}
	if _, err := Merge([]*Report{merged, a}); err == nil {
		t.Error("a run was counted twice")
	}
}

func sample() *Figures {
	f := &Figures{Counts: Counts{Attempted: 200, Completed: 199, Received: 999, Lost: 1}}
	f.Fail("no response")
	for ms := range 100 {
		f.Times[Access].Record(time.Duration(ms+1) * 10 * time.Microsecond)
	}
	return f
}

func mustParse(t *testing.T, texts ...string) (thresholds []Threshold) {
	t.Helper()
	for _, text := range texts {
		threshold, err := ParseThreshold(text)
		if err != nil {
			t.Fatal(err)
		}
		thresholds = append(thresholds, threshold)
	}
	return thresholds
}

func TestThresholds(t *testing.T) {
	for text, want := range map[string]bool{
		"access.p95<1ms": true, "access.p95<950us": false, "Access.P95 <= 0.95ms": true, "access.max>=1ms": true, "access.mean<0.5ms": false,
		"failed==1": true, "failed=0": false, "failed<1%": true, "failed<0.5%": false, "completed>=199": true, "loss<=0.1%": true, "lost>1": false,
		"late_entry.p95<1h": false, "frames_wrong<1%": false, "frames_wrong==0": false,
		"denied==0": false, "bursts_unheard==0": false, "lost_at_peer==0": false, "late==0": true, "granted==0": true,
	} {
		if got := mustParse(t, text)[0].Judge(sample()); got.Met != want {
			t.Errorf("got %+v", got)
		}
	}
}

func TestBadThresholdsNameTheRemedy(t *testing.T) {
	for text, want := range map[string]string{
		"access.p95": "in quotes", "acess.p95<1s": "did you mean access", "access<1s": "access.p95", "access.p101<1s": "access.p95",
		"access.p95<300": "unit", "failed.max<1": "is a count", "sent<1%": "give a count", "loss<0.01": "with %", "failed<nan": "such as", "xyzzy<1": "choose among",
	} {
		if _, err := ParseThreshold(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestCausesAreBounded(t *testing.T) {
	var f Figures
	for n := range 500 {
		f.Fail(fmt.Sprint(n))
	}
	if len(f.Causes) != maxCauses+1 || f.CausesByCount()[0] != otherCauses || f.Causes[otherCauses] != 400 {
		t.Errorf("got %v", f.Causes)
	}
}

// Every later release must go on reading this file.
func TestReadsAReportOfVersion1(t *testing.T) {
	data, err := os.ReadFile("testdata/version1.json")
	if err != nil {
		t.Fatal(err)
	}
	r, err := ParseReport(data)
	if err != nil || r.Counts[Completed] != 50 || r.Counts[FramesRight] != 2587 || r.Times[Access].Percentile(95) != 2677*time.Microsecond || len(r.Timeline) != 7 {
		t.Fatalf("got %+v, %v", r, err)
	}
	for _, c := range [][3]string{{`"version":1`, `"version":2`, "version 2"}, {Format, "other", "not a whole"}, {`"count":59`, `"count":58`, "damaged"}} {
		if _, err := ParseReport([]byte(strings.Replace(string(data), c[0], c[1], 1))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %s: %v", c[1], err)
		}
	}
}

func FuzzParseThreshold(f *testing.F) {
	f.Add("access.p99.9<=300ms")
	f.Add("failed<0.1%")
	f.Fuzz(func(t *testing.T, text string) {
		if threshold, err := ParseThreshold(text); err == nil && threshold.Judge(sample()).Measured == "" {
			t.Error("the verdict has no value")
		}
	})
}

func FuzzParseReport(f *testing.F) {
	f.Add(`{"format":"tetraphone-load-report","version":1,"counts":{"failed":1},"timings":{"setup":{"count":2,"buckets_us":[[5,2]]}},"timeline":[{"unix":1}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		r, err := ParseReport([]byte(text))
		if err != nil {
			return
		}
		if merged, err := Merge([]*Report{r}); err == nil && merged.Times[Setup].Max() != r.Times[Setup].Max() {
			t.Error("merging one report has changed it")
		}
	})
}
