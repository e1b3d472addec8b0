package mikey

import (
	"bytes"
	"crypto/elliptic"
	"math/big"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tetraphone/tetraphone/e2ee/eccsi"
)

func TestSecondSignatureIsStillAReplay(t *testing.T) {
	data := must(home().ring(alice).Seal(noon, bob, NewKey(PCK)))
	twin := bytes.Clone(data)
	s := twin[len(twin)-eccsi.SignatureSize+32:][:32]
	new(big.Int).Sub(elliptic.P256().Params().N, new(big.Int).SetBytes(s)).FillBytes(s)

	recipient := home().ring(bob)
	wantError(t, open(recipient, noon, alice, twin), nil)
	wantError(t, open(recipient, noon, alice, data), ErrReplayed)
}

func TestOneOfManyCallsOpensAMessage(t *testing.T) {
	data, recipient := must(home().ring(alice).Seal(noon, bob, NewKey(PCK))), home().ring(bob)
	var opened atomic.Int32
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			wantError(t, recipient.Add([]Certificate{home().Certificate}, nil), nil)
			if err := open(recipient, noon, alice, data); err == nil {
				opened.Add(1)
			} else {
				wantError(t, err, ErrReplayed)
			}
		})
	}
	wg.Wait()
	if opened.Load() != 1 {
		t.Errorf("opened %d times", opened.Load())
	}
}

func TestRestartLetsNoReplayIn(t *testing.T) {
	sender, started := home().ring(alice), noon.Add(time.Second)
	recipient := must(NewKeyring(Config{Identity: bob, Keys: home().issue(bob, noon), NotBefore: started}))
	wantError(t, open(recipient, started, alice, must(sender.Seal(noon, bob, NewKey(PCK)))), ErrReplayed, "no record")
	wantError(t, open(recipient, started, alice, must(sender.Seal(noon, bob, NewKey(GMK)))), nil)
	wantError(t, open(recipient, started, alice, must(sender.Seal(started.Add(1), bob, NewKey(PCK)))), nil)
}

func TestBoundedCacheNeverAdmitsAReplay(t *testing.T) {
	const capacity = 8
	rapid.Check(t, func(t *rapid.T) {
		cache, admitted := newReplayCache(capacity, time.Minute, time.Time{}), map[int]bool{}
		for range 200 {
			id := rapid.IntRange(0, 255).Draw(t, "message")
			now := noon.Add(time.Duration(rapid.IntRange(0, 300).Draw(t, "clock")) * time.Second) // it may run backwards
			if cache.record(now, sighting{noon.Add(time.Duration(id/2) * time.Second), digest{byte(id)}}) == nil {
				if admitted[id] {
					t.Fatalf("message %d was admitted twice", id)
				}
				admitted[id] = true
			}
			if len(cache.seen) > capacity || len(cache.byTime) > capacity {
				t.Fatalf("%d messages remembered", len(cache.seen))
			}
		}
	})
}

func TestFloodFromTheFutureShutsNobodyOut(t *testing.T) {
	cache := newReplayCache(8, time.Minute, time.Time{})
	for i := range 100 {
		now := noon.Add(time.Duration(i) * time.Millisecond)
		_ = cache.record(now, sighting{now.Add(time.Minute), digest{1, byte(i)}})
		wantError(t, cache.record(now, sighting{now, digest{2, byte(i)}}), nil)
	}
}
