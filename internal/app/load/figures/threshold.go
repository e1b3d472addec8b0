package figures

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

// Threshold is a condition on figures, such as access.p95<300ms, failed<1% or frames_wrong==0.
type Threshold struct {
	text, name, relation string
	limit                float64
	// measure reports false if there is nothing to measure.
	measure func(*Figures) (value float64, shown string, ok bool)
}

// Outcome is how a threshold came out.
type Outcome struct {
	Threshold string `json:"threshold"`
	Measured  string `json:"measured"`
	Met       bool   `json:"met"`
}

var thresholdForm = regexp.MustCompile(`^([a-z_]+)(?:\.([a-z0-9.]+))?(<=|>=|==|=|<|>)(.+)$`)

// ParseThreshold reads a threshold.
func ParseThreshold(text string) (Threshold, error) {
	t := Threshold{text: strings.ToLower(strings.Join(strings.Fields(text), ""))}
	parts := thresholdForm.FindStringSubmatch(t.text)
	if parts == nil {
		return t, fmt.Errorf("%q is no threshold; write it as 'access.p95<300ms' or 'failed<1%%', in quotes for the shell", text)
	}
	t.name, t.relation = parts[1], parts[3]
	if t.name == "loss" {
		t.name = Lost.String()
	}
	if err := t.bind(parts[2], parts[4]); err != nil {
		return t, fmt.Errorf("%s: %w", t.text, err)
	}
	return t, nil
}

func (t *Threshold) bind(statistic, limit string) error {
	var names []string
	for timing := range Timings() {
		names = append(names, timing.String())
		if timing.String() == t.name {
			return t.bindTiming(timing, statistic, limit)
		}
	}
	for counter := range Counters() {
		names = append(names, counter.String())
		if counter.String() == t.name {
			return t.bindCounter(counter, statistic, limit)
		}
	}
	if nearest, ok := yamlfile.Nearest(t.name, names); ok {
		return fmt.Errorf("there is no figure %s; did you mean %s?", t.name, nearest)
	}
	return fmt.Errorf("there is no figure %s; choose among %s", t.name, strings.Join(names, ", "))
}

func (t *Threshold) bindTiming(timing Timing, statistic, limit string) error {
	of := map[string]func(Histogram) time.Duration{"max": Histogram.Max, "mean": Histogram.Mean}[statistic]
	if number, isPercentile := strings.CutPrefix(statistic, "p"); isPercentile {
		if p, err := strconv.ParseFloat(number, 64); err == nil && p > 0 && p <= 100 {
			of = func(h Histogram) time.Duration { return h.Percentile(p) }
		}
	}
	if of == nil {
		return fmt.Errorf("say which part of %[1]v is meant: %[1]v.p95, %[1]v.p99.9, %[1]v.mean or %[1]v.max", timing)
	}
	d, err := time.ParseDuration(limit)
	if err != nil || d < 0 {
		return errors.New("the limit is a time with its unit, such as 300ms")
	}
	t.limit, t.measure = float64(d), func(f *Figures) (float64, string, bool) {
		value := of(f.Times[timing])
		return float64(value), fmt.Sprintf("%g ms", Milliseconds(value)), f.Times[timing].Count() > 0
	}
	return nil
}

func (t *Threshold) bindCounter(counter Counter, statistic, limit string) (err error) {
	number, isShare := strings.CutSuffix(limit, "%")
	t.limit, err = strconv.ParseFloat(number, 64)
	switch {
	case statistic != "":
		return fmt.Errorf("%v is a count, and has no .%s", counter, statistic)
	case err != nil || !(t.limit >= 0):
		return errors.New("the limit is a count, or a share such as 0.1%")
	case isShare && meanings[counter].whole == nil:
		return fmt.Errorf("%v is a share of nothing; give a count", counter)
	case isShare:
		t.limit, t.measure = t.limit/100, func(f *Figures) (float64, string, bool) {
			share, ok := f.Counts.Share(counter)
			return share, fmt.Sprintf("%.3g%%", 100*share), ok && f.Counts.isMeasured(counter)
		}
	case t.limit != float64(int64(t.limit)):
		return errors.New("a count is a whole number; write a share with %")
	default:
		t.measure = func(f *Figures) (float64, string, bool) {
			return float64(f.Counts[counter]), strconv.FormatInt(f.Counts[counter], 10), f.Counts.isMeasured(counter)
		}
	}
	return nil
}

// Judge applies the threshold. One on something that never happened is not met.
func (t Threshold) Judge(f *Figures) Outcome {
	value, shown, ok := t.measure(f)
	if !ok {
		return Outcome{t.text, "nothing measured", false}
	}
	relation := "="
	if value < t.limit {
		relation = "<"
	} else if value > t.limit {
		relation = ">"
	}
	return Outcome{t.text, shown, strings.Contains(t.relation, relation)}
}
