package e2ee

import (
	"strings"
	"testing"
	"time"
)

func join(p *Profile, now time.Time, sync SyncFrame) error {
	_, err := p.Join(now, sync)
	return err
}

func TestFirstKeySendsAndAllReceive(t *testing.T) {
	a, b := testKey(9, 1), testKey(2, 2)
	sync := must(profileOf(a, b).Begin(epoch)).SyncFrame(0)
	if number, ok := KeyNumber(sync); !ok || number != 9 {
		t.Errorf("sent with key %d, %v; want 9", number, ok)
	}
	wantError(t, join(profileOf(b, a), epoch, sync), nil)
}

func TestCallKey(t *testing.T) {
	callKey := testKey(CallKeyNumber, 3)
	keyless, keyed := profileOf(), profileOf(testKey(5, 1))

	call := must(keyless.WithCallKey(callKey))
	sync := must(call.Begin(epoch)).SyncFrame(0)
	_, err := keyless.Begin(epoch)
	wantError(t, err, ErrNoKey)
	if _, ok := keyless.SendingKey(); ok {
		t.Error("the call's key reached the shared profile")
	}

	wantError(t, join(keyed, epoch, sync), UnknownKeyError{Number: CallKeyNumber})
	wantError(t, join(must(keyed.WithCallKey(testKey(CallKeyNumber, 4))), epoch, sync), ErrBadTag)
	first, second := must(keyed.WithCallKey(callKey)), must(keyed.WithCallKey(callKey))
	wantError(t, join(first, epoch, sync), nil)
	wantError(t, join(second, epoch, sync), ErrReplayed)
	if key, _ := first.SendingKey(); key.Number() != 5 {
		t.Errorf("sends with %v, want the traffic key", key)
	}
}

func TestOneKeyCannotSpoilABurstUnderAnother(t *testing.T) {
	agent := profileOf()
	for fill, tick := range []int64{tickAt(epoch) + 1000, tickAt(epoch)} {
		call := must(agent.WithCallKey(testKey(CallKeyNumber, byte(fill))))
		wantError(t, join(call, epoch, call.callKeys[0].sign(untaggedSyncFrame(CallKeyNumber, burstID{1}, tick))), nil)
	}
}

func TestClockSkew(t *testing.T) {
	wrap := time.UnixMilli(7 << 32 * 60)
	for _, tc := range []struct {
		allowed, offset time.Duration
		want            error
	}{
		{0, 5 * time.Minute, nil},
		{0, -5 * time.Minute, nil},
		{0, 5*time.Minute + pairDuration, ErrStale},
		{0, -5*time.Minute - pairDuration, ErrStale},
		{time.Hour, time.Hour, nil},
		{time.Second, 2 * time.Second, ErrStale},
	} {
		for _, now := range []time.Time{epoch, wrap, wrap.Add(-pairDuration)} {
			p := must(NewProfile(Config{Keys: []Key{testKey(1, 1)}, ClockSkew: tc.allowed}))
			wantError(t, join(p, now, must(p.Begin(now.Add(tc.offset))).SyncFrame(0)), tc.want)
		}
	}
}

func TestBurstCrossesTheWrapOfTheTick(t *testing.T) {
	now := time.UnixMilli((7<<32 - 2) * 60)
	p := profileOf(testKey(1, 1))
	talker := must(p.Begin(now))
	for pair := range int64(5) {
		wantError(t, join(p, now, talker.SyncFrame(pair)), nil)
	}
	wantError(t, join(p, now, talker.SyncFrame(1)), ErrReplayed)
}

func TestBadSetUpIsExplained(t *testing.T) {
	configError := func(cfg Config) error {
		_, err := NewProfile(cfg)
		return err
	}
	callKeyError := func(key Key) error {
		_, err := profileOf().WithCallKey(key)
		return err
	}
	for want, err := range map[string]error{
		"key 3 is given twice": configError(Config{Keys: []Key{testKey(3, 1), testKey(3, 2)}}),
		"with WithCallKey":     configError(Config{Keys: []Key{testKey(0, 1)}}),
		"a key is empty":       configError(Config{Keys: []Key{{}}}),
		"at least 60ms":        configError(Config{ClockSkew: -time.Second}),
		"has number 0":         callKeyError(testKey(1, 1)),
		"with NewKey":          callKeyError(Key{}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error = %v, want %q", err, want)
		}
	}
}

func TestRefusalsNameTheKeyAndTheRemedy(t *testing.T) {
	listener := profileOf(testKey(1, 1))
	for want, talker := range map[string]*Profile{
		"uses key 7; add it": profileOf(testKey(7, 1)),
		"this call has none": must(profileOf().WithCallKey(testKey(CallKeyNumber, 1))),
		"key 1 differs from ours (fingerprint " + testKey(1, 1).Fingerprint(): profileOf(testKey(1, 2)),
	} {
		if err := join(listener, epoch, must(talker.Begin(epoch)).SyncFrame(0)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error = %v, want %q", err, want)
		}
	}
}

func TestRefusedSyncFrameIsNotRemembered(t *testing.T) {
	p := profileOf(testKey(1, 1))
	talker := must(p.Begin(epoch))
	forged := talker.SyncFrame(100)
	forged[tagOffset] ^= 1
	wantError(t, join(p, epoch, forged), ErrBadTag)
	wantError(t, join(p, epoch, talker.SyncFrame(1_000_000)), ErrStale)
	wantError(t, join(p, epoch, talker.SyncFrame(0)), nil)
}
