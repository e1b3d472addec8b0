package netio

import (
	"net"
	"runtime"
)

const (
	maxWorkers = 8
	// Sockets, timers and whole engines are assigned to the workers in runs of this length,
	// so that a phone with a few calls starts only one.
	runLength = 96
)

// worker is the goroutines that serve some sockets and timers. Each starts when it is needed.
type worker struct {
	batch     sendBatch
	poller    *poller
	scheduler *scheduler
}

// OnOneWorker returns e with all its sockets and timers on one worker. Under load,
// what they send then leaves in few system calls, and still in its order.
func (e *Engine) OnOneWorker() *Engine {
	e.mu.Lock()
	defer e.mu.Unlock()
	return &Engine{e.shared, e.assignWorker(&e.pinnings)}
}

// assignWorker returns the worker for the next of the things that count counts.
func (e *Engine) assignWorker(count *int) *worker {
	if e.pinned != nil {
		return e.pinned
	}
	*count++
	return &e.workers[(*count-1)/runLength%min(runtime.NumCPU(), maxWorkers)]
}

func (e *Engine) poller() (_ *poller, err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return nil, net.ErrClosed
	}
	w := e.assignWorker(&e.sockets)
	if w.poller == nil {
		w.poller, err = newPoller(e.epoch, &w.batch)
	}
	return w.poller, err
}

func (e *Engine) scheduler() *scheduler {
	e.mu.Lock()
	defer e.mu.Unlock()
	w := e.assignWorker(&e.timers)
	if w.scheduler == nil {
		w.scheduler = newScheduler(e.epoch, &w.batch)
		if !e.closed {
			go w.scheduler.run()
		}
	}
	return w.scheduler
}

func (w *worker) close() {
	if w.poller != nil {
		w.poller.close()
	}
	if w.scheduler != nil {
		close(w.scheduler.closed)
	}
	w.batch.close()
}
