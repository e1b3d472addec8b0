package lab

import (
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/base/cores"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// keyService is the lab's part in MIKEY-SAKKE.
type keyService struct {
	server, groupServer string
	fixed               *mikey.Keyring
	kms                 *kms.KMS

	mu     sync.Mutex
	issued map[string]*mikey.Keyring
}

var errNoServerKeys = errors.New("this lab has no MIKEY keys; give it a key file or a KMS")

// keyring returns the keys of one of the lab's own identities, renewed if need be.
func (k *keyService) keyring(identity string, now time.Time) (*mikey.Keyring, error) {
	if k.kms == nil {
		if k.fixed == nil {
			return nil, errNoServerKeys
		}
		return k.fixed, nil
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if ring := k.issued[identity]; ring != nil && ring.Ready(now) == nil {
		return ring, nil
	}
	ring, err := k.kms.Keyring(mikey.Config{Identity: identity}, now)
	if k.issued == nil {
		k.issued = map[string]*mikey.Keyring{}
	}
	k.issued[identity] = ring
	return ring, err
}

// openFloorKey returns the SRTCP keys under a user's CSK (TS 33.180 §9.4.6).
func (k *keyService) openFloorKey(u *user, message []byte) (srtpkey.Set, error) {
	now := time.Now()
	ring, err := k.keyring(k.server, now)
	if err != nil {
		return srtpkey.Set{}, err
	}
	opened, err := cores.Compute(func() (mikey.Opened, error) { return ring.Open(now, u.name(), message, mikey.CSK) })
	if err != nil {
		return srtpkey.Set{}, err
	}
	master, err := opened.Key.Master(mikey.UnicastControl)
	k.mu.Lock()
	defer k.mu.Unlock()
	master = u.csks.Attach(master)
	return srtpkey.Set{Send: master, Receive: master}, err
}

// hasCSK reports whether a user's client has shown that it has MIKEY keys.
func (l *Lab) hasCSK(u *user) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !u.floorKeys.IsZero()
}

func refusalForKey(err error) refusal {
	if errors.Is(err, errNoServerKeys) {
		return refusal{sipstack.NotAcceptableHere, mcptt.CauseMIKEYFailed.Because(err.Error())}
	}
	return refuseFor(sipstack.NotAcceptableHere, mcptt.CauseMIKEYFailed)
}

// deliverGroupKeys sends GMKs to a client that has shown that it has MIKEY keys:
// the present one of each group, and the next if that is due.
func (l *Lab) deliverGroupKeys(u *user, groups []*group) {
	if l.keys.kms == nil {
		return
	}
	now := time.Now()
	due, next := l.keys.kms.NextGroupKeys(now)
	for _, g := range groups {
		l.deliverGroupKey(u, g, now)
		if !now.Before(due) {
			l.deliverGroupKey(u, g, next)
		}
	}
}

// deliverGroupKey sends the key of a time in a MESSAGE, as the lab has no group management (TS 24.481).
func (l *Lab) deliverGroupKey(u *user, g *group, at time.Time) {
	if !l.hasCSK(u) {
		return
	}
	event := Event{Kind: "group_key", User: u.name(), Group: g.name(), Text: "delivered"}
	message, err := l.keys.seal(l.keys.groupServer, u, l.keys.kms.GroupKey(g.name(), at))
	if err == nil {
		err = l.page(l.life, u, mcptt.Body{MIKEY: [][]byte{message}})
	}
	if err != nil {
		event.Text = "not delivered: " + err.Error()
	}
	l.log(event)
}

// renewGroupKeys gives every affiliated member its groups' next keys before each key period ends.
func (l *Lab) renewGroupKeys() {
	for from := time.Now(); ; {
		due, next := l.keys.kms.NextGroupKeys(from)
		if !l.waitUntil(due) {
			return
		}
		// One who does not answer must not hold up the others.
		const atOnce = 64
		var members errgroup.Group
		members.SetLimit(atOnce)
		for u, groups := range l.affiliations() {
			members.Go(func() error {
				for _, g := range groups {
					l.deliverGroupKey(u, g, next)
				}
				return nil
			})
		}
		_ = members.Wait() // each failure is in the log
		from = next
		if now := time.Now(); now.After(from) {
			from = now
		}
	}
}

// waitUntil looks at the clock now and then, since timers stand still while a machine sleeps.
func (l *Lab) waitUntil(t time.Time) (open bool) {
	for time.Now().Before(t) && l.life.Err() == nil {
		select {
		case <-time.After(min(time.Until(t), time.Hour)):
		case <-l.life.Done():
		}
	}
	return l.life.Err() == nil
}

func (l *Lab) affiliations() map[*user][]*group {
	l.mu.Lock()
	defer l.mu.Unlock()
	all := map[*user][]*group{}
	for _, u := range l.users {
		if len(u.groups) > 0 {
			all[u] = slices.Clone(u.groups)
		}
	}
	return all
}

func (k *keyService) seal(sender string, u *user, key mikey.Key) ([]byte, error) {
	now := time.Now()
	ring, err := k.keyring(sender, now)
	if err != nil {
		return nil, err
	}
	return ring.Seal(now, u.name(), key)
}
