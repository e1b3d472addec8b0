//go:build amd64 || arm64

package netio

import (
	"net/netip"
	"sync"
	"sync/atomic"
)

// largestQueued is more than speech and floor control need.
const largestQueued = 256

// sendBatch gathers what a busy worker's sockets send during a round, and sends it
// in one go and in the same order.
type sendBatch struct {
	// holders counts the rounds that are under way. It falls only under the lock, after a flush.
	holders atomic.Int32

	mu sync.Mutex
	lazyRing
}

// hold makes datagrams wait until release.
func (b *sendBatch) hold() { b.holders.Add(1) }

func (b *sendBatch) release() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.flushLocked()
	b.holders.Add(-1)
}

// queue reports false if the caller is to send the datagram itself.
func (b *sendBatch) queue(conn *rawConn, to netip.AddrPort, data []byte) bool {
	if b.holders.Load() == 0 {
		return false
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.holders.Load() == 0 || conn.closing || len(data) > largestQueued || b.get(largestQueued) == nil {
		b.flushLocked()
		return false
	}
	b.ring.addSend(conn, to, data)
	if b.ring.full() {
		b.flushLocked()
	}
	return true
}

// forget sends what conn has queued, and takes no more from it, so that it may be closed.
func (b *sendBatch) forget(conn *rawConn) {
	b.mu.Lock()
	defer b.mu.Unlock()
	conn.closing = true
	b.flushLocked()
}

func (b *sendBatch) flushLocked() {
	if b.ring == nil || b.ring.used == 0 {
		return
	}
	batch := b.ring.run(opSend)
	for i := range batch {
		if batch[i].result < 0 {
			batch[i].conn.failures.Add(1)
		}
		batch[i].conn = nil
	}
}

func (b *sendBatch) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.flushLocked()
	b.lazyRing.close()
}
