// Package eccsi implements ECCSI, the identity-based signatures of RFC 6507,
// on P-256 with SHA-256 as MIKEY-SAKKE uses them (RFC 6509 §2.1.1).
//
// A key management server (KMS) holds a [MasterKey] and issues a [SigningKey]
// for each identity. Whoever has the KMS's [PublicKey] can verify a signature
// knowing only the signer's identity.
//
// Operations on secrets run in constant time. The code has not been audited.
// Keys are immutable and safe for concurrent use, and printing or logging one
// shows no secret. Only keys from this package's functions are usable.
package eccsi

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"

	"filippo.io/nistec"
)

const (
	scalarSize = 32
	pointSize  = 1 + 2*scalarSize

	// SignatureSize is the length in octets of a signature (RFC 6507 §3.3).
	//
	//	| r (32) | s (32) | PVT (65) |
	SignatureSize = 2*scalarSize + pointSize
)

var (
	// ErrInvalidKey means that a key is malformed or fails its check.
	ErrInvalidKey = errors.New("eccsi: invalid key")
	// ErrInvalidSignature means that a signature does not verify.
	ErrInvalidSignature = errors.New("eccsi: invalid signature")
)

var generator = nistec.NewP256Point().SetGenerator().Bytes()

// PublicKey is the public authentication key of a KMS (KPAK).
type PublicKey struct {
	point   *nistec.P256Point
	encoded []byte
}

// ParsePublicKey decodes a KPAK, which is an uncompressed point of 65 octets.
func ParsePublicKey(kpak []byte) (*PublicKey, error) {
	point, err := parsePoint(kpak)
	if err != nil {
		return nil, fmt.Errorf("%w: the KPAK %w", ErrInvalidKey, err)
	}
	return &PublicKey{point, bytes.Clone(kpak)}, nil
}

// Bytes returns the encoding that [ParsePublicKey] reads.
func (k *PublicKey) Bytes() []byte { return bytes.Clone(k.encoded) }

// Verify returns nil if signature was made over message with a key that the
// KMS issued for id (RFC 6507 §5.2.2), and otherwise [ErrInvalidSignature].
//
// As with ECDSA, anyone can turn a valid signature into a second one for the
// same message, so a signature must not serve to recognise a replay.
func (k *PublicKey) Verify(id, message, signature []byte) error {
	if len(signature) != SignatureSize {
		return fmt.Errorf("%w: it has %d octets, want %d", ErrInvalidSignature, len(signature), SignatureSize)
	}
	r, s, pvt := signature[:scalarSize], signature[scalarSize:2*scalarSize], signature[2*scalarSize:]
	hs, signer, err := k.signerPoint(id, pvt)
	if err != nil {
		return fmt.Errorf("%w: the PVT %w", ErrInvalidSignature, err)
	}
	if _, ok := parseScalar(s); !ok || [scalarSize]byte(r) == [scalarSize]byte{} {
		return fmt.Errorf("%w: r or s is out of range", ErrInvalidSignature)
	}
	sum := baseMult(hash(hs, r, message))
	sum.Add(sum, mult(signer, r))
	if x, err := mult(sum, s).BytesX(); err != nil || !bytes.Equal(x, r) {
		return ErrInvalidSignature
	}
	return nil
}

// signerPoint returns HS and Y = [HS]PVT + KPAK, the public counterpart of an SSK.
func (k *PublicKey) signerPoint(id, pvt []byte) (hs []byte, y *nistec.P256Point, err error) {
	token, err := parsePoint(pvt)
	if err != nil {
		return nil, nil, err
	}
	hs = k.identityHash(id, pvt)
	y = mult(token, hs)
	return hs, y.Add(y, k.point), nil
}

// identityHash returns HS, which binds a PVT to an identity and a KMS.
func (k *PublicKey) identityHash(id, pvt []byte) []byte {
	return hash(generator, k.encoded, id, pvt)
}

func hash(parts ...[]byte) []byte {
	h := sha256.New()
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}
