package netio

import "math/rand/v2"

// seeded is a [Network] that repeats its runs.
type seeded interface {
	Random(purpose string) *rand.Rand
}

// Random returns the generator for choices that shape traffic, such as ports
// and waits. It follows the seed of a simulated network, so it is not for
// secrets. It is safe for concurrent use.
//
// Users that may ask at the same moment must name different purposes.
func Random(network Network, purpose string) *rand.Rand {
	if network, ok := network.(seeded); ok {
		return network.Random(purpose)
	}
	return systemRandom
}

// Random is [Random] on the engine's network.
func (e *Engine) Random(purpose string) *rand.Rand { return Random(e.config.Network, purpose) }

var systemRandom = rand.New(systemSource{})

type systemSource struct{}

func (systemSource) Uint64() uint64 { return rand.Uint64() }
