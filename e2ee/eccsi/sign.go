package eccsi

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"slices"

	"filippo.io/bigmod"
)

// SigningKey is the secret signing key (SSK) of one identity, with its public
// validation token (PVT).
type SigningKey struct {
	ssk     *string // fmt never follows a pointer to a string
	pvt, hs []byte
}

// NewSigningKey returns the key that a KMS delivered for id, after the check
// that RFC 6507 §5.1.2 demands. The SSK may lack its leading zero octets.
func NewSigningKey(kms *PublicKey, id, ssk, pvt []byte) (*SigningKey, error) {
	hs, signer, err := kms.signerPoint(id, pvt)
	if err != nil {
		return nil, fmt.Errorf("%w: the PVT %w", ErrInvalidKey, err)
	}
	scalar, ok := parseScalar(ssk)
	if !ok {
		return nil, fmt.Errorf("%w: the SSK is out of range", ErrInvalidKey)
	}
	ssk = scalar.Bytes(order)
	if baseMult(ssk).Equal(signer) != 1 {
		return nil, fmt.Errorf("%w: this KMS did not issue the SSK and PVT for this identity", ErrInvalidKey)
	}
	return &SigningKey{new(string(ssk)), bytes.Clone(pvt), hs}, nil
}

// SSK returns the secret, 32 octets.
func (k *SigningKey) SSK() []byte { return []byte(*k.ssk) }

// PVT returns the public validation token, 65 octets.
func (k *SigningKey) PVT() []byte { return bytes.Clone(k.pvt) }

// Sign returns a signature of message (RFC 6507 §5.2.1).
func (k *SigningKey) Sign(message []byte) []byte {
	for {
		// One ephemeral value under two messages would reveal the SSK. Mixing
		// in both keeps it safe even if the random source repeats itself, as
		// in a cloned virtual machine.
		var noise [scalarSize]byte
		rand.Read(noise[:])
		if signature, ok := k.sign(message, hash(k.SSK(), noise[:], hash(message))); ok {
			return signature
		}
	}
}

// sign fails for the rare ephemeral values that must be drawn again.
func (k *SigningKey) sign(message, ephemeral []byte) ([]byte, bool) {
	j, ok := parseScalar(ephemeral)
	if !ok {
		return nil, false
	}
	r := must(baseMult(j.Bytes(order)).BytesX())
	divisor := reduce(r).Mul(secretScalar(k.SSK()), order).Add(reduce(hash(k.hs, r, message)), order)
	if divisor.IsZero() == 1 {
		return nil, false
	}
	s := bigmod.NewNat().Exp(divisor, orderMinus2, order).Mul(j, order)
	return slices.Concat(r, s.Bytes(order), k.pvt), true
}
