package simnet

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"sync"
)

// Random returns a new generator, which the seed and the purpose fix. It is
// safe for concurrent use.
func (n *Network) Random(purpose string) *rand.Rand { return n.generators.next(purpose) }

// generators gives each user of chance a sequence of its own, so that what it
// draws does not depend on how the scheduler interleaves it with others.
type generators struct {
	seed uint64

	mu    sync.Mutex
	dealt map[string]int // by purpose
}

func newGenerators(seed uint64) *generators {
	return &generators{seed: seed, dealt: make(map[string]int)}
}

func (g *generators) next(purpose string) *rand.Rand {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.dealt[purpose]++
	seed := sha256.Sum256(fmt.Appendln(nil, g.seed, purpose, g.dealt[purpose]))
	return rand.New(&lockedSource{source: rand.NewChaCha8(seed)})
}

type lockedSource struct {
	mu     sync.Mutex
	source rand.Source
}

func (s *lockedSource) Uint64() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.source.Uint64()
}
