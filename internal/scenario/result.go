package scenario

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/console"
)

// Result is the outcome of one run.
type Result struct {
	Scenario *Scenario
	Began    time.Time
	Duration time.Duration
	// Stall is the longest that this process was kept from running.
	Stall time.Duration
	// Failure is nil if every step went as written.
	Failure *Failure
	// Ladder ends where the run did.
	Ladder Ladder
	// Kept are the files that the caller has saved of the run.
	Kept []string

	keys *keyMaker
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

	ofSpeech bool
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
		if r.Stall >= harmfulStall {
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

type junitSuite struct {
	XMLName  xml.Name    `xml:"testsuite"`
	Name     string      `xml:"name,attr"`
	Tests    int         `xml:"tests,attr"`
	Failures int         `xml:"failures,attr"`
	Errors   int         `xml:"errors,attr"`
	Skipped  int         `xml:"skipped,attr"`
	Time     string      `xml:"time,attr"`
	Cases    []junitCase `xml:"testcase"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	File    string        `xml:"file,attr"`
	Line    int           `xml:"line,attr,omitempty"`
	Time    string        `xml:"time,attr"`
	Failure *junitFailure `xml:"failure"`
	Skipped *struct{}     `xml:"skipped"`
}

type junitFailure struct {
	Message string `xml:"message,attr"`
	Details string `xml:",cdata"`
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.3f", d.Seconds()) }

// WriteJUnit reports on the scenarios as JUnit XML. Those without a result are skipped.
func WriteJUnit(w io.Writer, scenarios []*Scenario, results []*Result) error {
	suite, total := junitSuite{Name: "tetraphone", Tests: len(scenarios), Skipped: len(scenarios) - len(results)}, time.Duration(0)
	for i, s := range scenarios {
		c := junitCase{Name: s.Name, Class: s.Stem(), File: s.File, Time: seconds(0), Skipped: &struct{}{}}
		if i < len(results) {
			r := results[i]
			c.Time, c.Skipped, total = seconds(r.Duration), nil, total+r.Duration
			if f := r.Failure; f != nil {
				suite.Failures++
				// Unlike an attribute, CDATA is written as it is, and XML forbids these two.
				details := strings.NewReplacer("\ufffe", "\ufffd", "\uffff", "\ufffd").Replace(strings.Join(r.Details(LastMessages), "\n"))
				c.Line, c.Failure = f.Line, &junitFailure{fmt.Sprintf("%v; instead: %s", f.Position, f.Instead), details}
			}
		}
		suite.Cases = append(suite.Cases, c)
	}
	suite.Time = seconds(total)
	text, err := xml.MarshalIndent(suite, "  ", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s<testsuites>\n%s\n</testsuites>\n", xml.Header, text)
	}
	return err
}
