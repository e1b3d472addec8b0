// Package kms is both sides of a key management server (3GPP TS 33.180 annex D).
//
// A [KMS] holds a lab's master keys and issues user and group keys; a [Handler]
// serves them over HTTPS. [Import] reads the XML of any KMS, and a [Client]
// fetches it.
package kms

import (
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/eccsi"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/e2ee/sakke"
)

// DefaultKeyPeriod is the usual life of user keys.
const DefaultKeyPeriod = 30 * 24 * time.Hour

const (
	groupSecretSize = 32
	// maxPeriods keeps a mistyped date from issuing keys for hours.
	maxPeriods = 120
)

// KMS is a key management server with the keys of a group management server.
// Its holder can listen to and imitate every user. It is immutable and safe for
// concurrent use, and printing it shows no secret.
type KMS struct {
	certificate    mikey.Certificate
	encryption     *sakke.MasterKey
	authentication *eccsi.MasterKey
	groupSecret    *string // fmt never follows a pointer to a string
}

// Bundle is keys on their way to a user.
type Bundle struct {
	Certificates []mikey.Certificate
	UserKeys     []*mikey.UserKeys
	GroupKeys    []mikey.Key
	// Warnings tell what was left out or left unchecked.
	Warnings []string
}

// New returns a KMS with random master keys.
func New(uri string, keyPeriod time.Duration) (*KMS, error) {
	groupSecret := make([]byte, groupSecretSize)
	rand.Read(groupSecret)
	return assemble(uri, keyPeriod, sakke.GenerateMasterKey(), eccsi.GenerateMasterKey(), groupSecret)
}

func assemble(uri string, keyPeriod time.Duration, e *sakke.MasterKey, a *eccsi.MasterKey, groupSecret []byte) (*KMS, error) {
	c := mikey.Certificate{URI: uri, KeyPeriod: keyPeriod, Encryption: e.PublicKey(), Authentication: a.PublicKey()}
	if err := c.Validate(); err != nil {
		return nil, err
	}
	return &KMS{c, e, a, new(string(groupSecret))}, nil
}

// Certificate returns what users need to trust the KMS.
func (k *KMS) Certificate() mikey.Certificate { return k.certificate }

// Issue returns the certificate, a user's keys and the GMKs of the given groups
// for every key period from one time to another, both included.
func (k *KMS) Issue(user string, from, to time.Time, groups ...string) (Bundle, error) {
	first, last := k.certificate.PeriodAt(from), k.certificate.PeriodAt(to)
	if last < first || last-first >= maxPeriods {
		return Bundle{}, fmt.Errorf("keys are issued for 1 to %d periods of %v at a time; choose another span", maxPeriods, k.certificate.KeyPeriod)
	}
	b := Bundle{Certificates: []mikey.Certificate{k.certificate}}
	for period := first; period <= last; period++ {
		keys, err := mikey.IssueUserKeys(k.certificate, k.encryption, k.authentication, user, period)
		if err != nil {
			return Bundle{}, err
		}
		b.UserKeys = append(b.UserKeys, keys)
		for _, group := range groups {
			b.GroupKeys = append(b.GroupKeys, k.GroupKey(group, k.certificate.PeriodStart(period)))
		}
	}
	return b, nil
}

// Provision returns what a user should hold at now: the keys of this period,
// and near either of its ends those of the neighbour too.
func (k *KMS) Provision(user string, now time.Time, groups ...string) (Bundle, error) {
	from, to := k.window(now)
	return k.Issue(user, from, to, groups...)
}

// window is the span of time whose keys are handed out at now. It reaches
// further ahead than a client asks, whose clock may be fast.
func (k *KMS) window(now time.Time) (from, to time.Time) {
	overlap := overlapOf(k.certificate)
	return now.Add(-overlap), now.Add(2 * overlap)
}

// overlapOf is how long before and after its period a key is in users' hands.
func overlapOf(c mikey.Certificate) time.Duration {
	return min(mikey.DefaultPeriodOverlap, c.KeyPeriod/4)
}

// Keyring returns a keyring with what [KMS.Provision] gives cfg.Identity, for
// an agent or server in the process of the KMS.
func (k *KMS) Keyring(cfg mikey.Config, now time.Time) (*mikey.Keyring, error) {
	b, err := k.Provision(cfg.Identity, now)
	if err != nil {
		return nil, err
	}
	ring, err := mikey.NewKeyring(cfg)
	if err != nil {
		return nil, err
	}
	return ring, ring.Add(b.Certificates, b.UserKeys)
}

// NextGroupKeys returns when the key period after that of t begins, and when
// its group keys are due to be in the members' hands.
func (k *KMS) NextGroupKeys(t time.Time) (due, begins time.Time) {
	begins = k.certificate.PeriodStart(k.certificate.PeriodAt(t) + 1)
	return begins.Add(-overlapOf(k.certificate)), begins
}

// GroupKey returns the GMK of a group for the key period of t. It is derived,
// so every member gets the same one, whenever and from whichever process. It
// expires somewhat after its period, for the sake of members who are late to change.
//
// Seal it for each member with the keyring of the group management server.
func (k *KMS) GroupKey(group string, t time.Time) mikey.Key {
	const idSize, purposeTagBits = 4, 4
	c := k.certificate
	period := c.PeriodAt(t)
	info := fmt.Sprintf("tetraphone kms 1 gmk %d %d %s", c.KeyPeriod/time.Second, period, group)
	material, err := hkdf.Expand(sha256.New, []byte(*k.groupSecret), info, idSize+mikey.KeySize+mikey.RANDSize)
	if err != nil {
		panic(err) // only for other sizes
	}
	id := mikey.KeyID(binary.BigEndian.Uint32(material) >> purposeTagBits) // the tag of a GMK is 0
	key, err := mikey.RestoreKey(id, material[idSize:][:mikey.KeySize], material[idSize+mikey.KeySize:])
	if err != nil {
		panic(err) // only for other sizes
	}
	key.Parameters = mikey.Parameters{
		Activation: c.PeriodStart(period),
		Expiry:     c.PeriodStart(period + 1).Add(overlapOf(c).Truncate(time.Second)),
		Groups:     []string{group},
	}
	return key
}
