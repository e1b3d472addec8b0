package curve

import (
	"errors"
	"fmt"

	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/field"
)

// PointSize is the length in octets of an encoded point (RFC 6508 §4).
//
//	| 04 | x (128) | y (128) |
const PointSize = 1 + 2*field.Size

const uncompressed = 4

// Affine is a point on E as it is sent and paired. Its order is above 2.
type Affine struct{ x, y field.Element }

// Parse decodes a point and checks that it lies on E. Its errors complete a
// sentence that names the point.
func Parse(b []byte) (*Affine, error) {
	if len(b) != PointSize {
		return nil, fmt.Errorf("has %d octets, want %d", len(b), PointSize)
	}
	if b[0] != uncompressed {
		return nil, errors.New("does not start with 04")
	}
	var a Affine
	if !a.x.SetBytes((*[field.Size]byte)(b[1:])) || !a.y.SetBytes((*[field.Size]byte)(b[1+field.Size:])) {
		return nil, errors.New("has a coordinate that is out of range")
	}
	var left, right, triple field.Element
	left.Square(&a.y)
	triple.Double(&a.x).Add(&triple, &a.x)
	right.Square(&a.x).Mul(&right, &a.x).Sub(&right, &triple)
	if left.Equal(&right) != 1 {
		return nil, errors.New("is not on the curve")
	}
	if a.y.IsZero() == 1 {
		return nil, errors.New("has order 2")
	}
	return &a, nil
}

// Bytes returns the encoding that [Parse] reads.
func (a *Affine) Bytes() []byte {
	b := append(make([]byte, 0, PointSize), uncompressed)
	return a.y.Append(a.x.Append(b))
}

// HasOrderQ reports whether a lies in the subgroup that SAKKE uses.
func (a *Affine) HasOrderQ() bool {
	return a.Point().Mult(NewScalar(Order)).Equal(identity()) == 1
}

// Point converts a for arithmetic: (x, y) becomes (k·x/y, (x-s)/(x+s)).
func (a *Affine) Point() *Point {
	var c completed
	c.e.Mul(&edwardsK, &a.x)
	c.g = a.y
	c.h.Sub(&a.x, &edwardsS)
	c.f.Add(&a.x, &edwardsS)
	return new(Point).set(&c)
}

// Affine undoes [Affine.Point]. It fails for the two points of order 1 and 2.
func (p *Point) Affine() (*Affine, bool) {
	var a Affine
	var scale, sum field.Element
	scale.Sub(&p.z, &p.y).Mul(&scale, &p.x).Invert(&scale)
	scale.Mul(&scale, sum.Add(&p.z, &p.y)).Mul(&scale, &edwardsS)
	a.x.Mul(&scale, &p.x)
	a.y.Mul(&scale, &p.z).Mul(&a.y, &edwardsK)
	return &a, a.y.IsZero() == 0
}
