package headless

import (
	"cmp"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/media"
)

// Heard is a burst as it was played.
type Heard struct {
	media.Burst
	Began   time.Time
	Coded   []media.Coded
	Samples []int16
	// LeadIn counts the concealed or muted frames before the first that was spoken.
	LeadIn int
}

// Collector is a sink that keeps whole bursts. It is safe for concurrent use.
type Collector struct {
	// Ended gets each burst that ends while it has room. If it is nil, bursts wait for [Collector.Take].
	Ended chan *Heard
	// Limit, unless it is zero, is how much of a burst's speech is kept.
	Limit time.Duration

	mu   sync.Mutex
	open map[burstKey]*Heard
}

// burstKey tells apart the bursts of different calls, whose IDs all count from 1.
type burstKey struct {
	ssrc uint32
	id   int
}

// Play implements media.Sink.
func (c *Collector) Play(burst media.Burst, frame media.Frame) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open == nil {
		c.open = map[burstKey]*Heard{}
	}
	key := burstKey{burst.SSRC, burst.ID}
	if c.open[key] == nil {
		c.open[key] = &Heard{Began: time.Now()}
	}
	h := c.open[key]
	h.Burst = burst
	if burst.Concealed+burst.Muted == burst.Frames {
		h.LeadIn = burst.Frames
	}
	if c.Limit == 0 || burst.Duration() <= c.Limit {
		h.Coded, h.Samples = append(h.Coded, frame.Coded), append(h.Samples, frame.Samples...)
	}
}

// End implements media.Sink.
func (c *Collector) End(burst media.Burst) {
	if c.Ended == nil {
		return
	}
	select {
	case c.Ended <- c.Take(burst):
	default: // a sink must not block
	}
}

// Take returns a burst that has ended, and forgets it.
func (c *Collector) Take(burst media.Burst) *Heard {
	c.mu.Lock()
	defer c.mu.Unlock()
	key := burstKey{burst.SSRC, burst.ID}
	h := cmp.Or(c.open[key], &Heard{})
	delete(c.open, key)
	h.Burst = burst
	return h
}

// Open returns the bursts that have begun and are not taken, in no order.
func (c *Collector) Open() (bursts []media.Burst) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, h := range c.open {
		bursts = append(bursts, h.Burst)
	}
	return bursts
}
