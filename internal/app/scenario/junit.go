package scenario

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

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
	Error   *junitFailure `xml:"error"`
	Skipped *struct{}     `xml:"skipped"`
	Caveats string        `xml:"system-out,omitempty"`
}

type junitFailure struct {
	Message string `xml:"message,attr"`
	Details string `xml:",cdata"`
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.3f", d.Seconds()) }

// WriteJUnit reports on the scenarios as JUnit XML. If an error stopped the suite, the
// first without a result has it, so that the report is not green. The rest are skipped.
func WriteJUnit(w io.Writer, scenarios []*Scenario, results []*Result, stopped error) error {
	suite, total := junitSuite{Name: "tetraphone", Tests: len(scenarios), Skipped: len(scenarios) - len(results)}, time.Duration(0)
	for i, s := range scenarios {
		c := junitCase{Name: s.Name, Class: s.Stem(), File: s.File, Time: seconds(0), Skipped: &struct{}{}}
		if i == len(results) && stopped != nil {
			c.Error, c.Skipped = &junitFailure{Message: console.Clean(stopped.Error())}, nil
			suite.Errors, suite.Skipped = 1, suite.Skipped-1
		}
		if i < len(results) {
			r := results[i]
			c.Time, c.Skipped, total = seconds(r.Duration), nil, total+r.Duration
			c.Caveats = strings.Join(r.Caveats(), ", ")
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
