package eccsi

import (
	"crypto/elliptic"
	"crypto/rand"
	"errors"
	"fmt"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

var (
	order = must(bigmod.NewModulus(elliptic.P256().Params().N.Bytes()))
	// By Fermat's little theorem, this power of a scalar is its inverse.
	orderMinus2 = bigmod.NewNat().ExpandFor(order).SubOne(order).SubOne(order).Bytes(order)
)

// must unwraps the result of a call that fails only for an argument of the
// wrong size, which would be a bug in this package.
func must[T any](v T, err error) T {
	if err != nil {
		panic("eccsi: " + err.Error())
	}
	return v
}

// parsePoint accepts only the uncompressed form, which rules out infinity.
// Its errors complete a sentence that names the point.
func parsePoint(b []byte) (*nistec.P256Point, error) {
	if len(b) != pointSize {
		return nil, fmt.Errorf("has %d octets, want %d", len(b), pointSize)
	}
	point, err := nistec.NewP256Point().SetBytes(b)
	if err != nil {
		return nil, errors.New("is not a point on P-256")
	}
	return point, nil
}

// parseScalar accepts 1 to n-1 in at most 32 octets.
func parseScalar(b []byte) (*bigmod.Nat, bool) {
	if len(b) > scalarSize {
		return nil, false
	}
	x, err := bigmod.NewNat().SetBytes(b, order)
	return x, err == nil && x.IsZero() == 0
}

func randomScalar() *bigmod.Nat {
	for {
		var b [scalarSize]byte
		rand.Read(b[:])
		if x, ok := parseScalar(b[:]); ok {
			return x
		}
	}
}

// secretScalar reads a number that is known to be below n.
func secretScalar(b []byte) *bigmod.Nat { return must(bigmod.NewNat().SetBytes(b, order)) }

// reduce returns 32 octets modulo n. They must be public, as its time depends
// on their leading zeros.
func reduce(b []byte) *bigmod.Nat {
	return must(bigmod.NewNat().SetOverflowingBytes(b, order))
}

func baseMult(scalar []byte) *nistec.P256Point {
	return must(nistec.NewP256Point().ScalarBaseMult(scalar))
}

func mult(p *nistec.P256Point, scalar []byte) *nistec.P256Point {
	return must(nistec.NewP256Point().ScalarMult(p, scalar))
}
