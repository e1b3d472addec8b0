package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// sums holds 16 consecutive 32-bit results. Multiplying pairs of samples yields
// every other result, so the even and the odd ones have a register each.
type sums struct{ even, odd vec }

func zeroSums() sums { return sums{zero(), zero()} }

// slide adds taps[0]·x[k] + taps[1]·x[k+1] to each result k. Every lane of taps
// holds the same pair.
func (s *sums) slide(taps vec, x Mem) {
	even, odd := mulPairs(taps, x), mulPairs(taps, sample(x, 1))
	if s.even == nil {
		s.even, s.odd = even, odd
		return
	}
	VPADDD(even, s.even, s.even)
	VPADDD(odd, s.odd, s.odd)
}

func (s sums) each(f func(vec) vec) sums { return sums{f(s.even), f(s.odd)} }

// saturated returns the results in order, limited to 16 bits.
func (s sums) saturated() vec {
	return packSat16(zipLow32(s.even, s.odd), zipHigh32(s.even, s.odd))
}

// wrapped returns in order 16 bits of each result, after a shift to the right.
func (s sums) wrapped(shift int) vec {
	return joinWords(shiftRight32(s.even, shift), shiftLeft32(s.odd, 16-shift))
}

// store writes the results in order.
func (s sums) store(to Mem) {
	low, high := zipLow32(s.even, s.odd), zipHigh32(s.even, s.odd)
	store(lowHalves(low, high), to)
	store(highHalves(low, high), vector(to, 1))
}

// weightedSums returns a·x + b·y for 16 samples, given the pair (a, b) in each
// lane of weights.
func weightedSums(weights, x, y vec) sums {
	return sums{
		mulPairs(joinWords(x, shiftLeft32(y, 16)), weights),
		mulPairs(joinWords(shiftUnsigned32(x, 16), y), weights),
	}
}
