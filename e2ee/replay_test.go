package e2ee

import (
	"testing"

	"pgregory.net/rapid"
)

func TestFullMemoryNeverAdmitsAReplay(t *testing.T) {
	const capacity = 8
	rapid.Check(t, func(t *rapid.T) {
		memory, heard := newReplayMemory(capacity), map[burstKey]int64{}
		for range 200 {
			burst := burstKey{burst: burstID{rapid.ByteRange(0, 40).Draw(t, "burst")}}
			tick := rapid.Int64Range(1, 300).Draw(t, "tick")
			if memory.advance(burst, tick) {
				if tick <= heard[burst] {
					t.Fatalf("tick %d admitted after %d", tick, heard[burst])
				}
				heard[burst] = tick
			}
			if len(memory.latest) > capacity {
				t.Fatalf("%d bursts remembered", len(memory.latest))
			}
		}
	})
}

func TestFullMemoryStillAdmitsFreshSpeech(t *testing.T) {
	memory := newReplayMemory(8)
	memory.advance(burstKey{key: keyID{1}}, 5000) // a talker whose clock is fast
	for tick := range int64(200) {
		if !memory.advance(burstKey{key: keyID{2}}, tick) {
			t.Fatalf("a long burst was refused at tick %d", tick)
		}
		if !memory.advance(burstKey{burst: burstID{byte(tick)}}, tick) {
			t.Fatalf("a new burst was refused at tick %d", tick)
		}
	}
}
