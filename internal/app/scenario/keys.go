package scenario

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	"github.com/tetraphone/tetraphone/ua"
)

// testKeys says which of a run's own keys an agent gets.
type testKeys uint8

const (
	noKeys testKeys = iota
	trafficKey
	wrongTrafficKey
	mikeyKeys
	wrongMIKEYKeys
)

var testKeyNames = []string{"none", "traffic", "wrong-traffic", "mikey", "wrong-mikey"}

func (k *testKeys) UnmarshalText(text []byte) error {
	i, err := findWord(testKeyNames, string(text))
	*k = testKeys(i)
	return err
}

// keysToMake is none for an agent that has real keys.
func (r *role) keysToMake() testKeys {
	if r.settings.Keys != "" || r.settings.KMS != "" {
		return noKeys
	}
	return r.testKeys
}

const trafficKeyNumber = 1

// keyMaker makes the keys of one run, each when it is first needed.
type keyMaker struct {
	secret []byte
	kms    *kms.KMS
	// users have keys from the KMS, and groups may have.
	users, groups []string
}

func newSecret() []byte {
	secret := make([]byte, e2ee.TrafficKeySize)
	rand.Read(secret)
	return secret
}

func newKMS() (*kms.KMS, error) { return kms.New("kms.example.org", kms.DefaultKeyPeriod) }

func (m *keyMaker) keyServer() (_ *kms.KMS, err error) {
	if m.kms == nil {
		m.kms, err = newKMS()
	}
	return m.kms, err
}

// give adds an agent's keys. A wrong one has the right number or KMS name, and another secret.
func (m *keyMaker) give(r *role, security *ua.SecurityConfig) error {
	switch choice := r.keysToMake(); choice {
	case trafficKey, wrongTrafficKey:
		secret := newSecret()
		if choice == trafficKey && m.secret == nil {
			m.secret = secret
		} else if choice == trafficKey {
			secret = m.secret
		}
		key, err := e2ee.NewKey(trafficKeyNumber, secret)
		security.TrafficKeys = []e2ee.Key{key}
		return err
	case mikeyKeys, wrongMIKEYKeys:
		issuer := newKMS
		if choice == mikeyKeys {
			issuer, m.users = m.keyServer, append(m.users, r.userID())
		}
		server, err := issuer()
		if err == nil {
			security.Keyring, err = server.Keyring(mikey.Config{Identity: r.userID(), HideIdentities: bool(r.settings.HideIdentities)}, time.Now())
		}
		return err
	default:
		return nil
	}
}

// save writes the right keys as a key file, and reports whether there were any.
func (m *keyMaker) save(path string) (bool, error) {
	if m.secret == nil && m.kms == nil {
		return false, nil
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	if m.secret != nil {
		text := fmt.Appendf(nil, "version: 1\ntraffic_keys:\n  - number: %d\n    key: \"%x\"\n", trafficKeyNumber, m.secret)
		if err := yamlfile.Write(path, text); err != nil {
			return false, err
		}
	}
	for _, user := range m.users {
		bundle, err := m.kms.Provision(user, time.Now(), m.groups...)
		if err == nil {
			_, err = keyfile.Add(path, bundle)
		}
		if err != nil {
			return false, err
		}
	}
	return true, nil
}
