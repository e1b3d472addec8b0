package sakke

import (
	"crypto/rand"
	"fmt"

	"filippo.io/bigmod"

	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/curve"
)

// MasterKey is the master secret of a KMS (z). Its holder can read what is
// sent to any identity.
type MasterKey struct {
	z      func() *bigmod.Nat // in a closure, where fmt cannot reach it
	public *PublicKey
}

// GenerateMasterKey returns a new random key.
func GenerateMasterKey() *MasterKey {
	for {
		var z [scalarSize]byte
		rand.Read(z[:])
		z[0] &= 0xff >> (8*scalarSize - order.BitLen())
		if key, err := ParseMasterKey(z[:]); err == nil {
			return key
		}
	}
}

// ParseMasterKey decodes z, a big-endian number of at most 128 octets.
func ParseMasterKey(z []byte) (*MasterKey, error) {
	scalar, ok := parseScalar(z)
	if !ok {
		return nil, fmt.Errorf("%w: the master secret is out of range", ErrInvalidKey)
	}
	public, _ := curve.BaseMult(recode(scalar)).Affine() // the scalar is not zero
	return &MasterKey{func() *bigmod.Nat { return scalar }, newPublicKey(public)}, nil
}

// Bytes returns the secret, 128 octets.
func (k *MasterKey) Bytes() []byte { return k.z().Bytes(order) }

// PublicKey returns Z.
func (k *MasterKey) PublicKey() *PublicKey { return k.public }

// Issue returns the receiver key for id, which is always the same (RFC 6508 §6.1.1).
func (k *MasterKey) Issue(id []byte) (*ReceiverKey, error) {
	b, err := parseIdentity(id)
	if err != nil {
		return nil, err
	}
	inverse := bigmod.NewNat().Exp(clone(b).Add(k.z(), order), orderMinus2, order)
	rsk, ok := curve.BaseMult(recode(inverse)).Affine()
	if !ok {
		return nil, errNoKey
	}
	return newReceiverKey(k.public, id, b, rsk), nil
}
