package curve

import "github.com/tetraphone/tetraphone/e2ee/sakke/internal/field"

// cofactorSquarings raise the result of Miller's loop to (p+1)/q = 4.
const cofactorSquarings = 2

// Pair returns the Tate-Lichtenbaum pairing of a and b (RFC 6508 §3.2). The
// order of a must be q. If that of b is too, the two can change places.
func Pair(a, b *Affine) *field.Element {
	multiple := newMiller(a)
	product := target{re: field.One()}
	var l line
	var value target
	for _, s := range millerSteps() {
		multiple.advance(s, &l)
		value.re.Mul(&l.slope, &b.x).Add(&value.re, &l.offset)
		value.im.Mul(&l.scale, &b.y)
		product.accumulate(s, &value)
	}
	return product.double(cofactorSquarings).ratio()
}

// accumulate takes the value of a step's line into Miller's product.
func (v *target) accumulate(s step, value *target) {
	if s == stepDouble {
		v.double(1)
	}
	v.Add(value)
}

// Lines holds the lines of Miller's loop for one point, divided by their
// scale. It takes 340 KiB and is as secret as the point.
type Lines []struct{ slope, offset field.Element }

// NewLines precomputes the lines of a, whose order must be q.
func NewLines(a *Affine) Lines {
	steps := millerSteps()
	lines := make(Lines, len(steps))
	scales := make([]field.Element, len(steps))
	multiple := newMiller(a)
	var l line
	for i, s := range steps {
		multiple.advance(s, &l)
		lines[i].slope, lines[i].offset, scales[i] = l.slope, l.offset, l.scale
	}
	field.InvertAll(scales)
	for i := range lines {
		lines[i].slope.Mul(&lines[i].slope, &scales[i])
		lines[i].offset.Mul(&lines[i].offset, &scales[i])
	}
	return lines
}

// Pair returns the pairing of the lines' point and b, as [Pair] does.
func (lines Lines) Pair(b *Affine) *field.Element {
	product := target{re: field.One()}
	value := target{im: b.y}
	for i, s := range millerSteps() {
		value.re.Mul(&lines[i].slope, &b.x).Add(&value.re, &lines[i].offset)
		product.accumulate(s, &value)
	}
	return product.double(cofactorSquarings).ratio()
}
