package field

// Inversion follows Bernstein and Yang, "Fast constant-time gcd computation
// and modular inversion" (2019). It is some ten times as fast as raising to p-2.

const (
	// batch is the number of division steps that are worked out on single
	// words before they are applied to the whole numbers.
	batch     = 62
	batchMask = 1<<batch - 1

	// divisionSteps suffice for any input of 1024 bits (theorem 11.2).
	divisionSteps = (49*64*limbs + 57) / 17
	batches       = (divisionSteps + batch - 1) / batch
)

// signed is an integer in two's complement, with the least significant limb first.
type signed [limbs + 1]uint64

// transition is the matrix of one batch of steps, scaled by 2⁶²: the batch
// takes (f, g) to (u·f + v·g, q·f + r·g)/2⁶². The absolute values in a row add
// up to 2⁶² at most.
type transition struct{ u, v, q, r int64 }

// Invert sets z = 1/x, or 0 if x is 0, and returns z.
func (z *Element) Invert(x *Element) *Element {
	// Throughout, c·f = d·x and c·g = e·x modulo p. The constant c, which is
	// the first value of e, puts the result in Montgomery form.
	var f, g signed
	copy(f[:], modulus[:])
	copy(g[:], x[:])
	d, e := Element{}, montgomerySquare

	delta := int64(1)
	for range batches {
		var t transition
		delta, t = divide(delta, f[0], g[0])
		f, g = combine(t.u, &f, t.v, &g), combine(t.q, &f, t.r, &g)
		d, e = combineModP(t.u, &d, t.v, &e), combineModP(t.q, &d, t.r, &e)
	}
	// Now g is 0 and f is the greatest common divisor, 1 or -1.
	d.NegIf(f[limbs] >> 63)
	*z = d
	return z
}

// divide runs one batch of division steps on the lowest words of f and g.
func divide(delta int64, f0, g0 uint64) (int64, transition) {
	f, g := int64(f0), int64(g0)
	u, v, q, r := int64(1), int64(0), int64(0), int64(1)
	for range batch {
		// If g is odd, f is added to it, or subtracted if delta is positive.
		odd := -(g & 1)
		swap := (-delta >> 63) & odd
		g += (f ^ swap - swap) & odd
		q += (u ^ swap - swap) & odd
		r += (v ^ swap - swap) & odd
		// After a subtraction f takes the old value of g, which is g + f.
		f += g & swap
		u += q & swap
		v += r & swap
		delta = (delta ^ swap - swap) + 1
		g, u, v = g>>1, u<<1, v<<1
	}
	return delta, transition{u, v, q, r}
}

// combine returns (a·x + b·y)/2⁶², which must be a whole number.
func combine(a int64, x *signed, b int64, y *signed) signed {
	// A negative factor moves its sign to the number: -x is ^x + 1.
	signA, signB := uint64(a>>63), uint64(b>>63)
	absA, absB := uint64(a)^signA-signA, uint64(b)^signB-signB
	sum := column{low: absA&signA + absB&signB}
	var z signed
	for i := range z {
		sum = sum.plus(x[i]^signA, absA).plus(y[i]^signB, absB)
		z[i], sum = sum.low, sum.carry()
	}
	for i := range limbs {
		z[i] = z[i]>>batch | z[i+1]<<(64-batch)
	}
	z[limbs] = uint64(int64(z[limbs]) >> batch)
	return z
}

// combineModP returns (a·x + b·y)/2⁶² mod p.
func combineModP(a int64, x *Element, b int64, y *Element) Element {
	posX, posY := *x, *y
	posX.NegIf(uint64(a) >> 63)
	posY.NegIf(uint64(b) >> 63)
	absA, absB := uint64(a^a>>63-a>>63), uint64(b^b>>63-b>>63)

	// Adding m·p makes the sum divisible, and keeps the quotient below 2p.
	m := (absA*posX[0] + absB*posY[0]) * negInverse & batchMask
	var wide signed
	var sum column
	for i := range limbs {
		sum = sum.plus(posX[i], absA).plus(posY[i], absB).plus(modulus[i], m)
		wide[i], sum = sum.low, sum.carry()
	}
	wide[limbs] = sum.low

	var z Element
	for i := range z {
		z[i] = wide[i]>>batch | wide[i+1]<<(64-batch)
	}
	reduceOnce(&z, wide[limbs]>>batch)
	return z
}
