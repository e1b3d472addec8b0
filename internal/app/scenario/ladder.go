package scenario

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// network is the lifeline of all who are no agent. No agent can have its name.
const network = "(network)"

const lifelineWidth = 10

// rung is a message, or a remark if it stays in one lifeline.
type rung struct {
	at             time.Time
	from, to, text string
}

// ladder keeps the latest messages. It is safe for concurrent use.
type ladder struct {
	mu    sync.Mutex
	rungs []rung
}

func (l *ladder) add(from, to, text string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.rungs = append(l.rungs[max(0, len(l.rungs)+1-AllMessages):], rung{time.Now(), from, to, text})
}

func (l *ladder) snapshot(agents []string) Ladder {
	l.mu.Lock()
	defer l.mu.Unlock()
	return Ladder{agents, slices.Clone(l.rungs)}
}

// Ladder is the SIP and control messages of a run.
type Ladder struct {
	agents []string
	rungs  []rung
}

// Lines draws the last n messages under a heading. They are safe to show.
func (l Ladder) Lines(n int) []string {
	const clock = "15:04:05.000"
	rungs, lifelines := l.rungs[max(0, len(l.rungs)-n):], slices.Clone(l.agents)
	if len(rungs) == 0 {
		return nil
	}
	if slices.ContainsFunc(rungs, func(r rung) bool { return r.from == network || r.to == network }) {
		lifelines = slices.Insert(lifelines, 1, network)
	}
	width := lifelineWidth
	for _, name := range lifelines {
		width = max(width, len(name)+1)
	}
	heading := strings.Join(namesOf(lifelines, func(name string) string { return name + strings.Repeat(" ", width-len(name)) }), "")
	lines := []string{strings.Repeat(" ", len(clock)+2) + strings.TrimRight(heading, " ")}
	for _, r := range rungs {
		arrow := drawArrow(len(lifelines), width, slices.Index(lifelines, r.from), slices.Index(lifelines, r.to))
		lines = append(lines, r.at.Format(clock)+"  "+arrow+"  "+console.Clean(r.text))
	}
	return lines
}

func drawArrow(lifelines, width, from, to int) string {
	row := []byte(strings.Repeat("|"+strings.Repeat(" ", width-1), lifelines-1) + "|")
	for i := min(from, to)*width + 1; i < max(from, to)*width; i++ {
		row[i] = '-'
	}
	switch {
	case from < to:
		row[to*width-1] = '>'
	case from > to:
		row[to*width+1] = '<'
	default:
		row[to*width] = '*'
	}
	return string(row)
}
