package scenario

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
)

// holding gives Alice a key file with the GMKs that the group fire had this long ago.
func holding(t *testing.T, age time.Duration) sabotage {
	t.Helper()
	return func(s *Scenario, _ *simnet.Network) {
		server, err := newKMS()
		if err != nil {
			t.Fatal(err)
		}
		path := filepath.Join(t.TempDir(), "alice.keys")
		key := server.GroupKey("sip:fire@example.org", time.Now().Add(-age))
		if _, err := keyfile.Add(path, kms.Bundle{GroupKeys: []mikey.Key{key}}); err != nil {
			t.Fatal(err)
		}
		s.role("alice").settings.Keys = path
	}
}

func TestGroupKeyIsExpectedByGroupAndSource(t *testing.T) {
	delivered := inAgent("alice", func(r *role) { r.testKeys = mikeyKeys })
	for name, c := range map[string]struct {
		keys            sabotage
		fields, failure string
	}{
		"held":               {holding(t, 0), "group: fire, source: any", ""},
		"held, from file":    {holding(t, 0), "group: 'sip:fire@example.org', source: file", ""},
		"held is not sent":   {holding(t, 0), "group: fire", "source: file"},
		"held for another":   {holding(t, 0), "group: canteen, source: any", "group: sip:fire@example.org"},
		"held, not yet due":  {holding(t, -2*kms.DefaultKeyPeriod), "source: any", "none came"},
		"delivered":          {delivered, "group: fire, source: any", ""},
		"delivered, no file": {delivered, "source: file", "source: server"},
		"sent for another":   {delivered, "group: canteen", "group: sip:fire@example.org"},
	} {
		t.Run(name, func(t *testing.T) {
			result := sabotaged(t, mustParse(t, duet(inFire, "register; {expect: group_key, "+c.fields+"}", "pause: 1s"), Options{}), c.keys)
			if c.failure == "" {
				mustPass(t, result)
			} else {
				mustFail(t, result, c.failure)
			}
		})
	}
}
