// Package ledger reconciles what the generator's users said in a call with what
// its other users in that call heard. Sequence numbers alone show neither a
// burst that never came, nor the lost head or tail of one.
//
// It does no I/O and reads no clock. Values are not safe for concurrent use.
package ledger

import (
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
)

const (
	// edge is how long after a join, and before a leave or a revocation, packets may go
	// astray through nobody's fault. It is 3GPP's limit from mouth to ear.
	edge = 300 * time.Millisecond
	// longestLag is the most that a path is taken to delay speech beyond that.
	longestLag = 700 * time.Millisecond
)

// Call is a private call or a group's call. The zero value is a private call.
type Call struct {
	// Group is empty for a private call.
	Group string
	// Pool, if set, reconciles a private call together with others.
	Pool *Pool

	participants []*Participant // who are not settled
	bursts       []*burst       // that one of them may have heard
	numbered     int
}

// Participant is one of our users in a call.
type Participant struct {
	call         *Call
	name         string
	joined, left time.Time
	talking      *burst
	hearing
}

type burst struct {
	number       int
	talker       *Participant
	began, ended time.Time
	packets      int64
	// revoked says that the server may have stopped relaying before the end.
	revoked bool
	// checked says that one of our users was there to hear it.
	checked bool
}

func (b *burst) isOpen() bool { return b.ended.IsZero() }

// packetsIn returns how many of the packets, which are evenly paced, left between two times.
func (b *burst) packetsIn(from, to time.Time) int64 {
	before := func(t time.Time) int64 {
		switch {
		case !t.After(b.began):
			return 0
		case !t.Before(b.ended):
			return b.packets
		}
		return int64(float64(b.packets) * float64(t.Sub(b.began)) / float64(b.ended.Sub(b.began)))
	}
	return max(0, before(to)-before(from))
}

// Join adds a user, by the name that floor control knows it by, whose leg has come up.
func (c *Call) Join(name string, at time.Time) *Participant {
	p := &Participant{call: c, name: name, joined: at, hearing: hearing{first: c.numbered, lag: longestLag}}
	if len(c.bursts) > 0 {
		p.first = c.bursts[0].number
	}
	c.participants = append(c.participants, p)
	return p
}

// BeginBurst notes that p's speech has begun to leave.
func (p *Participant) BeginBurst(at time.Time) {
	c := p.call
	p.talking = &burst{number: c.numbered, talker: p, began: at}
	c.bursts, c.numbered = append(c.bursts, p.talking), c.numbered+1
}

// EndBurst notes the end of p's speech, and adds to f what that settles.
func (p *Participant) EndBurst(at time.Time, packets int64, revoked bool, f *figures.Figures) {
	if b := p.talking; b != nil {
		b.ended, b.packets, b.revoked, p.talking = at, packets, revoked, nil
		p.call.settle(f)
	}
}

// Leave notes the end of p's leg, and adds to f what that settles.
func (p *Participant) Leave(at time.Time, got Reception, f *figures.Figures) {
	p.left, p.got = at, got
	p.EndBurst(at, 0, false, f) // if the news of its end was dropped
	p.call.settle(f)
}

func (p *Participant) hasLeft() bool { return !p.left.IsZero() }

// IsSettled reports whether everybody has left, and is accounted for.
func (c *Call) IsSettled() bool { return len(c.participants) == 0 }

// settle closes the accounts of those who have left, once all that was said to them is known.
func (c *Call) settle(f *figures.Figures) {
	if c.Group == "" && slices.ContainsFunc(c.participants, func(p *Participant) bool { return !p.hasLeft() }) {
		return
	}
	var earliest time.Time // of the joins of those who stay
	c.participants = slices.DeleteFunc(c.participants, func(p *Participant) bool {
		if p.hasLeft() && !slices.ContainsFunc(c.bursts, func(b *burst) bool { return b.isOpen() && b.began.Before(p.left) }) {
			p.reconcile(f)
			return true
		}
		if earliest.IsZero() || p.joined.Before(earliest) {
			earliest = p.joined
		}
		return false
	})
	c.bursts = slices.DeleteFunc(c.bursts, func(b *burst) bool {
		over := !b.isOpen() && (len(c.participants) == 0 || b.ended.Before(earliest))
		if over && !b.checked {
			f.Counts[figures.Unchecked] += b.packets
		}
		return over
	})
}
