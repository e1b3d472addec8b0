package e2ee

import (
	"testing"
	"time"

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
			if memory.latest.Len() > capacity {
				t.Fatalf("%d bursts remembered", memory.latest.Len())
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

func TestBurstsAreForgottenOnlyOnceTheyAreStale(t *testing.T) {
	talker, listener := profileOf(testKey(1, 1)), profileOf(testKey(1, 1))
	hear := func(now time.Time) SyncFrame {
		sync := must(talker.Begin(now)).SyncFrame(0)
		must(listener.Join(now, sync))
		return sync
	}
	first := hear(epoch)
	hear(epoch.Add(DefaultClockSkew))
	_, err := listener.Join(epoch.Add(DefaultClockSkew), first)
	wantError(t, err, ErrReplayed)

	later := epoch.Add(DefaultClockSkew + time.Minute)
	hear(later)
	_, err = listener.Join(later, first)
	wantError(t, err, ErrStale)
	if got := listener.heard.latest.Len(); got != 2 {
		t.Errorf("%d bursts are remembered, want the latest 2", got)
	}
}
