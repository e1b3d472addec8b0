package view

import (
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load"
	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// Progress returns a sample as one line.
func Progress(s load.Sample) console.Line {
	total, latest := &s.Total.Counts, figures.NewSecond(s.At, s.Up, s.Latest)
	text := s.Phase
	if s.Progress >= 0 {
		text += fmt.Sprintf(" %.0f%%", 100*s.Progress)
	}
	text += fmt.Sprintf(": calls %d up, %d begun, %d completed, %d failed; packets %d sent, %d received, %d lost",
		s.Up.Calls, total[figures.Calls], total[figures.CallsCompleted], total[figures.CallsFailed],
		total[figures.Sent], total[figures.Received], total[figures.Lost])
	if s.Latest.Times[figures.Setup].Count() > 0 {
		text += fmt.Sprintf("; set-up p95 %.1f ms", latest.Setup)
	}
	fields := []slog.Attr{
		slog.String("phase", s.Phase), console.Milliseconds("elapsed_ms", s.Elapsed),
		slog.Int64("active", s.Up.Legs), slog.Int64("calls_up", s.Up.Calls),
	}
	for counter := range figures.Counters() {
		fields = append(fields, slog.Int64(counter.String(), total[counter]))
	}
	return console.Line{At: s.At, Event: "load_progress", Text: text, Fields: fields}
}

// Screen keeps the figures in view at the foot of a terminal. It is safe for concurrent use.
type Screen struct {
	out  io.Writer
	size func() (width, height int)

	mu    sync.Mutex
	lines []string
}

// NewScreen returns a Screen that writes to a terminal of a size.
func NewScreen(out io.Writer, size func() (width, height int)) *Screen {
	return &Screen{out: out, size: size}
}

// Show replaces what is in view.
func (s *Screen) Show(sample load.Sample) {
	latest := figures.NewSecond(sample.At, sample.Up, sample.Latest)
	lines := []string{
		fmt.Sprintf("%s %v  %s", bar(sample.Progress), sample.Elapsed.Round(time.Second), sample.Phase),
		fmt.Sprintf("Now      %d up; a second: %d calls, %d packets out, %d in", sample.Up.Calls, latest.CallsBegun, latest.Sent, latest.Received),
	}
	lines = append(append(lines, countLines(sample.Total)...), timingLines(sample.Total)...)
	for _, shortfall := range sample.Total.Shortfalls() {
		lines = append(lines, "INVALID  "+shortfall)
	}
	// A line that wraps, or scrolls away, could not be erased.
	width, height := s.size()
	lines = lines[:min(len(lines), max(1, height-1))]
	for i, line := range lines {
		lines[i] = fmt.Sprintf("%.*s", max(1, width-1), console.Clean(line))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	erase := s.erasure()
	s.lines = lines
	s.write(erase + s.picture())
}

// Above lets write put out lines that stay, above the figures.
func (s *Screen) Above(write func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.write(s.erasure())
	write()
	s.write(s.picture())
}

// Clear takes the figures away.
func (s *Screen) Clear() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.write(s.erasure())
	s.lines = nil
}

func (s *Screen) erasure() string {
	if len(s.lines) == 0 {
		return ""
	}
	return fmt.Sprintf("\r\x1b[%dA\x1b[J", len(s.lines))
}

func (s *Screen) picture() string {
	if len(s.lines) == 0 {
		return ""
	}
	return strings.Join(s.lines, "\n") + "\n"
}

// write has nobody to tell of a terminal that is gone.
func (s *Screen) write(text string) { _, _ = io.WriteString(s.out, text) }

func bar(progress float64) string {
	const width = 32
	if !(progress >= 0) {
		return "Running "
	}
	done := int(progress * width)
	return fmt.Sprintf("%s%s %3.0f%% ", strings.Repeat("█", done), strings.Repeat("░", width-done), 100*progress)
}
