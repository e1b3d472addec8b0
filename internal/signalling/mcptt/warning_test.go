package mcptt

import (
	"slices"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/base/printable"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

const maxWarnings, maxWarningText = 8, 300

func from(host string, cause Cause) sipstack.Warning {
	warning := cause.Warning()
	warning.Host = host
	return warning
}

func TestWarningOnTheWire(t *testing.T) {
	for want, w := range map[string]sipstack.Warning{
		`399 mcptt.example.org "110 user declined the call invitation"`: from("mcptt.example.org", CauseDeclined),
		`305 [::1]:5060 "no \"bb\" \\ here"`:                            {Code: sipstack.WarnIncompatibleFormat, Host: "[::1]:5060", Text: `no "bb" \ here`},
		`399 - "a  Via: x"`:                                             {Host: "a\r\nb", Text: "a\r\nVia: x"},
		`399 h "177"`:                                                   from("h", 177),
	} {
		if got := w.Header(); got != (sipstack.Header{Name: "Warning", Value: want}) {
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
		for _, w := range sipstack.ParseWarnings(value) {
			got = append(got, Explain(w))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", value, got, want)
		}
	}
}

func TestEveryCommonCauseHasWords(t *testing.T) {
	for _, cause := range []Cause{100, 101, 102, 107, 110, 116, 117, 118, 120, 122, 136, 145, 149} {
		w := from("h", cause)
		read, text := splitCause(w)
		if got := sipstack.ParseWarnings(w.String()); read != cause || text != cause.String() || !slices.Equal(got, []sipstack.Warning{w}) {
			t.Errorf("%d: %+v came back as %+v", cause, w, got)
		}
	}
}

func FuzzWarnings(f *testing.F) {
	for value := range warningCases {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value string) {
		for _, w := range sipstack.ParseWarnings(value) {
			if again := sipstack.ParseWarnings(w.String()); !slices.Equal(again, []sipstack.Warning{w}) || printable.Line(Explain(w)) != Explain(w) {
				t.Fatalf("%+v came back as %+v", w, again)
			}
		}
		if line := (sipstack.Warning{Host: value, Text: value}).String(); printable.Line(line) != line || len(sipstack.ParseWarnings(line)) != 1 {
			t.Fatalf("%q is not one value on one line", line)
		}
	})
}
