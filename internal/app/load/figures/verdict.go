package figures

import (
	"fmt"
	"slices"
)

// Verdict is the outcome of a run. It is zero before [Report.Conclude].
type Verdict uint8

// The verdicts.
const (
	VerdictPassed Verdict = iota + 1
	VerdictFailed
	// VerdictInvalid says that this machine fell short, whatever the thresholds
	// show, or that nothing was asked for and nothing happened.
	VerdictInvalid
)

var verdictNames = []string{"", "PASSED", "FAILED", "INVALID"}

// String returns "PASSED", "FAILED" or "INVALID".
func (v Verdict) String() string { return verdictNames[v] }

// MarshalText implements encoding.TextMarshaler.
func (v Verdict) MarshalText() ([]byte, error) { return []byte(v.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (v *Verdict) UnmarshalText(text []byte) error {
	i := slices.Index(verdictNames, string(text))
	if i < 0 {
		return fmt.Errorf("%.20q is no verdict", text)
	}
	*v = Verdict(i)
	return nil
}

// someSpeech is about a second of packets or frames. Less may all fall into a call's edges.
const someSpeech = 50

// implied are the thresholds that apply unless the user's own name one of their counters.
var implied = []struct {
	text     string
	yieldsTo counters
	applies  func(*Counts) bool
}{
	{"failed==0", counters{Failed, CallsFailed}, func(*Counts) bool { return true }},
	{"bursts_unheard==0", counters{BurstsUnheard, Lost}, func(c *Counts) bool { return c[BurstsDue] > 0 }},
	// Calls may be too short, or too hard to tell apart, for any one burst to be due.
	{"received>0", counters{Received, BurstsUnheard, Lost}, func(c *Counts) bool { return c[BurstsDue]+c[Received] == 0 && c[CutOff]+c[Lost] >= someSpeech }},
	{"frames_muted<100%", counters{FramesMuted, Undecrypted}, func(c *Counts) bool { return c.sum(checkedFrames) == 0 && c[FramesMuted] >= someSpeech }},
	// What our own users missed is counted as loss, and judged as that.
	{"unreceived==0", counters{Unreceived}, func(c *Counts) bool { return c[Unreceived] > 0 && c[Unchecked] > 0 }},
	{"sent>0", counters{Sent, BurstsBlocked, Denied}, func(c *Counts) bool { return c[BurstsBlocked] > 0 && c[Sent]+c[Received] == 0 }},
	// A few packets cross each change of talker.
	{"discarded<1%", counters{Discarded}, func(c *Counts) bool { return c[Discarded] >= someSpeech }},
}

// Judge applies the given thresholds and the implied ones.
func Judge(f *Figures, thresholds []Threshold) (outcomes []Outcome) {
	isNamed := func(counter Counter) bool {
		return slices.ContainsFunc(thresholds, func(t Threshold) bool { return t.name == counter.String() })
	}
	// Scripts find a given threshold by its place, which only the first implied one may precede.
	var after []Outcome
	for i, rule := range implied {
		if !rule.applies(&f.Counts) || slices.ContainsFunc(rule.yieldsTo, isNamed) {
			continue
		}
		threshold, _ := ParseThreshold(rule.text) // which is sound
		if i == 0 {
			outcomes = append(outcomes, threshold.Judge(f))
		} else {
			after = append(after, threshold.Judge(f))
		}
	}
	for _, threshold := range thresholds {
		outcomes = append(outcomes, threshold.Judge(f))
	}
	return append(outcomes, after...)
}

// Broken returns the outcomes that are not met.
func Broken(outcomes []Outcome) []Outcome {
	return slices.DeleteFunc(slices.Clone(outcomes), func(o Outcome) bool { return o.Met })
}

// Conclude gives the verdict. Shortfalls that are there already are kept.
func (r *Report) Conclude(thresholds []Threshold) {
	r.Format, r.Version = Format, Version
	if len(r.Shortfalls) == 0 {
		r.Shortfalls = r.Figures.Shortfalls()
	}
	r.Thresholds = Judge(&r.Figures, thresholds)
	if r.Capacity != nil {
		r.concludeSearch()
	}
	switch {
	case len(r.Shortfalls) > 0, r.WasIdle() && len(thresholds) == 0:
		r.Verdict = VerdictInvalid
	case len(Broken(r.Thresholds)) > 0, r.Capacity != nil && r.Capacity.Rate == 0:
		r.Verdict = VerdictFailed
	default:
		r.Verdict = VerdictPassed
	}
	r.Passed, r.Valid = r.Verdict == VerdictPassed, r.Verdict != VerdictInvalid
	r.clean()
}

// WasIdle reports whether the run waited for calls to make or take, and had none.
func (r *Report) WasIdle() bool {
	return r.Capacity == nil && r.Counts.sum(allLegs)+r.Counts[Refused]+r.Counts[Shed] == 0
}

// concludeSearch goes by the last step that held, since the one after it is meant to break.
func (r *Report) concludeSearch() {
	if len(r.Shortfalls) == 0 && r.Capacity.Shortfall != "" {
		r.Shortfalls = []string{r.Capacity.Shortfall}
	}
	for _, step := range r.Capacity.Steps {
		if step.Held {
			r.Thresholds, r.Shortfalls = step.Thresholds, nil
		}
	}
}
