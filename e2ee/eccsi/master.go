package eccsi

import (
	"fmt"

	"filippo.io/bigmod"
)

// MasterKey is the secret authentication key of a KMS (KSAK). Its holder can
// sign as any identity.
type MasterKey struct {
	ksak   *string // fmt never follows a pointer to a string
	public *PublicKey
}

// GenerateMasterKey returns a new random key.
func GenerateMasterKey() *MasterKey { return newMasterKey(randomScalar()) }

// ParseMasterKey decodes a KSAK, a big-endian number of at most 32 octets.
func ParseMasterKey(ksak []byte) (*MasterKey, error) {
	scalar, ok := parseScalar(ksak)
	if !ok {
		return nil, fmt.Errorf("%w: the KSAK is out of range", ErrInvalidKey)
	}
	return newMasterKey(scalar), nil
}

func newMasterKey(scalar *bigmod.Nat) *MasterKey {
	ksak := scalar.Bytes(order)
	kpak := baseMult(ksak)
	return &MasterKey{new(string(ksak)), &PublicKey{kpak, kpak.Bytes()}}
}

// Bytes returns the secret, 32 octets.
func (k *MasterKey) Bytes() []byte { return []byte(*k.ksak) }

// PublicKey returns the KPAK.
func (k *MasterKey) PublicKey() *PublicKey { return k.public }

// Issue returns a new signing key for id (RFC 6507 §5.1.1). Keys issued
// earlier for the same identity differ from it and stay valid.
func (k *MasterKey) Issue(id []byte) *SigningKey {
	for {
		if key, ok := k.issue(id, randomScalar()); ok {
			return key
		}
	}
}

// issue fails for the rare values of v that must be drawn again.
func (k *MasterKey) issue(id []byte, v *bigmod.Nat) (*SigningKey, bool) {
	pvt := baseMult(v.Bytes(order)).Bytes()
	hs := k.public.identityHash(id, pvt)
	ssk := reduce(hs).Mul(v, order).Add(secretScalar(k.Bytes()), order)
	return &SigningKey{new(string(ssk.Bytes(order))), pvt, hs}, reduce(hs).IsZero()|ssk.IsZero() == 0
}
