package load

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/users"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/ua"
)

// Plan is the traffic to make.
type Plan struct {
	// Targets are called in turn, by the users who have no group or target of their own.
	Targets []string
	// Dial has the kind of the calls to groups, and what else all calls share.
	Dial ua.DialOptions

	Arrivals
	// Concurrent caps the calls that we dial or, in [Generator.Serve], answer. Zero sets no cap.
	Concurrent int
	// Hold is how long a call stays up, and Timeout how long its set-up or its goodbye may take.
	Hold    Span
	Timeout time.Duration

	// Talk is the length of a burst, and Pause the time from its end to the next
	// request. If Talk is zero a caller talks throughout, and a callee only listens.
	Talk, Pause Span
	// Silent has nobody talk.
	Silent bool
	Seed   uint64
}

// Describe says in words what a run with these users does, besides its arrivals.
func (p *Plan) Describe(all []users.User) string {
	var text string
	switch first := all[0]; {
	case first.Group != "":
		text = fmt.Sprintf("%v group calls to %s", p.Dial.Kind, first.Group)
	case first.Target != "" || len(p.Targets) > 0:
		text = "private calls to " + cmp.Or(first.Target, strings.Join(p.Targets[:min(1, len(p.Targets))], ""))
	}
	if last := all[len(all)-1]; len(p.Targets) > 1 || last.Group != all[0].Group || last.Target != all[0].Target {
		text += " and others"
	}
	if len(all) > 1 {
		text += fmt.Sprintf(" from %d users", len(all))
	}
	text += ", held " + p.Hold.String()
	switch {
	case p.Silent:
		text += ", without speech"
	case p.Talk != Span{}:
		text += fmt.Sprintf(", talk %v, pause %v", p.Talk, p.Pause)
	}
	return text
}

// DescribeArrivals says in words when calls are made.
func (p *Plan) DescribeArrivals() string {
	text := p.Rate.String() + " a second"
	if p.Poisson {
		text += fmt.Sprintf(" (Poisson, seed %d)", p.Seed)
	}
	if p.Calls > 0 {
		text += fmt.Sprintf(", %d in all", p.Calls)
	}
	if p.Duration > 0 {
		text += fmt.Sprintf(", for %v", p.Duration)
	}
	if p.Concurrent > 0 {
		text += fmt.Sprintf(", at most %d at once", p.Concurrent)
	}
	return text
}

// Peak returns the most calls that are expected to be dialled and not over at once.
func (p *Plan) Peak() int {
	const setUpAndGoodbye, deviations = 250 * time.Millisecond, 4
	mean := p.Rate.highest() * min(p.Hold.Mean()+setUpAndGoodbye, p.length()).Seconds()
	if p.Poisson || p.Hold != Fixed(p.Hold.Most) {
		mean += deviations * math.Sqrt(mean)
	}
	peak := int64(math.Ceil(min(mean, math.MaxInt32)))
	return int(max(1, min(peak, cmp.Or(p.Calls, peak), cmp.Or(int64(p.Concurrent), peak))))
}

func nameOf(address string) string {
	uri, _ := sipstack.ParseURI(address) // one that is wrong is nobody's
	return uri.Name()
}

// callees reports for each user whether it is among those whom the plan calls.
func (p *Plan) callees(all []users.User) []bool {
	called := map[string]bool{}
	for _, target := range p.Targets {
		called[nameOf(target)] = true
	}
	for _, user := range all {
		called[nameOf(user.Target)] = true
	}
	among := make([]bool, len(all))
	for i, user := range all {
		among[i] = user.ID != "" && called[nameOf(cmp.Or(user.MCPTTID, user.ID))]
	}
	return among
}
