package acelp

import (
	"math"
	"math/bits"
)

// All arithmetic is exact in 64 bits. Bits are lost only where the code shifts,
// saturates or converts to a narrower type, and each such loss is part of the
// standard. "Qn" means that 2^n stands for 1.

func clamp(x, low, high int64) int64 { return max(low, min(x, high)) }

func sat16(x int64) int16 { return int16(clamp(x, math.MinInt16, math.MaxInt16)) }

func sat32(x int64) int64 { return clamp(x, math.MinInt32, math.MaxInt32) }

func abs(x int64) int64 { return max(x, -x) }

// mul is the exact product of two 16-bit values.
func mul(a, b int16) int64 { return int64(a) * int64(b) }

// chain adds terms in order, saturating to 32 bits after each.
func chain(sum int64, terms ...int64) int64 {
	for _, term := range terms {
		sum = sat32(sum + term)
	}
	return sum
}

// correlate is the saturating sum of x[n]·y[n] over the length of x.
func correlate(x, y []int16) int64 {
	var sum int64
	for n := range x {
		sum = sat32(sum + mul(x[n], y[n]))
	}
	return sum
}

// dot is the exact sum of x[n]·y[n] over the length of x.
func dot(x, y []int16) int64 {
	var sum int64
	for n := range x {
		sum += mul(x[n], y[n])
	}
	return sum
}

// energy is the exact sum of squares.
func energy(x []int16) int64 { return dot(x, x) }

// headroom is the left shift that brings a positive 32-bit x into
// [2^30, 2^31). It is 0 for 0.
func headroom(x int64) int {
	if x == 0 {
		return 0
	}
	return bits.LeadingZeros32(uint32(x)) - 1
}

// mantissa is the leading 15 bits of a positive 32-bit x.
func mantissa(x int64) int64 { return x << headroom(x) >> 16 }

// quotient is a/b in Q15, for 0 ≤ a < b < 2^15.
func quotient(a, b int64) int64 { return int64(uint32(a<<15) / uint32(b)) }

// split cuts a 32-bit value into the two parts in which it is multiplied.
// Within ±2^30 they are x>>15 and the 15 bits below.
func split(x int64) (upper, lower int64) {
	upper = int64(sat16(x >> 15))
	return upper, int64(int16(x - upper<<15))
}

// rejoin is x after a trip through split.
func rejoin(x int64) int64 {
	upper, lower := split(x)
	return upper<<15 + lower
}

// mul32x16 is about x·y/2^15.
func mul32x16(x, y int64) int64 {
	upper, lower := split(x)
	return upper*y + 2*(lower*y>>16)
}

// mul32x32 is about x·y/2^30.
func mul32x32(x, y int64) int64 {
	xUpper, xLower := split(x)
	yUpper, yLower := split(y)
	return xUpper*yUpper + 2*(xUpper*yLower>>16) + 2*(xLower*yUpper>>16)
}

// divide is about 2^30·n/d, for n ≥ 0 and d in [2^29, 2^30). It refines a
// 15-bit reciprocal by one step of Newton's method.
func divide(n, d int64) int64 {
	estimate := quotient(1<<14-1, d>>15)
	reciprocal := mul32x16(1<<30-mul32x16(d, estimate), estimate)
	return sat32(4 * mul32x32(n, reciprocal))
}

// interpolateTable reads table at i + fraction/2^15, scaled by 2^15.
func interpolateTable(table []int16, i, fraction int64) int64 {
	return int64(table[i])<<15 + mul(table[i+1]-table[i], int16(fraction))
}

// inverseSqrt is about 2^30/√x, for a 32-bit x ≥ 0.
func inverseSqrt(x int64) int64 {
	if x == 0 {
		return 1<<30 - 1
	}
	shift := headroom(x)
	m := x << shift >> (1 - shift&1)
	return interpolateTable(inverseSqrtTable[:], m>>25-16, m>>10&0x7fff) >> ((30 - shift) >> 1)
}

// log2 is about log₂x in Q8, for a 32-bit x > 0.
func log2(x int64) int64 {
	shift := headroom(x)
	m := x << shift
	return int64(30-shift)<<8 + interpolateTable(log2Table[:], m>>25-32, m>>10&0x7fff)>>22
}

// exp2 is about 2^(z/512), for z < 29·512.
func exp2(z int64) int64 {
	shift := 30 - z>>9
	if shift > 31 {
		return 0
	}
	return (2*interpolateTable(exp2Table[:], z>>4&31, z&15<<11) + 1<<(shift-1)) >> shift
}
