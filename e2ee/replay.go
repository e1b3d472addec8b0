package e2ee

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/base/shrinking"
)

// maxRememberedBursts bounds a listener's replay memory to a few megabytes.
const maxRememberedBursts = 1 << 16

// burstKey includes the key, so that holding one key is not enough to spoil
// the record of a burst under another.
type burstKey struct {
	key   keyID
	burst burstID
}

// replayMemory records how far each burst has been heard. When it is full it
// forgets the oldest bursts and from then on refuses anything as old as they
// were, so forgetting never lets a replay in. It is safe for concurrent use.
type replayMemory struct {
	capacity int

	mu        sync.Mutex
	latest    shrinking.Map[burstKey, int64]
	forgotten int64 // the latest tick of any burst dropped for want of room
	swept     int64 // the horizon of the latest sweep
}

func newReplayMemory(capacity int) *replayMemory {
	return &replayMemory{capacity: capacity, forgotten: math.MinInt64}
}

// advance reports whether tick is later than all that was heard of the burst,
// and records it if so.
func (m *replayMemory) advance(burst burstKey, tick int64) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	latest, known := m.latest.Lookup(burst)
	if !known {
		latest = m.forgotten
	}
	if tick <= latest {
		return false
	}
	m.latest.Set(burst, tick)
	if m.latest.Len() > m.capacity {
		m.forgetOldest()
	}
	return true
}

// sweep now and then drops the bursts from before horizon, which are refused as stale.
func (m *replayMemory) sweep(horizon int64) {
	const interval = int64(10 * time.Second / pairDuration)
	m.mu.Lock()
	defer m.mu.Unlock()
	if horizon < m.swept || horizon >= m.swept+interval {
		m.swept = horizon
		m.latest.DeleteFunc(func(_ burstKey, tick int64) bool { return tick < horizon })
	}
}

// forgetOldest drops a quarter of the bursts at once, to make sorting rare.
func (m *replayMemory) forgetOldest() {
	ticks := m.latest.Values()
	slices.Sort(ticks)
	m.forgotten = ticks[len(ticks)/4]
	m.latest.DeleteFunc(func(_ burstKey, tick int64) bool { return tick <= m.forgotten })
}
