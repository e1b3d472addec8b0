package scenario

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/ua"
)

// Only what travels by the same way comes in a fixed order, so each way has its
// own queue. That of an event has the event's name.
const (
	controlQueue = "control messages"
	sipQueue     = "SIP messages"
	ringingQueue = "calls to answer"

	// longestQueue bounds what a peer can make us keep.
	longestQueue = 1000
)

// observation is something that has happened to an agent.
type observation struct {
	at   time.Time
	name string
	// text describes it in a few words.
	text  string
	facts facts

	call  *ua.Call
	heard *heard
}

// journal holds what no step has taken or passed over. It is safe for concurrent use.
type journal struct {
	mu      sync.Mutex
	queues  map[string][]*observation
	changed chan struct{}
}

func newJournal() *journal {
	return &journal{queues: map[string][]*observation{}, changed: make(chan struct{}, 1)}
}

func (j *journal) add(queue string, o observation) {
	o.at = time.Now()
	j.mu.Lock()
	kept := j.queues[queue]
	j.queues[queue] = append(kept[max(0, len(kept)+1-longestQueue):], &o)
	j.mu.Unlock()
	j.wake()
}

func (j *journal) wake() {
	select {
	case j.changed <- struct{}{}:
	default:
	}
}

// pending returns a queue as it is now.
func (j *journal) pending(queue string) []*observation {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.queues[queue])
}

func (j *journal) passOver(queues ...string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, queue := range queues {
		delete(j.queues, queue)
	}
}

// restart forgets all but the SIP messages from the latest INVITE on.
func (j *journal) restart() {
	j.mu.Lock()
	defer j.mu.Unlock()
	sip := j.queues[sipQueue]
	for i, o := range slices.Backward(sip) {
		if o.name == request && o.facts["method"].text == "INVITE" {
			sip = sip[i:]
			break
		}
	}
	j.queues = map[string][]*observation{sipQueue: sip}
}

// until returns when done is true or ctx has ended. Only one goroutine may wait.
func (j *journal) until(ctx context.Context, done func() bool) {
	for !done() {
		select {
		case <-j.changed:
		case <-ctx.Done():
			return
		}
	}
}

// find waits for the first in a queue that matches, and returns nil if ctx ends first.
func (j *journal) find(ctx context.Context, queue string, matches func(*observation) bool) (found *observation) {
	j.until(ctx, func() bool {
		pending := j.pending(queue)
		if i := slices.IndexFunc(pending, matches); i >= 0 {
			found = pending[i]
		}
		return found != nil
	})
	return found
}

// take is find, and passes over all up to what it has found.
func (j *journal) take(ctx context.Context, queue string, matches func(*observation) bool) *observation {
	found := j.find(ctx, queue, matches)
	j.mu.Lock()
	defer j.mu.Unlock()
	j.queues[queue] = j.queues[queue][slices.Index(j.queues[queue], found)+1:]
	return found
}
