package render

import (
	"bufio"
	"fmt"
	"io"

	"github.com/tetraphone/tetraphone/internal/app/inspect"
)

// pageRows is how much of a call's ladder is held before it is written.
const pageRows = 500

// arrows are by style and by sender.
var arrows = map[style][2]string{
	sipRow:     {"|------>|", "|<------|"},
	controlRow: {"|......>|", "|<......|"},
	burstRow:   {"|======>|", "|<======|"},
	breachRow:  {"|!!     |", "|     !!|"},
	noteRow:    {"|       |", "|       |"},
}

// Text writes each call's ladder when the call is over, and that of a long call in parts.
type Text struct {
	out     *bufio.Writer
	ladders map[*inspect.Call]*textLadder
}

type textLadder struct {
	*ladder
	continued bool
}

// NewText returns a Text that writes to w.
func NewText(w io.Writer) *Text {
	return &Text{bufio.NewWriter(w), map[*inspect.Call]*textLadder{}}
}

// Take takes the next event.
func (t *Text) Take(e inspect.Event) {
	l := t.ladders[e.Call]
	if l == nil {
		l = &textLadder{ladder: newLadder(e.Call)}
		t.ladders[e.Call] = l
	}
	l.take(e)
	if _, closed := e.What.(inspect.Closed); closed {
		t.write(l, l.unlisted())
		delete(t.ladders, e.Call)
	} else if len(l.rows)+len(l.streams) >= pageRows {
		t.write(l, nil)
	}
}

func (t *Text) write(l *textLadder, footer []string) {
	c, suffix := l.call, ""
	if l.continued {
		suffix = " (continued)"
	}
	fmt.Fprintf(t.out, "%s%s\n  %s\n", title(c), suffix, terms(c))
	if c.Kind == inspect.Dialog {
		fmt.Fprintf(t.out, "  Call-ID %s, %v > %v\n", plain(c.ID), c.First.From, c.First.To)
	}
	fmt.Fprintf(t.out, "  %8s %9s\n", "packet", "seconds")
	for _, r := range l.sorted() {
		fmt.Fprintf(t.out, "  %8d %9.3f  %s  %s", r.Number, l.seconds(r), arrows[r.Style][r.Sender], r.Text)
		if r.Repeats > 0 {
			fmt.Fprintf(t.out, " (%d times)", r.Repeats+1)
		}
		fmt.Fprintln(t.out)
	}
	for _, line := range append(l.streams, footer...) {
		fmt.Fprintf(t.out, "  %s\n", line)
	}
	fmt.Fprintln(t.out)
	l.rows, l.streams, l.continued = nil, nil, true
	_ = t.out.Flush() // Finish meets the same error
}

// Finish writes the summary, and returns any failure to write.
func (t *Text) Finish(s inspect.Summary) error {
	fmt.Fprintln(t.out, describeSummary(s))
	for i, skipped := range skipsOf(s) {
		if i == 0 {
			fmt.Fprintln(t.out, "Skipped:")
		}
		fmt.Fprintf(t.out, "  %8d  %s\n", skipped.Packets, skipped.Cause)
	}
	return t.out.Flush()
}
