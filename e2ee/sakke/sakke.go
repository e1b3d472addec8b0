// Package sakke implements Sakai-Kasahara key encryption (RFC 6508) with
// parameter set 1 of RFC 6509.
//
// A key management server (KMS) holds a [MasterKey] and issues a [ReceiverKey]
// for each identity. Whoever has the KMS's [PublicKey] can send a secret to a
// receiver knowing only its identity: 1 to 127 octets, read as a number.
//
// Operations on secrets run in constant time. The code has not been audited.
// Keys are safe for concurrent use, and printing or logging one shows no
// secret. Only keys from this package's functions are usable.
//
// A key that is used repeatedly builds tables that make it about three times
// as fast: 108 KiB for a PublicKey and 340 KiB for a ReceiverKey. So keep keys,
// rather than parse them for each use.
package sakke

import (
	"crypto/subtle"
	"errors"
	"fmt"

	"filippo.io/bigmod"

	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/curve"
)

const (
	// SecretSize is the length in octets of a shared secret value (SSV).
	SecretSize = 16

	// EncapsulatedSize is the length in octets of an encapsulated secret
	// (RFC 6508 §4).
	//
	//	| R (257) | H (16) |
	EncapsulatedSize = curve.PointSize + SecretSize
)

var (
	// ErrInvalidKey means that a key is malformed or fails its check.
	ErrInvalidKey = errors.New("sakke: invalid key")
	// ErrInvalidIdentity means that no key can exist for an identity.
	ErrInvalidIdentity = errors.New("sakke: invalid identity")
	// ErrDecapsulation means that data is damaged or meant for another key.
	ErrDecapsulation = errors.New("sakke: decapsulation failed")
)

// errNoKey is for the one identity whose sum with the master secret is zero.
var errNoKey = fmt.Errorf("%w: this KMS can have no key for it", ErrInvalidIdentity)

// PublicKey is the public encryption key of a KMS (Z).
type PublicKey struct {
	z    *curve.Affine
	comb *lazy[*curve.Comb]
}

// ParsePublicKey decodes Z, an uncompressed point of 257 octets, and checks
// that it lies on the curve and has order q.
func ParsePublicKey(z []byte) (*PublicKey, error) {
	point, err := parseKeyPoint("Z", z)
	if err != nil {
		return nil, err
	}
	return newPublicKey(point), nil
}

func newPublicKey(z *curve.Affine) *PublicKey {
	return &PublicKey{z, newLazy(func() *curve.Comb { return curve.NewComb(z.Point()) })}
}

func parseKeyPoint(name string, b []byte) (*curve.Affine, error) {
	point, err := curve.Parse(b)
	if err != nil {
		return nil, fmt.Errorf("%w: %s %w", ErrInvalidKey, name, err)
	}
	if !point.HasOrderQ() {
		return nil, fmt.Errorf("%w: %s does not have order q", ErrInvalidKey, name)
	}
	return point, nil
}

// Bytes returns the encoding that [ParsePublicKey] reads.
func (k *PublicKey) Bytes() []byte { return k.z.Bytes() }

// Encapsulate encrypts secret for the holder of id (RFC 6508 §6.2.1). The
// secret must be [SecretSize] random octets: the result depends on nothing
// else, so anyone can test a guess.
func (k *PublicKey) Encapsulate(id, secret []byte) ([]byte, error) {
	if len(secret) != SecretSize {
		return nil, fmt.Errorf("sakke: the secret has %d octets, want %d", len(secret), SecretSize)
	}
	b, err := parseIdentity(id)
	if err != nil {
		return nil, err
	}
	r := exponent(secret, id)
	point, ok := k.commit(r, b).Affine()
	if !ok {
		return nil, errNoKey
	}
	hint := mask(curve.PowerOfG(recode(r)))
	subtle.XORBytes(hint, hint, secret)
	return append(point.Bytes(), hint...), nil
}

// commit returns R = [r]([b]P + Z). Written as [rb]P + [r]Z, it needs tables
// for the KMS alone and none for each receiver.
func (k *PublicKey) commit(r, b *bigmod.Nat) *curve.Point {
	sum := curve.BaseMult(recode(clone(r).Mul(b, order)))
	if comb, ok := k.comb.get(); ok {
		return sum.Add(comb.Mult(recode(r)))
	}
	return sum.Add(k.z.Point().Mult(recode(r)))
}
