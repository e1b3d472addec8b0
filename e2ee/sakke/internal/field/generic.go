package field

import "math/bits"

// The functions of this file define the arithmetic. The assembly is tested
// against them.

func addGeneric(z, x, y *Element) {
	reduceOnce(z, addLimbs(z, x, y))
}

func subGeneric(z, x, y *Element) {
	var wrapped Element
	borrow := subLimbs(z, x, y)
	addLimbs(&wrapped, z, &modulus)
	assignIf(z, &wrapped, borrow)
}

// mulGeneric sets z = x·y/2¹⁰²⁴ mod p. It sums x·y + m·p column by column,
// choosing each limb of m so that a column of the lower half becomes zero.
func mulGeneric(z, x, y *Element) {
	var m, upper Element
	var sum column
	for k := range limbs {
		for i := range k {
			sum = sum.plus(x[i], y[k-i]).plus(m[i], modulus[k-i])
		}
		sum = sum.plus(x[k], y[0])
		m[k] = sum.low * negInverse
		sum = sum.plus(m[k], modulus[0]).carry()
	}
	for k := range limbs {
		for i := k + 1; i < limbs; i++ {
			sum = sum.plus(x[i], y[limbs+k-i]).plus(m[i], modulus[limbs+k-i])
		}
		upper[k] = sum.low
		sum = sum.carry()
	}
	*z = upper
	reduceOnce(z, sum.low)
}

// column is a sum of products of limbs.
type column struct{ low, middle, high uint64 }

func (c column) plus(x, y uint64) column {
	x, y = bits.Mul64(x, y)
	c.low, y = bits.Add64(c.low, y, 0)
	c.middle, y = bits.Add64(c.middle, x, y)
	c.high, _ = bits.Add64(c.high, 0, y)
	return c
}

func (c column) carry() column { return column{c.middle, c.high, 0} }

func lookupGeneric(z *Element, table *Table, index uint64) {
	for i := range table {
		assignIf(z, &table[i], isZero(uint64(i)^index))
	}
}

// reduceOnce reduces overflow·2¹⁰²⁴ + z, which must be below 2p.
func reduceOnce(z *Element, overflow uint64) {
	var reduced Element
	borrow := subLimbs(&reduced, z, &modulus)
	assignIf(z, &reduced, overflow|(borrow^1))
}

func addLimbs(z, x, y *Element) (carry uint64) {
	for i := range z {
		z[i], carry = bits.Add64(x[i], y[i], carry)
	}
	return carry
}

func subLimbs(z, x, y *Element) (borrow uint64) {
	for i := range z {
		z[i], borrow = bits.Sub64(x[i], y[i], borrow)
	}
	return borrow
}

func assignIf(z, x *Element, condition uint64) {
	mask := -condition
	for i := range z {
		z[i] ^= (z[i] ^ x[i]) & mask
	}
}

func isZero(x uint64) uint64 { return (x|-x)>>63 ^ 1 }
