package e2ee

import (
	"maps"
	"math"
	"slices"
	"sync"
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
	latest    map[burstKey]int64
	forgotten int64 // the latest tick of any burst no longer in latest
}

func newReplayMemory(capacity int) *replayMemory {
	return &replayMemory{capacity: capacity, latest: map[burstKey]int64{}, forgotten: math.MinInt64}
}

// advance reports whether tick is later than all that was heard of the burst,
// and records it if so.
func (m *replayMemory) advance(burst burstKey, tick int64) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	latest, known := m.latest[burst]
	if !known {
		latest = m.forgotten
	}
	if tick <= latest {
		return false
	}
	m.latest[burst] = tick
	if len(m.latest) > m.capacity {
		m.forgetOldest()
	}
	return true
}

// forgetOldest drops a quarter of the bursts at once, to make sorting rare.
func (m *replayMemory) forgetOldest() {
	ticks := slices.Sorted(maps.Values(m.latest))
	m.forgotten = ticks[len(ticks)/4]
	maps.DeleteFunc(m.latest, func(_ burstKey, tick int64) bool { return tick <= m.forgotten })
}
