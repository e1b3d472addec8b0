package tui

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

const maxLog = 200

// shownElsewhere are the events whose news has its own place on the screen.
var shownElsewhere = []string{
	"listening", "dialling", "ringing", "floor_idle", "floor_taken", "floor_granted", "floor_queued", "burst_started", "talk_started",
}

// Log keeps the latest lines for the screen. The zero value is empty, and it is
// safe for concurrent use.
type Log struct {
	mu    sync.Mutex
	lines []console.Line
}

// Print adds a line, unless the screen shows the same elsewhere.
func (l *Log) Print(line console.Line) {
	if line.Text == "" || slices.Contains(shownElsewhere, line.Event) {
		return
	}
	if line.At.IsZero() {
		line.At = time.Now()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	// A key that is tried again and again must not push out the rest.
	if n := len(l.lines); n > 0 && line.Trouble && l.lines[n-1].Text == line.Text {
		l.lines = l.lines[:n-1]
	}
	l.lines = append(l.lines[max(0, len(l.lines)+1-maxLog):], line)
}

func (l *Log) latest(n int) []console.Line {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.lines[max(0, len(l.lines)-n):])
}

// Describe is [console.Describe] for the log: it names a call by its party, and
// leaves out the terms that the screen shows anyway.
func Describe(event ua.Event) console.Line {
	line := console.Describe(event)
	if event.Call == nil || line.Text == "" {
		return line
	}
	info, inFull := event.Call.Info(), strings.TrimPrefix(line.Text, fmt.Sprintf("call %d: ", event.Call.ID()))
	line.Text = cmp.Or(info.Group, info.Peer) + ": " + cmp.Or(briefly(event.What), inFull)
	return line
}

// briefly returns nothing where the usual words will do.
func briefly(what ua.Detail) string {
	switch e := what.(type) {
	case ua.Incoming:
		if e.Group != "" && e.Peer != "" {
			return "called by " + e.Peer
		}
		return "incoming call"
	case ua.Established:
		if !e.Security.E2EE {
			return "connected, NOT encrypted end to end"
		}
		return "connected"
	case ua.Changed:
		return "now " + console.CallState(e.CallInfo)
	case ua.Ended:
		return ending(e)
	case ua.Media:
		if talk, ok := e.Event.(media.TalkEnded); ok && talk.Err == nil {
			return "we talked for " + console.Brief(talk.Duration)
		}
	}
	return ""
}

func ending(e ua.Ended) string {
	switch {
	case e.Err != nil:
		return e.Err.Error()
	case e.HungUpByPeer:
		return "ended by the far end after " + clock(e.Duration)
	}
	return "ended after " + clock(e.Duration)
}
