//go:build amd64 || arm64

package netio

import (
	"net/netip"
	"sync"
	"sync/atomic"
)

// largestQueued is more than speech and floor control need.
const largestQueued = 256

// outbox gathers what a busy worker's sockets send during a round, and sends it
// in one go and in the same order.
type outbox struct {
	// holders counts the rounds that are under way. It falls only under the lock, after a flush.
	holders atomic.Int32

	mu sync.Mutex
	lazyRing
}

// hold makes datagrams wait until release.
func (o *outbox) hold() { o.holders.Add(1) }

func (o *outbox) release() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.flushLocked()
	o.holders.Add(-1)
}

// queue reports false if the caller is to send the datagram itself.
func (o *outbox) queue(conn *rawConn, to netip.AddrPort, data []byte) bool {
	if o.holders.Load() == 0 {
		return false
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.holders.Load() == 0 || conn.closing || len(data) > largestQueued || o.get(largestQueued) == nil {
		o.flushLocked()
		return false
	}
	o.ring.addSend(conn, to, data)
	if o.ring.full() {
		o.flushLocked()
	}
	return true
}

// forget sends what conn has queued, and takes no more from it, so that it may be closed.
func (o *outbox) forget(conn *rawConn) {
	o.mu.Lock()
	defer o.mu.Unlock()
	conn.closing = true
	o.flushLocked()
}

func (o *outbox) flushLocked() {
	if o.ring == nil || o.ring.used == 0 {
		return
	}
	batch := o.ring.run(opSend)
	for i := range batch {
		if batch[i].result < 0 {
			batch[i].conn.failures.Add(1)
		}
		batch[i].conn = nil
	}
}

func (o *outbox) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.flushLocked()
	o.lazyRing.close()
}
