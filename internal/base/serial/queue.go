// Package serial runs functions one after another, without keeping a goroutine
// while there is nothing to run.
package serial

import "sync"

// Long is the length of a queue whose functions have got stuck, as on a pipe that nobody reads.
const Long = 100_000

// Queue runs functions in the order in which they were added. The zero value
// is ready to use. It is safe for concurrent use.
type Queue struct {
	mu      sync.Mutex
	waiting []func()
	running bool
	paused  bool
}

// Add queues f and returns at once.
func (q *Queue) Add(f func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = append(q.waiting, f)
	q.start()
}

// Len returns the number of functions that have not begun.
func (q *Queue) Len() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.waiting)
}

// IsLong reports whether so many functions wait that the network should add no more.
func (q *Queue) IsLong() bool { return q.Len() >= Long }

// Pause holds back the functions that have not begun, until [Queue.Resume].
func (q *Queue) Pause() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.paused = true
}

// Resume undoes [Queue.Pause].
func (q *Queue) Resume() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.paused = false
	q.start()
}

// Wait returns when all that was added before has run. A queued function must
// not call it.
func (q *Queue) Wait() {
	done := make(chan struct{})
	q.Add(func() { close(done) })
	<-done
}

func (q *Queue) start() {
	if q.running || q.paused || len(q.waiting) == 0 {
		return
	}
	q.running = true
	go func() {
		for f := q.next(); f != nil; f = q.next() {
			f()
		}
	}()
}

func (q *Queue) next() func() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.paused || len(q.waiting) == 0 {
		q.running = false
		return nil
	}
	f := q.waiting[0]
	q.waiting[0], q.waiting = nil, q.waiting[1:]
	return f
}
