package curve

import (
	"sync"

	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/field"
)

// pointTable holds addends, coordinate by coordinate.
type pointTable struct{ x, y, t field.Table }

// fillTables scales points to z = 1 and spreads them over tables.
func fillTables(tables []pointTable, points []Point) {
	inverses := make([]field.Element, len(points))
	for i := range points {
		inverses[i] = points[i].z
	}
	field.InvertAll(inverses)
	for i := range points {
		table, at := &tables[i/field.TableSize], i%field.TableSize
		table.x[at].Mul(&points[i].x, &inverses[i])
		table.y[at].Mul(&points[i].y, &inverses[i])
		table.t[at].Mul(&points[i].t, &inverses[i])
	}
}

func (p *Point) addEntry(table *pointTable, index, negative uint64) {
	var q addend
	q.x.Lookup(&table.x, index)
	q.y.Lookup(&table.y, index)
	q.t.Lookup(&table.t, index)
	q.x.NegIf(negative)
	q.t.NegIf(negative)
	p.add(&q, &p.z)
}

// Mult returns [k]p.
func (p *Point) Mult(k *Scalar) *Point {
	var table [1]pointTable
	fillTables(table[:], signedSums(*p, 1, 1))
	product := identity()
	for first := scalarDigits - teeth; first >= 0; first -= teeth {
		index, negative := k.entry(first, 1)
		product.double(teeth).addEntry(&table[0], index, negative)
	}
	return product
}

// Comb holds multiples of one point, which spare a multiplication nearly all
// of its doublings. It takes 108 KiB.
type Comb [blocks]pointTable

// NewComb precomputes the multiples of p.
func NewComb(p *Point) *Comb {
	c := new(Comb)
	fillTables(c[:], signedSums(*p, blocks, spacing))
	return c
}

// Mult returns [k]p for the point p of the comb.
func (c *Comb) Mult(k *Scalar) *Point {
	product := identity()
	k.comb(
		func() { product.double(1) },
		func(block int, index, negative uint64) { product.addEntry(&c[block], index, negative) },
	)
	return product
}

var generatorComb = sync.OnceValue(func() *Comb { return NewComb(generator.Point()) })

// BaseMult returns [k]P.
func BaseMult(k *Scalar) *Point { return generatorComb().Mult(k) }
