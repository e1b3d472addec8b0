package mcptt

import (
	"slices"
	"strings"
	"testing"
)

func TestWarningOnTheWire(t *testing.T) {
	for want, w := range map[string]Warning{
		`399 mcptt.example.org "110 user declined the call invitation"`: CauseDeclined.Warning("mcptt.example.org"),
		`305 [::1]:5060 "no \"bb\" \\ here"`:                            {Code: WarnIncompatibleFormat, Host: "[::1]:5060", Text: `no "bb" \ here`},
		`399 - "a  Via: x"`:                                             {Host: "a\r\nb", Text: "a\r\nVia: x"},
		`399 h "177"`:                                                   Cause(177).Warning("h"),
	} {
		if got := w.Header(); got != (Header{"Warning", want}) {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}

var warningCases = map[string][]string{
	`399 h "120 user is not affiliated to this group"`: {"user is not affiliated to this group (MCPTT warning 120)"},
	`399 h "122"`:                       {"too many participants (MCPTT warning 122)"},
	`399 h "116 go away"`:               {"user is not part of the MCPTT group: go away (MCPTT warning 116)"},
	`399 "177 something new"`:           {"something new (MCPTT warning 177)"},
	`399 h "177"`:                       {"MCPTT warning 177"},
	`399 h "1000 calls"`:                {"1000 calls"},
	`305 h "120 ms, \"no\"" , 301 h ""`: {`120 ms, "no"`, "SIP warning 301"},
	"399 h \"\x1b[2Jclear\"":            {"[2Jclear"},
	`399 h "never closed`:               nil,
	strings.Repeat(`399 h "a",`, 50):    slices.Repeat([]string{"a"}, maxWarnings),

	`399 h "` + strings.Repeat("é", 999) + `"`: {strings.Repeat("é", maxWarningText)},
}

func TestWarningsInWords(t *testing.T) {
	for value, want := range warningCases {
		var got []string
		for _, w := range ParseWarnings(value) {
			got = append(got, w.Explain())
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", value, got, want)
		}
	}
}

func TestEveryCommonCauseHasWords(t *testing.T) {
	for _, cause := range []Cause{100, 101, 102, 107, 110, 116, 117, 118, 120, 122, 136, 145, 149} {
		w := cause.Warning("h")
		if got := ParseWarnings(w.String()); w.Text != cause.String() || !slices.Equal(got, []Warning{w}) {
			t.Errorf("%d: %+v came back as %+v", cause, w, got)
		}
	}
}

func FuzzWarnings(f *testing.F) {
	for value := range warningCases {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value string) {
		for _, w := range ParseWarnings(value) {
			if again := ParseWarnings(w.String()); !slices.Equal(again, []Warning{w}) || printable(w.Explain()) != w.Explain() {
				t.Fatalf("%+v came back as %+v", w, again)
			}
		}
		if line := (Warning{Host: value, Text: value}).String(); printable(line) != line || len(ParseWarnings(line)) != 1 {
			t.Fatalf("%q is not one value on one line", line)
		}
	})
}
