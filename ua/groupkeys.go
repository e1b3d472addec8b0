package ua

import (
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/dialog"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const maxGroupKeys = 1024

// groupKeys holds GMKs, the newest last.
type groupKeys struct {
	mu   sync.Mutex
	keys []mikey.Key
}

func (g *groupKeys) add(key mikey.Key) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.keys = append(slices.DeleteFunc(g.keys, func(held mikey.Key) bool { return held.ID() == key.ID() }), key)
	g.keys = g.keys[max(0, len(g.keys)-maxGroupKeys):]
}

// of returns a group's keys, the newest first.
func (g *groupKeys) of(group string) []mikey.Key {
	g.mu.Lock()
	defer g.mu.Unlock()
	var keys []mikey.Key
	for _, key := range slices.Backward(g.keys) {
		if slices.ContainsFunc(key.Parameters.Groups, func(name string) bool { return sameName(name, group) }) {
			keys = append(keys, key)
		}
	}
	return keys
}

// current returns the key to talk with.
func (g *groupKeys) current(group string, now time.Time) (mikey.Key, bool) {
	for _, key := range g.of(group) {
		if key.Parameters.ActiveAt(now) {
			return key, true
		}
	}
	return mikey.Key{}, false
}

// talker returns the SRTP key of whoever talks in a group under an MKI.
func (g *groupKeys) talker(group string, mki []byte) (srtpkey.Master, bool) {
	for _, key := range g.of(group) {
		expiry := key.Parameters.Expiry
		if master, err := key.ListenerMaster(mki); err == nil && (expiry.IsZero() || time.Now().Before(expiry)) {
			return master, true
		}
	}
	return srtpkey.Master{}, false
}

// sameName reports whether two addresses name one user or group.
func sameName(a, b string) bool {
	x, err1 := dialog.ParseURI(a)
	y, err2 := dialog.ParseURI(b)
	return a == b || err1 == nil && err2 == nil && x.Name() == y.Name()
}
