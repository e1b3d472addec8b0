package mikey

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"
	"time"
)

// digest stands for the signed part of a message. The signature is left out,
// because anyone can make a second valid one from it.
type digest [sha256.Size]byte

// replayCache remembers authenticated messages (RFC 3830 §5.4). It refuses
// whatever is as old as something it has forgotten, so neither a full cache nor
// a clock that is set back lets a replay in. It is safe for concurrent use.
type replayCache struct {
	capacity int
	lifetime time.Duration

	mu        sync.Mutex
	seen      map[digest]bool
	byTime    []sighting
	forgotten time.Time
}

type sighting struct {
	sent   time.Time
	digest digest
}

func newReplayCache(capacity int, lifetime time.Duration, forgotten time.Time) *replayCache {
	return &replayCache{capacity: capacity, lifetime: lifetime, seen: map[digest]bool{}, forgotten: forgotten}
}

func (c *replayCache) check(s sighting) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.checkLocked(s)
}

func (c *replayCache) checkLocked(s sighting) error {
	switch {
	case c.seen[s.digest]:
		return fmt.Errorf("%w: it was opened before; each call needs a new one", ErrReplayed)
	case !s.sent.After(c.forgotten):
		return fmt.Errorf("%w: it was made at %s, and we have no record of messages up to %s; set the sender's clock, or try again",
			ErrReplayed, formatTime(s.sent), formatTime(c.forgotten))
	}
	return nil
}

// record checks again, as another goroutine may have been quicker.
func (c *replayCache) record(now time.Time, s sighting) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.checkLocked(s); err != nil {
		return err
	}
	// Forgetting a message from the future would shut out all honest senders
	// until then. Better to refuse the one whose clock is fast.
	if len(c.byTime) >= c.capacity && s.sent.After(now) && c.byTime[0].sent.After(now) {
		return fmt.Errorf("%w: it is dated ahead of our clock, and so are the %d that we can remember; set the sender's clock",
			ErrReplayed, c.capacity)
	}
	at, _ := slices.BinarySearchFunc(c.byTime, s.sent, func(s sighting, t time.Time) int { return s.sent.Compare(t) })
	c.byTime, c.seen[s.digest] = slices.Insert(c.byTime, at, s), true
	for len(c.byTime) > c.capacity || len(c.byTime) > 0 && now.Sub(c.byTime[0].sent) > c.lifetime {
		delete(c.seen, c.byTime[0].digest)
		c.forgotten, c.byTime = c.byTime[0].sent, c.byTime[1:]
	}
	return nil
}
