package render

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/tetraphone/tetraphone/internal/app/inspect"
)

// breachesShown is how many breaches of one rule a call's ladder lists. A
// faulty sender may commit one in every packet.
const breachesShown = 10

// A style is the kind of a row.
type style string

const (
	sipRow     style = "sip"
	controlRow style = "control"
	burstRow   style = "burst"
	breachRow  style = "breach"
	noteRow    style = "note"
)

// row is one rung of a ladder. Its text is fit to be shown.
type row struct {
	inspect.Origin
	Style style
	Text  string
	// Repeats counts the equal messages that followed.
	Repeats int
}

// ladder gathers what is shown of one call.
type ladder struct {
	call     *inspect.Call
	rows     []row
	streams  []string
	breaches map[inspect.Rule]int
}

func newLadder(call *inspect.Call) *ladder {
	return &ladder{call: call, breaches: map[inspect.Rule]int{}}
}

func (l *ladder) take(e inspect.Event) {
	switch what := e.What.(type) {
	case inspect.SIP:
		l.add(e.Origin, sipRow, describeSIP(what)+l.hop(e.Origin))
	case inspect.Control:
		l.add(e.Origin, controlRow, describeControl(what.Message))
	case inspect.Protected:
		l.add(e.Origin, controlRow, describeProtected(what))
	case *inspect.Burst:
		l.add(e.Origin, burstRow, fmt.Sprintf("Burst %d, %s: %s", what.Number, talkerOf(what), describeBurst(what)))
		if what.MutedFor != "" {
			l.add(e.Origin, noteRow, what.MutedFor)
		}
		if what.File != "" {
			l.add(e.Origin, noteRow, "written to "+what.File)
		}
	case inspect.Breach:
		l.breaches[what.Rule]++
		if l.breaches[what.Rule] <= breachesShown {
			l.add(e.Origin, breachRow, fmt.Sprintf("BREACH %s, %s: %s", what.Rule, what.Clause, what.Text))
		}
	case inspect.Note:
		l.add(e.Origin, noteRow, what.Text)
	case inspect.Stream:
		l.streams = append(l.streams, describeStream(e.Origin, what))
	}
}

// hop names the addresses of a SIP message, unless they are those of the call's first.
func (l *ladder) hop(o inspect.Origin) string {
	first := l.call.First
	if l.call.Kind != inspect.Outside && (o.From == first.From && o.To == first.To || o.From == first.To && o.To == first.From) {
		return ""
	}
	return fmt.Sprintf("  [%v > %v]", o.From, o.To)
}

func (l *ladder) add(origin inspect.Origin, s style, text string) {
	text = plain(text)
	if n := len(l.rows); n > 0 && s != breachRow && l.rows[n-1].Text == text && l.rows[n-1].Sender == origin.Sender {
		l.rows[n-1].Repeats++
		return
	}
	l.rows = append(l.rows, row{Origin: origin, Style: s, Text: text})
}

// sorted returns the rows in the capture's order. A burst is known only at its
// end, but stands at its first packet.
func (l *ladder) sorted() []row {
	slices.SortStableFunc(l.rows, func(a, b row) int { return cmp.Compare(a.Number, b.Number) })
	return l.rows
}

// unlisted tells of the breaches that have no row.
func (l *ladder) unlisted() (lines []string) {
	for _, rule := range slices.Sorted(maps.Keys(l.breaches)) {
		if n := l.breaches[rule]; n > breachesShown {
			lines = append(lines, fmt.Sprintf("%s of %s in all; --json lists each", breaches(int64(n)), rule))
		}
	}
	return lines
}

// seconds returns a row's time since the call began.
func (l *ladder) seconds(r row) float64 { return r.At.Sub(l.call.First.At).Seconds() }
