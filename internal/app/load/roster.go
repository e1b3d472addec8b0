package load

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/ledger"
)

// call is what one or more of our legs belong to.
type call struct {
	route route
	// open counts the legs that have not ended, and up those that are up.
	open, up int
	// outcome is CallsFailed once a leg has failed, CallsCompleted once one has
	// completed, and until then CallsInterrupted.
	outcome figures.Counter
	// speech is nil unless this is a private call that can be reconciled.
	speech *ledger.Call
}

// mix is the open calls on one route that were set up side by side, and so may have each other's legs.
type mix struct {
	ledger.Pool
	calls int
}

// route is who called whom, by their names. The callee is a user or a group.
type route struct {
	caller, callee string
	toGroup        bool
}

// roster finds the call that each leg belongs to. Nothing in SIP says so once a
// server is in between, so it goes by who called whom. It is safe for concurrent use.
type roster struct {
	// onlyAnswers makes calls of the legs that come in. Otherwise a leg that
	// we did not cause belongs to a call that its caller counts.
	onlyAnswers bool
	meter       *meter

	mu    sync.Mutex
	users map[string]bool
	// expected holds by callee the calls, oldest first, that may still bring us a leg.
	expected map[string][]*call
	groups   map[string]*ledger.Call
	mixes    map[route]*mix
}

func newRoster(onlyAnswers bool, m *meter) *roster {
	return &roster{
		onlyAnswers: onlyAnswers, meter: m, users: map[string]bool{},
		expected: map[string][]*call{}, groups: map[string]*ledger.Call{}, mixes: map[route]*mix{},
	}
}

func (r *roster) addUser(name string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.users[name] = true
}

// dial returns the call of a leg that we are about to dial.
func (r *roster) dial(route route) *call {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.begin(route, route.toGroup || r.users[route.callee])
}

func (r *roster) begin(route route, expectsLegs bool) *call {
	c := &call{route: route, open: 1, outcome: figures.CallsInterrupted}
	if expectsLegs {
		r.expected[route.callee] = append(r.expected[route.callee], c)
	}
	if !route.toGroup {
		c.speech = &ledger.Call{}
	}
	r.meter.count(figures.Calls)
	return c
}

// receive returns the call of a leg that has come in, or nil if that is not ours to count.
func (r *roster) receive(route route) *call {
	r.mu.Lock()
	defer r.mu.Unlock()
	waiting := r.expected[route.callee]
	fitting := slices.DeleteFunc(slices.Clone(waiting), func(c *call) bool { return c.route != route })
	var c *call
	switch {
	case len(fitting) > 0 && route.toGroup:
		c = fitting[len(fitting)-1]
	case len(fitting) > 0:
		c = fitting[0]
		r.expectNoMore(c)
		if len(fitting) > 1 {
			r.pool(fitting)
		}
	case r.onlyAnswers:
		return r.begin(route, route.toGroup)
	case len(waiting) > 0 && route.toGroup: // the server may have hidden our caller's name
		c = waiting[0]
	case len(waiting) > 0:
		c = waiting[0]
		r.expectNoMore(c)
		if !c.isPooled() {
			c.speech = nil
		}
	default:
		return nil
	}
	c.open++
	return c
}

func (c *call) isPooled() bool { return c.speech != nil && c.speech.Pool != nil }

func (r *roster) pool(calls []*call) {
	route := calls[0].route
	m := cmp.Or(r.mixes[route], &mix{})
	r.mixes[route] = m
	for _, c := range calls {
		if !c.isPooled() {
			c.speech.Pool = &m.Pool
			m.calls++
		}
	}
}

func (r *roster) leavePool(c *call) {
	m := r.mixes[c.route]
	m.calls--
	if m.calls == 0 {
		r.meter.note(m.Settle)
		delete(r.mixes, c.route)
	}
}

func (r *roster) expectNoMore(c *call) {
	callee := c.route.callee
	r.expected[callee] = slices.DeleteFunc(r.expected[callee], func(other *call) bool { return other == c })
	if len(r.expected[callee]) == 0 {
		delete(r.expected, callee)
	}
}

// countUp notes that a leg of c, which may be nil, has come up (1) or is up no more (-1).
func (r *roster) countUp(c *call, change int) {
	if c == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	before := c.up
	c.up += change
	if before == 0 || c.up == 0 {
		r.meter.countCallsUp(int64(change))
	}
}

// end notes how a leg of c, which may be nil, has ended: as Completed, Failed or Interrupted.
func (r *roster) end(c *call, leg figures.Counter) {
	if c == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case c.outcome == figures.CallsFailed:
	case leg == figures.Failed:
		c.outcome = figures.CallsFailed
		r.meter.count(c.outcome)
	case leg == figures.Completed:
		c.outcome = figures.CallsCompleted
	}
	c.open--
	if c.open > 0 {
		return
	}
	r.expectNoMore(c)
	if c.isPooled() {
		r.leavePool(c)
	}
	if c.outcome != figures.CallsFailed {
		r.meter.count(c.outcome)
	}
}

// join enters a user whose leg of c, which may be nil, has come up, in the ledger of its call.
func (r *roster) join(c *call, group, user string, at time.Time) *ledger.Participant {
	r.mu.Lock()
	defer r.mu.Unlock()
	speech := &ledger.Call{}
	switch {
	case group != "":
		speech = cmp.Or(r.groups[group], &ledger.Call{Group: group})
		r.groups[group] = speech
	case c != nil && c.speech != nil:
		speech = c.speech
	}
	return speech.Join(user, at)
}

// leave takes a participant out of its ledger.
func (r *roster) leave(p *ledger.Participant, group string, at time.Time, got ledger.Reception) {
	r.reconcile(func(f *figures.Figures) {
		p.Leave(at, got, f)
		if speech := r.groups[group]; speech != nil && speech.IsSettled() {
			delete(r.groups, group)
		}
	})
}

// reconcile runs a change to the ledgers, and counts what it settles.
func (r *roster) reconcile(change func(*figures.Figures)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.meter.note(change)
}
