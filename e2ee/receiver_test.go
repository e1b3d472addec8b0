package e2ee

import (
	"errors"
	"math"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// expectedAt is the profile's rule for a pair, with -1 for no sync frame yet.
func expectedAt(pair, lastSync int64) error {
	switch {
	case lastSync < 0:
		return ErrNoSync
	case timeOf(pair).Sub(timeOf(lastSync)) > 5*time.Second:
		return ErrSyncTimeout
	default:
		return nil
	}
}

func TestSpeechSurvivesLossStealingAndSplits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := newLink()
		steals := rapid.Bool().Draw(t, "steals")
		arrives := rapid.SampledFrom([]bool{true, true, false})
		lastSync := int64(-1)
		for pair := rapid.Int64Range(0, 50).Draw(t, "entry"); pair < 150; pair++ {
			if rapid.IntRange(0, 60).Draw(t, "split") == 60 {
				l.listener.Reset()
				lastSync = -1
			}
			if (!steals || StealsPair(int(pair))) && arrives.Draw(t, "sync") {
				if err := l.sync(pair); err != nil {
					t.Fatalf("sync in pair %d: %v", pair, err)
				}
				lastSync = pair
			}
			want := expectedAt(pair, lastSync)
			for half := range 2 {
				if !arrives.Draw(t, "frame") {
					continue
				}
				if err := l.speak(pair, half); !errors.Is(err, want) {
					t.Fatalf("pair %d half %d: %v, want %v", pair, half, err, want)
				}
			}
		}
	})
}

func TestLateEntryByStealingTakesAtMost17Pairs(t *testing.T) {
	last := 0
	for pair := range 1000 {
		if pair-last > 17 {
			t.Fatalf("no sync frame from pair %d to %d", last, pair)
		}
		if StealsPair(pair) {
			last = pair
		}
	}
	if StealsPair(-4) {
		t.Error("a pair before the burst is stolen")
	}
}

func TestFailedSyncChangesNothing(t *testing.T) {
	l := newLink()
	wantError(t, l.sync(0), nil)
	syncFrom := func(key Key, begun time.Time) SyncFrame { return must(profileOf(key).Begin(begun)).SyncFrame(1) }
	for i, tc := range []struct {
		sync SyncFrame
		want error
	}{
		{SyncFrame{}, ErrUnknownFormat},
		{syncFrom(testKey(7, 1), epoch), UnknownKeyError{Number: 7}},
		{syncFrom(testKey(7, 1), epoch), ErrUnknownKey},
		{syncFrom(testKey(1, 2), epoch), ErrBadTag},
		{syncFrom(testKey(1, 1), epoch.Add(-time.Hour)), ErrStale},
		{l.talker.SyncFrame(0), ErrReplayed},
	} {
		pair := int64(i + 1)
		wantError(t, l.listener.Sync(timeOf(pair), pair, tc.sync), tc.want)
		wantError(t, l.speak(pair, 0), nil)
	}
	wantError(t, l.speak(84, 0), ErrSyncTimeout)
}

func TestEveryBitOfASyncFrameCounts(t *testing.T) {
	for bit := range 128 {
		l := newLink()
		sync := l.talker.SyncFrame(0)
		sync[bit/8] ^= 0x80 >> (bit % 8)
		err := l.listener.Sync(epoch, 0, sync)
		if padding := bit >= 121; (err == nil) != padding {
			t.Errorf("with bit %d changed: %v", bit, err)
		}
	}
}

func TestOutOfSyncLeavesTheFrameAlone(t *testing.T) {
	l := newLink()
	wantError(t, l.sync(10), nil)
	for _, tc := range []struct {
		now  time.Time
		pair int64
		want error
	}{
		{timeOf(10), 9, ErrNoSync},
		{timeOf(10), 94, ErrSyncTimeout},
		{timeOf(10), math.MaxInt64, ErrSyncTimeout},
		{timeOf(10).Add(5*time.Second + 1), 11, ErrSyncTimeout},
	} {
		frame := speech
		wantError(t, l.listener.Decrypt(tc.now, tc.pair, 1, &frame), tc.want)
		if frame != speech {
			t.Errorf("pair %d: the frame changed", tc.pair)
		}
	}
	wantError(t, l.speak(93, 1), nil)
	wantError(t, l.sync(200), nil)
	wantError(t, l.speak(200, 0), nil)
}

func TestSyncMayFollowItsPairsFirstFrame(t *testing.T) {
	l := newLink()
	wantError(t, l.sync(0), nil)
	wantError(t, l.speak(1, 0), nil)
	wantError(t, l.sync(1), nil)
}

func TestReceiverFollowsANewBurst(t *testing.T) {
	l := newLink()
	wantError(t, l.sync(0), nil)
	l.talker = newLink().talker
	wantError(t, l.sync(5), nil)
	wantError(t, l.speak(6, 1), nil)
}

func TestSpeechHeardWithoutItsSyncFrameIsNotReplayed(t *testing.T) {
	l := newLink()
	wantError(t, l.sync(0), nil)
	wantError(t, l.speak(20, 1), nil)
	l.listener.Reset()
	wantError(t, l.sync(20), ErrReplayed)
	wantError(t, l.sync(21), nil)
}

func TestOneOfManyCallsHearsEachSyncFrame(t *testing.T) {
	profile := profileOf(testKey(1, 1))
	talker := must(profile.Begin(epoch))
	for pair := range int64(20) {
		frame, results := talker.SyncFrame(pair), make([]error, 8)
		var wg sync.WaitGroup
		for i := range results {
			wg.Go(func() { results[i] = NewReceiver(profile).Sync(epoch, pair, frame) })
		}
		wg.Wait()
		heard := 0
		for _, err := range results {
			if !errors.Is(err, ErrReplayed) {
				wantError(t, err, nil)
				heard++
			}
		}
		if heard != 1 {
			t.Errorf("pair %d was heard %d times", pair, heard)
		}
	}
}

// pairRunner returns a function that sends and receives the next whole pair.
func pairRunner(tb testing.TB) func() {
	tb.Helper()
	l, pair, frame := newLink(), int64(0), new([18]byte)
	return func() {
		pair++
		err := l.sync(pair)
		for half := 0; half < 2 && err == nil; half++ {
			l.talker.XOR(pair, half, frame)
			err = l.listener.Decrypt(timeOf(pair), pair, half, frame)
		}
		if err != nil {
			tb.Fatal(err)
		}
	}
}

func TestPairsDoNotAllocate(t *testing.T) {
	if n := testing.AllocsPerRun(100, pairRunner(t)); n != 0 {
		t.Errorf("%v allocations for a good pair", n)
	}
	l := newLink()
	l.listener = NewReceiver(profileOf(testKey(1, 2)))
	if n := testing.AllocsPerRun(100, func() { _ = l.sync(0) }); n != 0 {
		t.Errorf("%v allocations for a sync frame under the wrong key", n)
	}
}

func BenchmarkPair(b *testing.B) {
	run := pairRunner(b)
	b.ReportAllocs()
	for b.Loop() {
		run()
	}
}

func FuzzSync(f *testing.F) {
	key := testKey(1, 1)
	good := newKeySchedule(key).sign(untaggedSyncFrame(1, burstID{1}, tickAt(epoch)))
	f.Add(good[:], int64(0))
	f.Add([]byte{0x90}, int64(math.MinInt64))
	f.Fuzz(func(t *testing.T, data []byte, pair int64) {
		var sync SyncFrame
		copy(sync[:], data)
		r := NewReceiver(profileOf(key))
		synced := r.Sync(epoch, pair, sync) == nil
		sync[15] &= lastOctetMask
		if synced != (sync == good) {
			t.Errorf("%x: accepted = %v", sync, synced)
		}
		if err := r.Decrypt(epoch, pair, 1, new([18]byte)); synced != (err == nil) {
			t.Errorf("accepted = %v, but Decrypt gives %v", synced, err)
		}
	})
}
