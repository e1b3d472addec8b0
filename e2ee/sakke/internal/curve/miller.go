package curve

import (
	"math/big"
	"slices"
	"sync"

	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/field"
)

// step is what Miller's loop does to its running multiple of a point.
type step uint8

const (
	stepDouble step = iota
	stepAdd
	stepSubtract
)

// millerSteps leads from a point to its multiple by q-1, a public constant.
// The non-adjacent form has a third fewer additions than the binary one.
var millerSteps = sync.OnceValue(func() []step {
	var steps []step
	one := big.NewInt(1)
	n := new(big.Int).SetBytes(Order[:])
	for n.Sub(n, one); n.Cmp(one) > 0; n.Rsh(n, 1) {
		switch {
		case n.Bit(0) == 1 && n.Bit(1) == 0:
			steps = append(steps, stepAdd)
		case n.Bit(0) == 1:
			steps = append(steps, stepSubtract)
			n.Add(n, one)
		}
		steps = append(steps, stepDouble)
	}
	slices.Reverse(steps)
	return steps
})

// line is the tangent or chord of one step. At the image (-x, y·i) of a point
// (x, y) under the distortion map, it has the value slope·x + offset + scale·y·i.
type line struct{ slope, offset, scale field.Element }

// miller is the running multiple (x/z², y/z³) of base. As base has order q,
// the formulas meet none of their exceptional cases.
type miller struct {
	base    *Affine
	x, y, z field.Element
}

func newMiller(base *Affine) miller { return miller{base, base.x, base.y, field.One()} }

// advance takes one step and stores its line in l.
func (m *miller) advance(s step, l *line) {
	switch s {
	case stepDouble:
		m.double(l)
	case stepAdd:
		m.add(m.base, l)
	case stepSubtract:
		negated := *m.base
		negated.y.Neg(&negated.y)
		m.add(&negated, l)
	}
}

func (m *miller) double(l *line) {
	var zz, yy2, rise, xyy4, t field.Element
	zz.Square(&m.z)
	yy2.Square(&m.y).Double(&yy2)
	xyy4.Mul(&m.x, &yy2).Double(&xyy4)
	rise.Sub(&m.x, &zz).Mul(&rise, t.Add(&m.x, &zz))
	rise.Add(&rise, t.Double(&rise)) // 3(x² - z⁴); the slope is rise over the new z
	m.z.Mul(&m.y, &m.z).Double(&m.z)

	l.slope.Mul(&rise, &zz)
	l.offset.Mul(&rise, &m.x).Sub(&l.offset, &yy2)
	l.scale.Mul(&m.z, &zz)

	m.x.Square(&rise).Sub(&m.x, &xyy4).Sub(&m.x, &xyy4)
	m.y.Sub(&xyy4, &m.x).Mul(&m.y, &rise).Sub(&m.y, t.Square(&yy2).Double(&t))
}

func (m *miller) add(a *Affine, l *line) {
	var zz, run, rise, run2, run3, t field.Element
	zz.Square(&m.z)
	run.Mul(&a.x, &zz).Sub(&run, &m.x)
	rise.Mul(&a.y, &zz).Mul(&rise, &m.z).Sub(&rise, &m.y)
	m.z.Mul(&m.z, &run) // the slope is rise over this

	l.slope = rise
	l.offset.Mul(&rise, &a.x).Sub(&l.offset, t.Mul(&a.y, &m.z))
	l.scale = m.z

	run2.Square(&run)
	run3.Mul(&run2, &run)
	t.Mul(&m.x, &run2)
	m.x.Square(&rise).Sub(&m.x, &run3).Sub(&m.x, &t).Sub(&m.x, &t)
	m.y.Mul(&m.y, &run3).Sub(t.Sub(&t, &m.x).Mul(&t, &rise), &m.y)
}
