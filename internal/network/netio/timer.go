package netio

import (
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/network/prefetch"
)

const unscheduled = -1

// Timer calls a function at a time that may be changed. It is safe for
// concurrent use, and setting it does not allocate.
type Timer struct {
	scheduler *scheduler
	fire      func(now time.Time)
	// The scheduler's lock guards these.
	index int // in its heap
	plan  *prefetch.Plan
}

// Set makes the timer fire once, at the given time or soon after.
func (t *Timer) Set(at time.Time) {
	s := t.scheduler
	s.mu.Lock()
	defer s.mu.Unlock()
	due := at.Sub(s.epoch)
	switch {
	case t.index == unscheduled:
		s.timers.add(timerEntry{due, t})
	case s.timers[t.index].at != due:
		s.timers.sift(t.index, timerEntry{due, t})
	}
	if s.rounded(due) < s.sleepsUntil {
		s.sleepsUntil = awake
		select {
		case s.wake <- struct{}{}:
		default:
		}
	}
}

// Stop keeps the timer from firing, unless it is just about to.
func (t *Timer) Stop() {
	t.scheduler.mu.Lock()
	defer t.scheduler.mu.Unlock()
	if t.index != unscheduled {
		t.scheduler.timers.remove(t.index)
	}
}

// Busy reports whether the timer's worker has so much to do that [Timer.Expect] pays.
func (t *Timer) Busy() bool {
	t.scheduler.mu.Lock()
	defer t.scheduler.mu.Unlock()
	return len(t.scheduler.timers) > busyTimers
}

// Expect has the plan fetched shortly before each firing.
func (t *Timer) Expect(plan *prefetch.Plan) {
	t.scheduler.mu.Lock()
	defer t.scheduler.mu.Unlock()
	t.plan = plan.Keep(t.plan)
}

const (
	awake       = time.Duration(-1 << 63)
	longestWait = time.Hour
)

// scheduler fires many timers from one goroutine.
type scheduler struct {
	epoch        time.Time
	batch        *sendBatch
	wake, closed chan struct{}

	mu          sync.Mutex
	timers      timerHeap
	sleepsUntil time.Duration
}

func newScheduler(epoch time.Time, batch *sendBatch) *scheduler {
	return &scheduler{epoch: epoch, batch: batch, wake: make(chan struct{}, 1), closed: make(chan struct{}), sleepsUntil: awake}
}

func (s *scheduler) run() {
	clock := time.NewTimer(longestWait)
	defer clock.Stop()
	for {
		wait, more := s.round()
		if more {
			continue
		}
		clock.Reset(wait)
		select {
		case <-clock.C:
		case <-s.wake:
		case <-s.closed:
			return
		}
	}
}

// round fires the timers that are due, and returns how long to wait. It stops
// early, with more to do, so that no packet waits long in the batch.
func (s *scheduler) round() (wait time.Duration, more bool) {
	const longestRound = time.Millisecond
	s.mu.Lock()
	busy := len(s.timers) > busyTimers
	s.mu.Unlock()
	if busy {
		s.batch.hold()
		defer s.batch.release()
	}
	for began, now := time.Since(s.epoch), time.Now(); ; now = time.Now() {
		due, wait := s.next(now.Sub(s.epoch))
		if due == nil {
			return wait, false
		}
		due.fire(now)
		if now.Sub(s.epoch)-began > longestRound {
			return 0, true
		}
	}
}

// next returns a timer that is due, or else how long to wait for one.
func (s *scheduler) next(now time.Duration) (due *Timer, wait time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case len(s.timers) == 0:
		s.sleepsUntil = now + longestWait
	case s.timers[0].at > now:
		s.sleepsUntil = s.rounded(s.timers[0].at)
	default:
		s.sleepsUntil, due = awake, s.timers[0].timer
		s.timers.remove(0)
		s.timers.lookAhead(now)
		return due, 0
	}
	return nil, s.sleepsUntil - now
}

func (s *scheduler) rounded(at time.Duration) time.Duration {
	if len(s.timers) <= busyTimers {
		return at
	}
	return (at + slot - 1).Truncate(slot)
}

// timerHeap is a binary heap. It holds the times itself, so that sifting reads no timer.
type timerHeap []timerEntry

type timerEntry struct {
	at    time.Duration // since the scheduler's epoch
	timer *Timer
}

// lookAhead fetches the plan of the next timer, and the plans' own memory for the two that may follow it.
func (h timerHeap) lookAhead(now time.Duration) {
	if len(h) <= busyTimers || h[0].at > now {
		return
	}
	h[0].timer.plan.Fetch()
	prefetch.Object(h[1].timer.plan)
	prefetch.Object(h[2].timer.plan)
}

func (h *timerHeap) add(e timerEntry) {
	*h = append(*h, e)
	h.sift(len(*h)-1, e)
}

func (h *timerHeap) remove(i int) {
	entries, last := *h, len(*h)-1
	moved := entries[last]
	entries[i].timer.index, entries[last], *h = unscheduled, timerEntry{}, entries[:last]
	if i < last {
		h.sift(i, moved)
	}
}

// sift puts e in the place of the entry at i, and then where it belongs.
func (h *timerHeap) sift(i int, e timerEntry) {
	entries := *h
	moveFrom := func(j int) {
		entries[i] = entries[j]
		entries[i].timer.index, i = i, j
	}
	for i > 0 && e.at < entries[(i-1)/2].at {
		moveFrom((i - 1) / 2)
	}
	for child := 2*i + 1; child < len(entries); child = 2*i + 1 {
		if child+1 < len(entries) && entries[child+1].at < entries[child].at {
			child++
		}
		if e.at <= entries[child].at {
			break
		}
		moveFrom(child)
	}
	entries[i], e.timer.index = e, i
}
