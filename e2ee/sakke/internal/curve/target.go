package curve

import (
	"sync"

	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/field"
)

// target is re + im·i, an element of PF_p. Its group operation is the
// multiplication of F_p[i], but the methods bear the names that they have on
// points, so that one piece of code builds the tables of both.
type target struct{ re, im field.Element }

// Add multiplies v by w, with three multiplications in F_p, and returns v.
func (v *target) Add(w *target) *target {
	var reals, imaginaries, sum field.Element
	reals.Mul(&v.re, &w.re)
	imaginaries.Mul(&v.im, &w.im)
	sum.Add(&w.re, &w.im)
	v.im.Add(&v.re, &v.im).Mul(&v.im, &sum).Sub(&v.im, &reals).Sub(&v.im, &imaginaries)
	v.re.Sub(&reals, &imaginaries)
	return v
}

// double squares v n times.
func (v *target) double(n int) *target {
	var sum, difference field.Element
	for range n {
		sum.Add(&v.re, &v.im)
		difference.Sub(&v.re, &v.im)
		v.im.Mul(&v.re, &v.im).Double(&v.im)
		v.re.Mul(&sum, &difference)
	}
	return v
}

// negate inverts v: a number times its conjugate lies in F_p.
func (v *target) negate() *target {
	v.im.Neg(&v.im)
	return v
}

// addRatio multiplies v by 1 + ratio·i.
func (v *target) addRatio(ratio *field.Element) {
	var a, b field.Element
	a.Mul(&v.im, ratio)
	b.Mul(&v.re, ratio)
	v.re.Sub(&v.re, &a)
	v.im.Add(&v.im, &b)
}

// ratio returns im/re, the element of F_p that stands for v (RFC 6508 §2.1).
func (v *target) ratio() *field.Element {
	r := new(field.Element)
	return r.Invert(&v.re).Mul(r, &v.im)
}

// powersOfG is a comb for G that holds ratios.
var powersOfG = sync.OnceValue(func() *[blocks]field.Table {
	powers := signedSums(target{field.One(), G}, blocks, spacing)
	inverses := make([]field.Element, len(powers))
	for i := range powers {
		inverses[i] = powers[i].re
	}
	field.InvertAll(inverses)
	tables := new([blocks]field.Table)
	for i := range powers {
		tables[i/field.TableSize][i%field.TableSize].Mul(&powers[i].im, &inverses[i])
	}
	return tables
})

// PowerOfG returns G to the power of k in PF_p.
func PowerOfG(k *Scalar) *field.Element {
	tables := powersOfG()
	power := target{re: field.One()}
	k.comb(
		func() { power.double(1) },
		func(block int, index, negative uint64) {
			var ratio field.Element
			ratio.Lookup(&tables[block], index)
			ratio.NegIf(negative)
			power.addRatio(&ratio)
		},
	)
	return power.ratio()
}
