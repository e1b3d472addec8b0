package sakke

import (
	"bytes"
	"crypto/subtle"
	"fmt"

	"filippo.io/bigmod"

	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/curve"
	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/field"
)

// ReceiverKey is the receiver secret key (RSK) of one identity.
type ReceiverKey struct {
	kms *PublicKey
	id  []byte
	b   *bigmod.Nat // id as a number

	// The secrets sit in closures, where fmt cannot reach them.
	rsk   func() *curve.Affine
	lines *lazy[curve.Lines]
}

// NewReceiverKey returns the key that a KMS delivered for id, after the check
// that RFC 6508 §6.1.2 demands.
func NewReceiverKey(kms *PublicKey, id, rsk []byte) (*ReceiverKey, error) {
	b, err := parseIdentity(id)
	if err != nil {
		return nil, err
	}
	point, err := parseKeyPoint("the RSK", rsk)
	if err != nil {
		return nil, err
	}
	public, ok := curve.BaseMult(recode(b)).Add(kms.z.Point()).Affine()
	if !ok {
		return nil, errNoKey
	}
	if curve.Pair(point, public).Equal(&curve.G) != 1 {
		return nil, fmt.Errorf("%w: this KMS did not issue the RSK for this identity", ErrInvalidKey)
	}
	return newReceiverKey(kms, id, b, point), nil
}

func newReceiverKey(kms *PublicKey, id []byte, b *bigmod.Nat, rsk *curve.Affine) *ReceiverKey {
	return &ReceiverKey{
		kms:   kms,
		id:    bytes.Clone(id),
		b:     b,
		rsk:   func() *curve.Affine { return rsk },
		lines: newLazy(func() curve.Lines { return curve.NewLines(rsk) }),
	}
}

// Bytes returns the secret, an uncompressed point of 257 octets.
func (k *ReceiverKey) Bytes() []byte { return k.rsk().Bytes() }

// Decapsulate returns the secret in data (RFC 6508 §6.2.2), or
// [ErrDecapsulation]. Success says nothing about who sent it.
func (k *ReceiverKey) Decapsulate(data []byte) ([]byte, error) {
	if len(data) != EncapsulatedSize {
		return nil, fmt.Errorf("%w: the data has %d octets, want %d", ErrDecapsulation, len(data), EncapsulatedSize)
	}
	point, err := curve.Parse(data[:curve.PointSize])
	if err != nil {
		return nil, fmt.Errorf("%w: R %w", ErrDecapsulation, err)
	}
	// R needs no check of its order. The loop of the pairing runs on the RSK,
	// and only a point of order q can pass the comparison.
	secret := mask(k.pair(point))
	subtle.XORBytes(secret, secret, data[curve.PointSize:])
	if k.kms.commit(exponent(secret, k.id), k.b).Equal(point.Point()) != 1 {
		return nil, fmt.Errorf("%w: the data is damaged or meant for another key", ErrDecapsulation)
	}
	return secret, nil
}

func (k *ReceiverKey) pair(r *curve.Affine) *field.Element {
	if lines, ok := k.lines.get(); ok {
		return lines.Pair(r)
	}
	return curve.Pair(k.rsk(), r)
}
