package mikey

import (
	"cmp"
	"errors"
	"sync"
	"time"
)

// What a [Config] means by zero.
const (
	DefaultClockSkew      = 5 * time.Minute
	DefaultPeriodOverlap  = 48 * time.Hour // RFC 6509 §3.3
	DefaultReplayCapacity = 1 << 16
)

// Config sets up a [Keyring].
type Config struct {
	// Identity is our URI, exactly as the KMS has it.
	Identity string

	// Keys are ours, for any number of key periods. Their KMS is trusted.
	Keys []*UserKeys
	// Certificates are those of the trusted KMSs. Of several for one URI, the
	// last that is valid at a time applies.
	Certificates []Certificate

	// HideIdentities sends UIDs in place of URIs (TS 33.180 §5.2.6). Both forms
	// are always accepted.
	HideIdentities bool

	// ClockSkew is how far a message's time may be from ours.
	ClockSkew time.Duration
	// PeriodOverlap is how long after the end of its key period the message of
	// a GMK, which may have been stored, is still accepted.
	PeriodOverlap time.Duration

	// ReplayCapacity is how many messages are remembered. Beyond that the oldest
	// are forgotten, and whatever is as old as they were is refused.
	ReplayCapacity int
	// NotBefore refuses, as possible replays, messages made up to this time,
	// but not those of GMKs. Set to the time of starting, it makes up for the
	// memory that a restart loses (RFC 3830 §5.4). The price is that a sender
	// whose clock is slow has to wait until it reaches this time.
	NotBefore time.Time
}

// Keyring seals and opens the messages of one identity. It remembers what it
// has opened, so use one for all of that identity's calls. It is safe for
// concurrent use.
type Keyring struct {
	hide          bool
	skew, overlap time.Duration
	opened        *replayCache

	mu   sync.Mutex
	held holdings
}

// NewKeyring returns a Keyring that has opened nothing yet. It may start
// without keys and get them by [Keyring.Add].
func NewKeyring(cfg Config) (*Keyring, error) {
	if err := checkURI("the identity", cfg.Identity); err != nil {
		return nil, err
	}
	if cfg.ClockSkew < 0 || cfg.PeriodOverlap < 0 || cfg.ReplayCapacity < 0 {
		return nil, errors.New("the clock skew, period overlap and replay capacity must not be negative")
	}
	r := &Keyring{
		hide:    cfg.HideIdentities,
		skew:    cmp.Or(cfg.ClockSkew, DefaultClockSkew),
		overlap: cmp.Or(cfg.PeriodOverlap, DefaultPeriodOverlap),
		held:    holdings{identity: cfg.Identity},
	}
	r.opened = newReplayCache(cmp.Or(cfg.ReplayCapacity, DefaultReplayCapacity), r.skew, cfg.NotBefore)
	if err := r.Add(cfg.Certificates, cfg.Keys); err != nil {
		return nil, err
	}
	return r, nil
}

// Add takes in renewed certificates and keys, as if they stood last in the
// [Config]. On error nothing changes.
func (r *Keyring) Add(certificates []Certificate, keys []*UserKeys) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	held, err := r.held.with(certificates, keys)
	if err == nil {
		r.held = held
	}
	return err
}

// Identity returns our URI.
func (r *Keyring) Identity() string { return r.holdings().identity }

// Ready returns nil if there are keys for now, and otherwise says what is missing.
func (r *Keyring) Ready(now time.Time) error {
	_, err := r.holdings().keysAt(now)
	return err
}

func (r *Keyring) holdings() holdings {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.held
}
