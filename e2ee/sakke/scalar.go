package sakke

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"filippo.io/bigmod"

	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/curve"
	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/field"
)

const (
	scalarSize = field.Size
	// maxIdentitySize keeps every identity below q.
	maxIdentitySize = scalarSize - 1
)

var (
	order = must(bigmod.NewModulus(curve.Order[:]))
	// By Fermat's little theorem, this power of a scalar is its inverse.
	orderMinus2 = bigmod.NewNat().ExpandFor(order).SubOne(order).SubOne(order).Bytes(order)
	// aboveHashes is 2¹⁰²⁴, as bigmod reads a number only under some modulus.
	aboveHashes = must(bigmod.NewModulus(append([]byte{1}, make([]byte, scalarSize)...)))
)

// must unwraps the result of a call that fails only for an argument of the
// wrong size, which would be a bug in this package.
func must[T any](v T, err error) T {
	if err != nil {
		panic("sakke: " + err.Error())
	}
	return v
}

// parseScalar accepts 2 to q-1, the range of identities and master secrets
// (RFC 6508 §2.2).
func parseScalar(b []byte) (*bigmod.Nat, bool) {
	x, err := bigmod.NewNat().SetBytes(b, order)
	return x, err == nil && x.IsZero()|x.IsOne() == 0
}

func parseIdentity(id []byte) (*bigmod.Nat, error) {
	if len(id) > maxIdentitySize {
		return nil, fmt.Errorf("%w: it has %d octets, but may have at most %d", ErrInvalidIdentity, len(id), maxIdentitySize)
	}
	b, ok := parseScalar(id)
	if !ok {
		return nil, fmt.Errorf("%w: as a number it must be at least 2", ErrInvalidIdentity)
	}
	return b, nil
}

func clone(x *bigmod.Nat) *bigmod.Nat { return bigmod.NewNat().ExpandFor(order).Add(x, order) }

func recode(x *bigmod.Nat) *curve.Scalar {
	return curve.NewScalar((*[scalarSize]byte)(x.Bytes(order)))
}

// exponent returns r = HashToIntegerRange(SSV ‖ id, q).
func exponent(secret, id []byte) *bigmod.Nat {
	hashed := must(bigmod.NewNat().SetBytes(expand(slices.Concat(secret, id), scalarSize), aboveHashes))
	return bigmod.NewNat().Mod(hashed, order)
}

// mask returns HashToIntegerRange(w, 2¹²⁸), which hides the SSV.
func mask(w *field.Element) []byte {
	return expand(w.Append(nil), sha256.Size)[sha256.Size-SecretSize:]
}

// expand is HashToIntegerRange before its reduction (RFC 6508 §5.1).
func expand(s []byte, size int) []byte {
	a := sha256.Sum256(s)
	var h [sha256.Size]byte
	out := make([]byte, 0, size)
	for len(out) < size {
		h = sha256.Sum256(h[:])
		v := sha256.Sum256(append(h[:], a[:]...))
		out = append(out, v[:]...)
	}
	return out
}
