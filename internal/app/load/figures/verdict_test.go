package figures

import (
	"encoding/json"
	"os"
	"strings"
	"testing"
	"time"
)

func TestVerdicts(t *testing.T) {
	of := func(c Counts) *Figures { c[Attempted], c[Completed] = 1, 1; return &Figures{Counts: c} }
	late := func(timing Timing, by time.Duration) *Figures {
		f := of(Counts{})
		f.Times[timing].Record(by)
		return f
	}
	unheard := of(Counts{BurstsDue: 100, BurstsUnheard: 1, Received: 990, Lost: 10})
	for name, c := range map[string]struct {
		figures    *Figures
		thresholds string
		want       Verdict
	}{
		"a failure":               {sample(), "access.p95<300ms", VerdictFailed},
		"an allowed failure":      {sample(), "access.p95<300ms failed<1%", VerdictPassed},
		"no call":                 {&Figures{}, "failed==0", VerdictFailed},
		"idle":                    {&Figures{}, "", VerdictInvalid},
		"every call refused":      {&Figures{Counts: Counts{Refused: 3}}, "", VerdictFailed},
		"only interrupted calls":  {&Figures{Counts: Counts{Attempted: 3, Interrupted: 3}}, "failed<1%", VerdictFailed},
		"unheard":                 {unheard, "", VerdictFailed},
		"unheard, allowed":        {unheard, "bursts_unheard<=1%", VerdictPassed},
		"unheard, as loss":        {unheard, "loss<2%", VerdictPassed},
		"unheard, too much loss":  {unheard, "loss<1%", VerdictFailed},
		"short calls, all silent": {of(Counts{CutOff: 50}), "", VerdictFailed},
		"pooled calls, all lost":  {of(Counts{Lost: 50}), "", VerdictFailed},
		"a moment cut off":        {of(Counts{CutOff: 5}), "", VerdictPassed},
		"all muted":               {of(Counts{FramesHeard: 50, FramesMuted: 50}), "", VerdictFailed},
		"some muted":              {of(Counts{FramesHeard: 51, FramesMuted: 50, FramesRight: 1}), "frames_wrong==0", VerdictPassed},
		"no frame checked":        {of(Counts{FramesHeard: 5, FramesMuted: 5}), "frames_wrong<1%", VerdictFailed},
		"unreceived":              {of(Counts{Unchecked: 400, Unreceived: 1, Received: 400}), "lost==0", VerdictFailed},
		"unreceived, allowed":     {of(Counts{Unchecked: 400, Unreceived: 1}), "unreceived<2", VerdictPassed},
		"unreceived by our own":   {of(Counts{Unreceived: 1, Received: 990, Lost: 10}), "loss<2%", VerdictPassed},
		"blocked":                 {of(Counts{BurstsBlocked: 1, Denied: 1}), "unanswered==0", VerdictFailed},
		"blocked, as meant":       {of(Counts{BurstsBlocked: 1, Denied: 1}), "denied==100%", VerdictPassed},
		"blocked by a talker":     {of(Counts{BurstsBlocked: 1, Received: 50}), "", VerdictPassed},
		"discarded":               {of(Counts{Received: 4950, Discarded: 50}), "lost==0", VerdictFailed},
		"discarded, allowed":      {of(Counts{Received: 4950, Discarded: 50}), "discarded<2%", VerdictPassed},
		"discarded rarely":        {of(Counts{Received: 5000, Discarded: 50}), "", VerdictPassed},
		"a moment discarded":      {of(Counts{Received: 100, Discarded: 5}), "", VerdictPassed},
		"sent in time":            {late(SendLateness, 19*time.Millisecond), "", VerdictPassed},
		"sent late":               {late(SendLateness, 21*time.Millisecond), "", VerdictInvalid},
		"dialled late":            {late(DialLateness, 101*time.Millisecond), "", VerdictInvalid},
		"stalled":                 {late(WakeLateness, 101*time.Millisecond), "", VerdictInvalid},
		"unsent":                  {of(Counts{Unsent: 1}), "", VerdictInvalid},
		"overflowed":              {of(Counts{Overflowed: 1}), "failed==0", VerdictInvalid},
		"SIP overflowed":          {of(Counts{SIPOverflowed: 1}), "", VerdictInvalid},
		"overloaded":              {of(Counts{Shed: 1, Overloaded: 1}), "", VerdictInvalid},
		"shed for the cap":        {of(Counts{Shed: 1}), "", VerdictPassed},
		"events dropped":          {of(Counts{EventsDropped: 1}), "", VerdictInvalid},
		"no port":                 {of(Counts{Failed: 1, NotMade: 1}), "", VerdictInvalid},
	} {
		r := &Report{Figures: *c.figures}
		r.Conclude(mustParse(t, strings.Fields(c.thresholds)...))
		if r.Verdict != c.want || r.Passed != (c.want == VerdictPassed) || r.Valid == (c.want == VerdictInvalid) {
			t.Errorf("%s: %v, passed %v, valid %v, by %v", name, r.Verdict, r.Passed, r.Valid, r.Thresholds)
		}
	}
}

func TestVerdictOfASearch(t *testing.T) {
	held := []Step{{Rate: 5, Held: true}, {Rate: 10}}
	for want, capacity := range map[Verdict]Capacity{
		VerdictPassed:  {Rate: 5, Steps: held, Shortfall: "no ports"},
		VerdictFailed:  {Steps: held[1:]},
		VerdictInvalid: {Shortfall: "no ports"},
	} {
		r := &Report{Capacity: &capacity, Figures: Figures{Counts: Counts{Completed: 1}}}
		r.Conclude(nil)
		if r.Verdict != want {
			t.Errorf("%+v is %v, want %v", capacity, r.Verdict, want)
		}
	}
}

func TestReportHoldsNoControlCharacters(t *testing.T) {
	const hostile = "a\u202eb\u0085c\x1b"
	made := &Report{Plan: hostile, Runs: []string{hostile}, Shortfalls: []string{hostile}}
	made.Fail(hostile)
	made.Miss(UnheardBurst{Talker: hostile, To: hostile, Listeners: 1})
	made.Conclude(nil)
	read, err := ParseReport([]byte(`{"format":"tetraphone-load-report","version":1,"plan":"\u202e","failures":{"\u202e":1},"unheard":[{"to":"\u202e"}]}`))
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range []*Report{made, read} {
		if data, _ := json.Marshal(r); strings.ContainsAny(string(data), "\u202e\u0085") || strings.Contains(string(data), `\u001b`) || len(r.Causes) != 1 {
			t.Errorf("got %q", data)
		}
	}
}

func TestUnheardBurstsAreMergedAndBounded(t *testing.T) {
	var f Figures
	for n := range 2 * (maxUnheard + 1) {
		f.Miss(UnheardBurst{Began: time.Unix(int64(maxUnheard-n/2), 0), Listeners: 1})
	}
	if len(f.Unheard) != maxUnheard || f.Unheard[0].Began.Unix() != 0 || f.Unheard[0].Listeners != 2 || f.Counts[BurstsUnheard] != 2*(maxUnheard+1) {
		t.Errorf("%d are counted, and these named: %v", f.Counts[BurstsUnheard], f.Unheard)
	}
}

func TestMergeCountsACallOnce(t *testing.T) {
	second := []Second{{Unix: 1, Active: 5, CallsInSecond: CallsInSecond{CallsUp: 5}}}
	caller := &Report{Runs: []string{"a"}, Timeline: second, Figures: Figures{Counts: Counts{Calls: 5, CallsCompleted: 5, Attempted: 5, Completed: 5}}}
	callee := &Report{Runs: []string{"b"}, Timeline: second}
	callee.Counts = Counts{Calls: 5, CallsCompleted: 3, CallsFailed: 2, Answered: 5, Completed: 3, Failed: 2}
	merged, err := Merge([]*Report{roundTrip(t, callee), roundTrip(t, caller)})
	if err != nil {
		t.Fatal(err)
	}
	want := Counts{Calls: 5, CallsCompleted: 3, CallsFailed: 2, Attempted: 5, Answered: 5, Completed: 8, Failed: 2}
	if merged.Counts != want || merged.Peak != 10 || merged.PeakCalls != 5 {
		t.Errorf("got %+v", merged)
	}
}

func TestReportWithoutCallCountsImpliesThem(t *testing.T) {
	data, err := os.ReadFile("testdata/version1.json")
	if err != nil {
		t.Fatal(err)
	}
	r, err := ParseReport(data)
	if err != nil {
		t.Fatal(err)
	}
	var begun int64
	for _, second := range r.Timeline {
		begun += second.CallsBegun
	}
	r.Conclude(nil)
	if r.Counts[CallsCompleted] != 50 || begun != 50 || r.PeakCalls != r.Peak || r.Verdict != VerdictPassed {
		t.Errorf("got %+v", r)
	}
}
