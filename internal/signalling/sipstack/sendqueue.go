package sipstack

import (
	"net"
	"slices"
	"sync"
	"time"
)

const (
	// writeTimeout is for each piece, so a peer that is only slow is not cut off.
	writeTimeout, writePiece = 5 * time.Second, 64 << 10
	// maxPosted is how many octets may queue with nobody waiting for them.
	maxPosted = 1 << 20
	// drainWait is how long a connection that is closing tries to send what is queued.
	drainWait = time.Second
)

// sendQueue writes to a connection in order, and closes that if a write fails.
// It lets a reader reply without waiting: two overloaded ends that each waited
// for the other to read would stand still.
type sendQueue struct {
	conn net.Conn

	mu      sync.Mutex
	next    *batch // still being added to
	last    *batch // the newest that has not been written, which may be next
	posted  int
	failure error
}

// batch is what has come together while the one before was written.
type batch struct {
	data   []byte
	posted int
	done   chan struct{}
	err    error
}

// send returns when data has left.
func (q *sendQueue) send(data []byte) error { return q.add(data, true) }

// post returns at once, unless the peer has fallen far behind.
func (q *sendQueue) post(data []byte) error { return q.add(data, false) }

func (q *sendQueue) add(data []byte, wait bool) error {
	q.mu.Lock()
	if q.failure != nil {
		defer q.mu.Unlock()
		return q.failure
	}
	if q.last == nil {
		go q.flush()
	}
	if q.next == nil {
		q.next = &batch{done: make(chan struct{})}
	}
	b := q.next
	b.data, q.last = append(b.data, data...), b
	wait = wait || q.posted+len(data) > maxPosted
	if !wait {
		b.posted, q.posted = b.posted+len(data), q.posted+len(data)
	}
	q.mu.Unlock()
	if !wait {
		return nil
	}
	<-b.done
	return b.err
}

func (q *sendQueue) flush() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.next != nil {
		b := q.next
		q.next = nil
		if q.failure == nil {
			q.mu.Unlock()
			err := q.write(b.data)
			q.mu.Lock()
			q.failure = err
		}
		b.err, q.posted = q.failure, q.posted-b.posted
		close(b.done)
	}
	q.last = nil
	if q.failure != nil {
		go q.conn.Close() // part of a message may have left; under TLS, closing can wait for the peer
	}
}

func (q *sendQueue) write(data []byte) error {
	for piece := range slices.Chunk(data, writePiece) {
		_ = q.conn.SetWriteDeadline(time.Now().Add(writeTimeout)) // the write tells
		if _, err := q.conn.Write(piece); err != nil {
			return err
		}
	}
	return nil
}

func (q *sendQueue) err() error {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.failure
}

// close gives what is queued until the deadline to leave.
func (q *sendQueue) close(deadline time.Time) {
	q.mu.Lock()
	last := q.last
	q.mu.Unlock()
	if last != nil {
		select {
		case <-last.done:
		case <-time.After(time.Until(deadline)):
		}
	}
	_ = q.conn.Close()
}
