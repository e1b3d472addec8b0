package ua

import (
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
)

func TestPastTheLimitAnExpiredGroupKeyIsForgottenBeforeTheEarliest(t *testing.T) {
	const limit = 1024 // as docs/security.md says
	now := time.Unix(1_800_000_000, 0)
	var held groupKeys
	var added []mikey.Key
	add := func(expiry time.Time) {
		key := mikey.NewKey(mikey.GMK)
		for _, taken := held.find(key.ID()); taken != nil; _, taken = held.find(key.ID()) {
			key = mikey.NewKey(mikey.GMK)
		}
		key.Parameters = mikey.Parameters{Activation: now.Add(time.Duration(len(added))*time.Second - time.Hour), Expiry: expiry}
		if err := held.add(key, now, now); err != nil {
			t.Fatal(err)
		}
		added = append(added, key)
	}
	add(time.Time{})
	add(now.Add(-time.Minute))
	for len(added) < limit {
		add(time.Time{})
	}
	for _, forgotten := range []int{1, 0} {
		if _, key := held.find(added[forgotten].ID()); key == nil {
			t.Fatalf("key %d is forgotten after only %d keys", forgotten, len(added))
		}
		add(time.Time{})
		if _, key := held.find(added[forgotten].ID()); key != nil || len(held.keys) != limit {
			t.Errorf("after %d keys, %d are held, and key %d is %v", len(added), len(held.keys), forgotten, key)
		}
	}
}
