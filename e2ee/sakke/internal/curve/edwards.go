package curve

import "github.com/tetraphone/tetraphone/e2ee/sakke/internal/field"

// Point is a point of E, carried over to the Edwards curve x² + y² = 1 - x²y²,
// whose group is the same. Because -1 is not a square modulo p, one addition
// formula holds there for all pairs of points, so no case needs a branch.
//
// The coordinates and formulas are those of Hisil, Wong, Carter and Dawson,
// "Twisted Edwards curves revisited" (2008): the point is (x/z, y/z), and t = xy/z.
type Point struct{ x, y, z, t field.Element }

// completed is the point (e/g, h/f), in which form sums and doubles arise.
type completed struct{ e, f, g, h field.Element }

// addend is a point with z = 1.
type addend struct{ x, y, t field.Element }

func identity() *Point { return &Point{y: field.One(), z: field.One()} }

func (p *Point) set(c *completed) *Point {
	p.setWithoutT(c)
	p.t.Mul(&c.e, &c.h)
	return p
}

// setWithoutT saves a multiplication when the next step is a doubling.
func (p *Point) setWithoutT(c *completed) {
	p.x.Mul(&c.e, &c.f)
	p.y.Mul(&c.g, &c.h)
	p.z.Mul(&c.f, &c.g)
}

// Equal returns 1 if p and q are the same point, and otherwise 0.
func (p *Point) Equal(q *Point) uint64 {
	var a, b field.Element
	sameX := a.Mul(&p.x, &q.z).Equal(b.Mul(&q.x, &p.z))
	return sameX & a.Mul(&p.y, &q.z).Equal(b.Mul(&q.y, &p.z))
}

// Add adds q to p and returns p.
func (p *Point) Add(q *Point) *Point {
	var zz field.Element
	return p.add(&addend{q.x, q.y, q.t}, zz.Mul(&p.z, &q.z))
}

// add adds q to p, given the product of their z coordinates.
func (p *Point) add(q *addend, zz *field.Element) *Point {
	var c completed
	var xx, yy, tt field.Element
	xx.Mul(&p.x, &q.x)
	yy.Mul(&p.y, &q.y)
	tt.Mul(&p.t, &q.t)
	c.e.Mul(c.f.Add(&p.x, &p.y), c.g.Add(&q.x, &q.y)).Sub(&c.e, &xx).Sub(&c.e, &yy)
	c.f.Add(zz, &tt)
	c.g.Sub(zz, &tt)
	c.h.Sub(&yy, &xx)
	return p.set(&c)
}

// double doubles p n times, where n is at least 1.
func (p *Point) double(n int) *Point {
	var c completed
	var xx, yy field.Element
	for i := range n {
		if i > 0 {
			p.setWithoutT(&c)
		}
		xx.Square(&p.x)
		yy.Square(&p.y)
		c.g.Add(&xx, &yy)
		c.h.Sub(&xx, &yy)
		c.e.Add(&p.x, &p.y).Square(&c.e).Sub(&c.e, &c.g)
		c.f.Square(&p.z).Double(&c.f).Sub(&c.g, &c.f)
	}
	return p.set(&c)
}

func (p *Point) negate() *Point {
	p.x.Neg(&p.x)
	p.t.Neg(&p.t)
	return p
}
