package scenario

import (
	"fmt"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// Result is the outcome of one run.
type Result struct {
	Scenario *Scenario
	Began    time.Time
	Duration time.Duration
	// Stall is the longest that this process was kept from running.
	Stall time.Duration
	// Retries counts the inconclusive runs that the caller has made before this one.
	Retries int
	// Failure is nil if every step went as written.
	Failure *Failure
	// Ladder ends where the run did.
	Ladder Ladder
	// Kept are the files that the caller has saved of the run.
	Kept []string

	keys      *keyMaker
	allStalls time.Duration
}

// Position is a step of an agent.
type Position struct {
	File        string
	Line        int
	Agent, Step string
}

func (p Position) String() string {
	return fmt.Sprintf("%s:%d: %s: %s", p.File, p.Line, p.Agent, p.Step)
}

// Failure is the first step that did not go as written.
type Failure struct {
	Position
	// Instead says what happened. It may hold text from the network.
	Instead string
	// Others are the steps that the other agents were taking.
	Others []Position

	// untimely is zero unless a stall may be the cause.
	untimely untimely
}

// Caveats says what made the run easier to pass, and is empty if nothing did.
func (r *Result) Caveats() []string {
	var caveats []string
	if tolerance := r.Scenario.Tolerance.String(); tolerance != "" {
		caveats = append(caveats, "tolerance "+tolerance)
	}
	if r.Retries > 0 {
		caveats = append(caveats, fmt.Sprint("attempt ", r.Retries+1))
	}
	return caveats
}

// SaveKeys writes the keys that were made for the run, with which its capture
// can be decrypted. It reports whether there were any.
func (r *Result) SaveKeys(path string) (bool, error) { return r.keys.save(path) }

// How much of a ladder usually explains a failure, and how much is kept.
const (
	LastMessages = 20
	AllMessages  = 500
)

// Details returns the failure, the last n messages and the files kept, as lines that are safe to show.
func (r *Result) Details(n int) []string {
	var lines []string
	if f := r.Failure; f != nil {
		lines = append(lines, f.String(), "instead: "+f.Instead)
		if r.Inconclusive() || r.Stall >= longStall {
			lines = append(lines, "this machine stalled for "+console.Brief(r.Stall)+" during the run")
		}
		for _, other := range f.Others {
			lines = append(lines, fmt.Sprintf("meanwhile %s was at line %d: %s", other.Agent, other.Line, other.Step))
		}
	}
	lines = append(lines, r.Ladder.Lines(n)...)
	if len(r.Kept) > 0 {
		lines = append(lines, "kept: "+strings.Join(r.Kept, ", "))
	}
	for i, line := range lines {
		lines[i] = console.Clean(line)
	}
	return lines
}
