package e2ee

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"time"
)

// DefaultClockSkew is the [Config.ClockSkew] used when none is given.
const DefaultClockSkew = 5 * time.Minute

// Config sets up a [Profile].
type Config struct {
	// Keys are the traffic keys. The first one sends and all receive. There may
	// be none if calls bring their own: see [Profile.WithCallKey].
	Keys []Key

	// ClockSkew is how far a talker's clock, less the delay on the way, may be
	// from ours. Zero means [DefaultClockSkew].
	ClockSkew time.Duration
}

// Profile is the open profile, a [Generator] made of AES-256-CTR and
// HMAC-SHA-256 and specified in docs/e2ee.md. It is safe for concurrent use.
//
// A Profile remembers what it has heard and refuses to hear it again, so make
// one for each listener and use it for all of that listener's calls.
type Profile struct {
	trafficKeys map[int]*keySchedule
	firstKey    *keySchedule   // nil without traffic keys
	callKeys    []*keySchedule // the sending one first; none unless made for a call

	skewTicks int64
	errStale  error
	heard     *replayMemory
}

var _ Generator = (*Profile)(nil)

var errZeroKey = errors.New("a key is empty; make keys with NewKey")

// NewProfile returns a Profile that has heard nothing yet.
func NewProfile(cfg Config) (*Profile, error) {
	skew := cmp.Or(cfg.ClockSkew, DefaultClockSkew)
	if skew < pairDuration {
		return nil, fmt.Errorf("a clock skew of %v would refuse all speech; allow at least %v", skew, pairDuration)
	}
	p := &Profile{
		trafficKeys: make(map[int]*keySchedule, len(cfg.Keys)),
		skewTicks:   int64(skew / pairDuration),
		errStale: fmt.Errorf("%w: the talker's clock is more than %v from ours, or this is an old recording; "+
			"set both clocks or allow more skew", ErrStale, skew),
		heard: newReplayMemory(maxRememberedBursts),
	}
	for _, key := range cfg.Keys {
		switch {
		case key.secret == nil:
			return nil, errZeroKey
		case key.number == CallKeyNumber:
			return nil, fmt.Errorf("%v belongs to one call; add it with WithCallKey", key)
		case p.trafficKeys[key.number] != nil:
			return nil, fmt.Errorf("%v is given twice; each key needs a number of its own", key)
		}
		p.trafficKeys[key.number] = newKeySchedule(key)
		p.firstKey = cmp.Or(p.firstKey, p.trafficKeys[key.number])
	}
	return p, nil
}

// WithCallKey returns a Profile for one call, which also holds that call's key,
// numbered [CallKeyNumber]. It sends with that key only if there is no traffic
// key. It shares the memory of what was heard with p, which is unchanged.
func (p *Profile) WithCallKey(key Key) (*Profile, error) { return p.WithCallKeys(key) }

// WithCallKeys is [Profile.WithCallKey] for a call that has several valid keys,
// as a group has around the end of a key period. The first sends, and all receive.
func (p *Profile) WithCallKeys(keys ...Key) (*Profile, error) {
	call := *p
	call.callKeys = nil
	for _, key := range keys {
		if key.secret == nil {
			return nil, errZeroKey
		}
		if key.number != CallKeyNumber {
			return nil, fmt.Errorf("%v is a traffic key; a call's own key has number %d", key, CallKeyNumber)
		}
		call.callKeys = append(call.callKeys, newKeySchedule(key))
	}
	return &call, nil
}

// SendingKey returns the key that [Profile.Begin] uses, if there is one.
func (p *Profile) SendingKey() (Key, bool) {
	schedule := p.sendingSchedule()
	if schedule == nil {
		return Key{}, false
	}
	return schedule.key, true
}

func (p *Profile) sendingSchedule() *keySchedule {
	if p.firstKey == nil && len(p.callKeys) > 0 {
		return p.callKeys[0]
	}
	return p.firstKey
}

// Begin implements [Generator]. Its only error is [ErrNoKey].
func (p *Profile) Begin(now time.Time) (KeyStream, error) {
	schedule := p.sendingSchedule()
	if schedule == nil {
		return nil, ErrNoKey
	}
	s := &stream{profile: p, origin: position{schedule: schedule, tick: tickAt(now)}}
	_, _ = rand.Read(s.origin.burst[:]) // documented never to fail
	return s, nil
}

// Join implements [Generator]. Its error matches [ErrUnknownFormat],
// [ErrUnknownKey], [ErrBadTag], [ErrStale] or [ErrReplayed].
func (p *Profile) Join(now time.Time, sync SyncFrame) (KeyStream, error) {
	origin, err := p.accept(now, sync)
	if err != nil {
		return nil, err
	}
	return &stream{profile: p, origin: origin, listening: true}, nil
}

// accept checks a sync frame, and remembers it only if it is good.
func (p *Profile) accept(now time.Time, sync SyncFrame) (position, error) {
	schedule, err := p.scheduleFor(sync)
	if err != nil {
		return position{}, err
	}
	ours := tickAt(now)
	at := position{schedule: schedule, burst: sync.burst(), tick: sync.tickNear(ours)}
	if at.tick < ours-p.skewTicks || at.tick > ours+p.skewTicks {
		return position{}, p.errStale
	}
	p.heard.sweep(ours - p.skewTicks)
	if !p.heard.advance(burstKey{schedule.id, at.burst}, at.tick) {
		return position{}, ErrReplayed
	}
	return at, nil
}

// scheduleFor returns the key under which a sync frame is authentic.
func (p *Profile) scheduleFor(sync SyncFrame) (*keySchedule, error) {
	number, ok := KeyNumber(sync)
	if !ok {
		return nil, ErrUnknownFormat
	}
	if schedule := p.trafficKeys[number]; schedule != nil {
		return schedule, schedule.verify(sync)
	}
	if number != CallKeyNumber || len(p.callKeys) == 0 {
		return nil, UnknownKeyError{Number: number}
	}
	for _, schedule := range p.callKeys {
		if schedule.verify(sync) == nil {
			return schedule, nil
		}
	}
	return nil, p.callKeys[0].errBadTag
}

// tickAt counts pairs since the Unix epoch.
func tickAt(t time.Time) int64 { return t.UnixMilli() / pairDuration.Milliseconds() }
