package netio

import (
	"container/heap"
	"sync"
	"time"
)

const unscheduled = -1

// Timer calls a function at a time that may be changed. It is safe for
// concurrent use, and setting it does not allocate.
type Timer struct {
	scheduler *scheduler
	fire      func(now time.Time)
	at        time.Duration // since the scheduler's epoch
	index     int           // in the scheduler's heap
}

// Set makes the timer fire once, at the given time or soon after.
func (t *Timer) Set(at time.Time) {
	s := t.scheduler
	s.mu.Lock()
	defer s.mu.Unlock()
	due := at.Sub(s.epoch)
	switch {
	case t.index == unscheduled:
		t.at = due
		heap.Push(&s.timers, t)
	case t.at != due:
		t.at = due
		heap.Fix(&s.timers, t.index)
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
		heap.Remove(&t.scheduler.timers, t.index)
	}
}

const (
	awake       = time.Duration(-1 << 63)
	longestWait = time.Hour
)

// scheduler fires many timers from one goroutine.
type scheduler struct {
	epoch        time.Time
	outbox       *outbox
	wake, closed chan struct{}

	mu          sync.Mutex
	timers      timerHeap
	sleepsUntil time.Duration
}

func newScheduler(epoch time.Time, outbox *outbox) *scheduler {
	return &scheduler{epoch: epoch, outbox: outbox, wake: make(chan struct{}, 1), closed: make(chan struct{}), sleepsUntil: awake}
}

func (s *scheduler) run() {
	alarm := time.NewTimer(longestWait)
	defer alarm.Stop()
	for {
		wait, more := s.round()
		if more {
			continue
		}
		alarm.Reset(wait)
		select {
		case <-alarm.C:
		case <-s.wake:
		case <-s.closed:
			return
		}
	}
}

// round fires the timers that are due, and returns how long to wait. It stops
// early, with more to do, so that no packet waits long in the outbox.
func (s *scheduler) round() (wait time.Duration, more bool) {
	const longestRound = time.Millisecond
	s.mu.Lock()
	busy := len(s.timers) > busyLoad
	s.mu.Unlock()
	if busy {
		s.outbox.hold()
		defer s.outbox.release()
	}
	for began, now := time.Since(s.epoch), time.Now(); ; now = time.Now() {
		due, wait := s.next(now.Sub(s.epoch))
		if due == nil {
			return wait, false
		}
		if due.fire(now); now.Sub(s.epoch)-began > longestRound {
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
		s.sleepsUntil, due = awake, s.timers[0]
		heap.Pop(&s.timers)
		return due, 0
	}
	return nil, s.sleepsUntil - now
}

func (s *scheduler) rounded(at time.Duration) time.Duration {
	if len(s.timers) <= busyLoad {
		return at
	}
	return (at + slot - 1).Truncate(slot)
}

type timerHeap []*Timer

func (h *timerHeap) Len() int           { return len(*h) }
func (h *timerHeap) Less(i, j int) bool { return (*h)[i].at < (*h)[j].at }

func (h *timerHeap) Swap(i, j int) {
	timers := *h
	timers[i], timers[j] = timers[j], timers[i]
	timers[i].index, timers[j].index = i, j
}

func (h *timerHeap) Push(x any) {
	timer := x.(*Timer)
	timer.index, *h = len(*h), append(*h, timer)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	timer := (*h)[last]
	timer.index, (*h)[last], *h = unscheduled, nil, (*h)[:last]
	return timer
}
