package load

import (
	"context"
	"sync"
	"time"
)

// pool knows who is in a call, and finds a caller for the next.
type pool struct {
	limit int // on the calls that are capped; zero for none

	mu      sync.Mutex
	callers []*userAgent
	next    int
	// calls counts all that are not over, and capped those that the limit applies to.
	calls, capped int
	closed        bool
	// changed, unless nobody waits, is closed when a call ends.
	changed chan struct{}
}

func newPool(limit int) *pool { return &pool{limit: limit} }

func (p *pool) setCallers(callers []*userAgent) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.callers = callers
}

func (p *pool) hasRoom() bool { return !p.closed && (p.limit == 0 || p.capped < p.limit) }

// await returns once ready, which runs under the lock, reports true, or else
// when ctx ends. It says whether it had to wait.
func (p *pool) await(ctx context.Context, ready func() bool) (waited bool) {
	for {
		p.mu.Lock()
		if ready() {
			p.mu.Unlock()
			return waited
		}
		if p.changed == nil {
			p.changed = make(chan struct{})
		}
		changed := p.changed
		p.mu.Unlock()
		select {
		case <-changed:
			waited = true
		case <-ctx.Done():
			return true
		}
	}
}

// takeCaller returns the next user who may dial, or nil if ctx ends first. A
// user is in its group only once, but may have any number of private calls.
func (p *pool) takeCaller(ctx context.Context) (caller *userAgent, waited bool) {
	waited = p.await(ctx, func() bool {
		for i := 0; i < len(p.callers) && p.hasRoom() && caller == nil; i++ {
			u := p.callers[p.next]
			p.next = (p.next + 1) % len(p.callers)
			if u.Group == "" || u.calls == 0 {
				caller = u
				p.add(u, true, 1)
			}
		}
		return caller != nil
	})
	return caller, waited
}

// admit counts a call that comes in, unless there is no room for it.
func (p *pool) admit(u *userAgent, capped bool) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || capped && !p.hasRoom() {
		return false
	}
	p.add(u, capped, 1)
	return true
}

func (p *pool) add(u *userAgent, capped bool, n int) {
	u.calls += n
	p.calls += n
	if capped {
		p.capped += n
	}
}

func (p *pool) release(u *userAgent, capped bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.add(u, capped, -1)
	if p.changed != nil {
		close(p.changed)
		p.changed = nil
	}
}

// awaitCapped returns when the calls that we dialled are over.
func (p *pool) awaitCapped(ctx context.Context) { p.await(ctx, func() bool { return p.capped == 0 }) }

// awaitIdle returns when all calls are over.
func (p *pool) awaitIdle(ctx context.Context) { p.await(ctx, func() bool { return p.calls == 0 }) }

// drain lets no more calls begin, and waits for as long as the others go on ending.
func (p *pool) drain(patience time.Duration) {
	p.mu.Lock()
	p.closed = true
	left := p.calls
	p.mu.Unlock()
	for before := left + 1; left > 0 && left < before; {
		before = left
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		p.await(ctx, func() bool {
			left = p.calls
			return left < before
		})
		cancel()
	}
}
