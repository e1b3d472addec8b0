package ua

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const (
	maxGroupKeys = 1024
	// expiryGrace is how long a key that has expired still opens speech, which
	// may be on its way, or from a talker whose clock is behind.
	expiryGrace = 5 * time.Second
	// historyAfterExpiry allows for a key whose life is extended late.
	historyAfterExpiry = mikey.DefaultPeriodOverlap
)

// groupKey is a GMK, for as long as we know of it.
type groupKey struct {
	mikey.Key
	history *srtpkey.History
	// from orders the keys: the activation, or without one when the key was first sent.
	from time.Time
	// sent is the time of its latest message, and zero for a key from a file.
	sent time.Time
	// revoked is when we learnt that it is, or zero.
	revoked time.Time
}

func (k *groupKey) serves(group string) bool {
	return slices.ContainsFunc(k.Parameters.Groups, func(name string) bool { return sipstack.SameName(name, group) })
}

// hasBegun reports whether the key has taken over from those before it, whatever has become of it since.
func (k *groupKey) hasBegun(now time.Time) bool {
	activation := k.Parameters.Activation
	return !now.Before(activation) && (k.revoked.IsZero() || !k.revoked.Before(activation))
}

func (k *groupKey) opens(now time.Time) bool {
	expiry := k.Parameters.Expiry
	return k.revoked.IsZero() && (expiry.IsZero() || now.Before(expiry.Add(expiryGrace)))
}

// groupKeys holds GMKs in the order of their activation. It is safe for concurrent use.
type groupKeys struct {
	mu   sync.Mutex
	keys []*groupKey
}

func (g *groupKeys) find(id mikey.KeyID) (at int, key *groupKey) {
	at = slices.IndexFunc(g.keys, func(held *groupKey) bool { return held.ID() == id })
	if at >= 0 {
		key = g.keys[at]
	}
	return at, key
}

// add takes a key whose message was made at sent. An older message changes nothing.
func (g *groupKeys) add(key mikey.Key, sent, now time.Time) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	added := &groupKey{Key: key, history: &srtpkey.History{}, from: sent, sent: sent}
	switch at, held := g.find(key.ID()); {
	case held == nil:
	case !held.revoked.IsZero():
		return fmt.Errorf("%w: %v was revoked earlier", mikey.ErrRevoked, key)
	case sent.Before(held.sent):
		return nil
	default:
		added.history = cmp.Or(held.history, added.history)
		if bytes.Equal(key.Secret(), held.Secret()) {
			added.from = held.from
		}
		g.keys = slices.Delete(g.keys, at, at+1)
	}
	if activation := key.Parameters.Activation; !activation.IsZero() {
		added.from = activation
	}
	g.insert(added, now)
	return nil
}

// insert makes room by forgetting the earliest key that has expired, or else the earliest of all.
func (g *groupKeys) insert(key *groupKey, now time.Time) {
	at := slices.IndexFunc(g.keys, func(held *groupKey) bool { return held.from.After(key.from) })
	if at < 0 {
		at = len(g.keys)
	}
	g.keys = slices.Insert(g.keys, at, key)
	for _, held := range g.keys {
		if !held.revoked.IsZero() || now.Sub(held.Parameters.Expiry) > historyAfterExpiry && !held.opens(now) {
			held.history = nil
		}
	}
	if len(g.keys) > maxGroupKeys {
		at = max(0, slices.IndexFunc(g.keys, func(held *groupKey) bool { return held.revoked.IsZero() && !held.opens(now) }))
		g.keys = slices.Delete(g.keys, at, at+1)
	}
}

// revoke withdraws a key for good, also one that has not come yet.
func (g *groupKeys) revoke(key mikey.Key, now time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch _, held := g.find(key.ID()); {
	case held == nil:
		// It was never ours to talk under, so it has replaced no other.
		key.Parameters.Groups = nil
		g.insert(&groupKey{Key: key, from: now, revoked: now}, now)
	case held.revoked.IsZero():
		held.revoked = now
	}
}

// groupKeying is what a group's keys allow at one time.
type groupKeying struct {
	// send is the key to talk under, if maySend.
	send    groupKey
	maySend bool
	// withdrawn says that the group's latest key has been revoked or has expired.
	withdrawn bool
	// receive holds the keys under which others may talk.
	receive []groupKey
	// until is when time alone will change this, or zero for never.
	until time.Time
}

// at never goes back from a key that has ended to an earlier one, which a
// member who has since been excluded still holds.
func (g *groupKeys) at(group string, now time.Time) groupKeying {
	g.mu.Lock()
	defer g.mu.Unlock()
	var keying groupKeying
	for _, key := range g.keys {
		if !key.serves(group) {
			continue
		}
		if key.hasBegun(now) {
			keying.send, keying.maySend = *key, key.revoked.IsZero() && key.Parameters.ActiveAt(now)
			keying.withdrawn = !keying.maySend
		}
		if !key.opens(now) {
			continue
		}
		keying.receive = append(keying.receive, *key)
		for _, change := range []time.Time{key.Parameters.Activation, key.Parameters.Expiry, key.Parameters.Expiry.Add(expiryGrace)} {
			if change.After(now) && (keying.until.IsZero() || change.Before(keying.until)) {
				keying.until = change
			}
		}
		if now.Before(key.Parameters.Activation) {
			break // the next key will do for a talker whose clock is ahead
		}
	}
	return keying
}

// media returns the SRTP keys with which a member talks and listens.
func (k groupKeying) media(member string) (keys srtpkey.Set, err error) {
	keys.Talker = func(mki []byte) (srtpkey.Master, bool) {
		for _, key := range k.receive {
			if master, err := key.ListenerMaster(mki); err == nil {
				master.History = key.history
				return master, true
			}
		}
		return srtpkey.Master{}, false
	}
	if k.maySend {
		keys.Send, err = k.send.TalkerMaster(member)
		keys.Send.History = k.send.history
	}
	return keys, err
}

// frameKeys returns the keys that are number 0 of frame encryption, the latest that has begun first.
func (k groupKeying) frameKeys() (keys []mikey.Key) {
	if k.maySend {
		keys = append(keys, k.send.Key)
	}
	for _, key := range slices.Backward(k.receive) {
		if !k.maySend || key.ID() != k.send.ID() {
			keys = append(keys, key.Key)
		}
	}
	return keys
}
