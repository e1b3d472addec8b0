package netio

import (
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"
)

const (
	// Another process goes through the range as we do, so a port in use is likely
	// one of thousands in a row. A few leaps come before the search of them all.
	leaps = 8
	// respite is how long a range that others have filled is not searched again.
	// A search takes thousands of system calls, and would stall the calls that are up.
	respite = 500 * time.Millisecond
)

// portRange deals the ports of one host. It is safe for concurrent use.
type portRange struct {
	first  int
	random *rand.Rand

	mu   sync.Mutex
	ours []bool
	held int
	next int // counted from first
	// refusals counts the ports that others had, since one was last free.
	refusals  int
	fullUntil time.Time
}

func newPortRange(first, last int, random *rand.Rand) *portRange {
	size := max(0, last-first+1)
	return &portRange{first: first, random: random, ours: make([]bool, size), next: random.IntN(size + 1)}
}

// take reserves n neighbouring ports that are not ours yet, the first a multiple of n.
func (r *portRange) take(now time.Time, n int) (port int, found bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if now.Before(r.fullUntil) {
		return 0, false
	}
	for range len(r.ours) {
		r.next = (r.next + 1) % len(r.ours)
		if last := r.next + n - 1; (r.first+r.next)%n == 0 && last < len(r.ours) && !r.ours[r.next] && !r.ours[last] {
			r.ours[r.next], r.ours[last], r.held = true, true, r.held+n
			return r.first + r.next, true
		}
	}
	return 0, false
}

// release gives back a port that take has reserved.
func (r *portRange) release(port int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ours[port-r.first], r.held = false, r.held-1
}

// note is told whether another process had a run of n ports, which are released again.
func (r *portRange) note(now time.Time, n int, inUse bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refusals++
	switch {
	case !inUse:
		r.refusals = 0
	case r.refusals <= leaps:
		r.next = r.random.IntN(len(r.ours))
	case (r.refusals-leaps)*n > len(r.ours)-r.held:
		r.refusals, r.fullUntil = 0, now.Add(respite)
	}
}

func (e *Engine) portsOf(host netip.Addr) *portRange {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.ports[host] == nil {
		e.ports[host] = newPortRange(int(e.config.FirstPort), int(e.config.LastPort), e.Random("ports of "+host.String()))
	}
	return e.ports[host]
}
