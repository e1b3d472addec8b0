// Package console writes what happens as lines for people, or as JSON for
// programs. docs/events.md lists the events.
package console

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
	"time"
	"unicode"
)

// Line is one thing that has happened.
type Line struct {
	At time.Time
	// Event names it for programs, and Fields are its particulars.
	Event  string
	Fields []slog.Attr
	// Text says it for people. A line without it is only for programs.
	Text string
	// Trouble marks a line that people should not miss.
	Trouble bool
}

// Note returns a line that is only its text.
func Note(event, text string) Line {
	return Line{Event: event, Text: text, Fields: []slog.Attr{slog.String("text", strings.TrimSpace(text))}}
}

// Warning returns a line that says what the user should know.
func Warning(text string) Line {
	line := Note("warning", text)
	line.Trouble = true
	return line
}

// Printer writes lines. It is safe for concurrent use.
type Printer struct {
	json slog.Handler

	mu          sync.Mutex
	out, errors io.Writer
}

// NewPrinter returns a Printer that writes to out, and for people trouble to errors.
func NewPrinter(out, errors io.Writer, asJSON bool) *Printer {
	p := &Printer{out: out, errors: errors}
	if asJSON {
		p.json = slog.NewJSONHandler(out, &slog.HandlerOptions{ReplaceAttr: func(groups []string, field slog.Attr) slog.Attr {
			switch {
			case len(groups) == 0 && field.Key == slog.LevelKey:
				return slog.Attr{}
			case len(groups) == 0 && field.Key == slog.MessageKey:
				field.Key = "event"
			case field.Value.Kind() == slog.KindString:
				field.Value = slog.StringValue(Clean(field.Value.String()))
			}
			return field
		}})
	}
	return p
}

// Print writes one line. A reader who has gone away is no reason to drop a call.
func (p *Printer) Print(line Line) {
	if line.At.IsZero() {
		line.At = time.Now()
	}
	switch {
	case line.Event == "":
	case p.json != nil:
		record := slog.NewRecord(line.At.UTC(), slog.LevelInfo, line.Event, 0)
		record.AddAttrs(line.Fields...)
		_ = p.json.Handle(context.Background(), record)
	case line.Text != "":
		p.mu.Lock()
		defer p.mu.Unlock()
		to := p.out
		if line.Trouble {
			to = p.errors
		}
		_, _ = fmt.Fprintf(to, "%s  %s\n", line.At.Format("15:04:05.000"), Clean(line.Text))
	}
}

// Clean makes text from a user or the network safe to show: it cannot move the
// cursor, start a line or reverse what follows it.
func Clean(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// Milliseconds returns a duration as a field, to the microsecond.
func Milliseconds(name string, d time.Duration) slog.Attr {
	return slog.Float64(name, float64(d.Microseconds())/1000)
}

// Brief writes a duration with about three digits.
func Brief(d time.Duration) string {
	switch ms := d.Seconds() * 1000; {
	case ms < 100:
		return fmt.Sprintf("%.1f ms", ms)
	case ms < 1000:
		return fmt.Sprintf("%.0f ms", ms)
	}
	return fmt.Sprintf("%.1f s", d.Seconds())
}

// Count writes a number with its noun.
func Count[N ~int | ~int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
