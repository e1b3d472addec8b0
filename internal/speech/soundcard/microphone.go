package soundcard

import (
	"slices"
	"sync"
	"time"
)

// Microphone captures from one input device. While no [Burst] is being read,
// sound only moves the level meter and is not kept.
type Microphone struct {
	supervisor
	volume

	mu     sync.Mutex
	rate   int      // 0 without a device
	err    error    // why there is none
	bursts []*Burst // those that are capturing
}

// OpenMicrophone is [OpenSpeaker] for an input device.
func OpenMicrophone(open Opener, notify func(Status)) *Microphone {
	m := &Microphone{}
	m.start(open, m, notify)
	return m
}

func (m *Microphone) attach(rate int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.rate, m.err = rate, nil
}

func (m *Microphone) detach(cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, burst := range m.bursts {
		burst.end(cause)
	}
	m.rate, m.err, m.bursts = 0, cause, nil
	m.resetLevel()
}

func (m *Microphone) exchange(samples []int16) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.rate == 0 {
		return
	}
	amplify(&m.volume, samples, samples, m.rate)
	now := time.Now()
	m.bursts = slices.DeleteFunc(m.bursts, func(b *Burst) bool { return !b.capture(now, samples) })
}
