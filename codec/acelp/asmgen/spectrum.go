package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

const windowVectors = 16

var windowKernel = kernel{
	"windowAVX2(speech, window *[windowSamples]int16, windowed *paddedWindow)",
	"needs a window that is not negative.",
	func() {
		speech, window, windowed := pointer("speech"), pointer("window"), pointer("windowed")
		for i := range windowVectors {
			store(mulRoundQ15(load(vector(speech, i)), vector(window, i)), vector(windowed, i))
		}
	},
}

var autocorrelateKernel = kernel{
	"autocorrelateAVX2(windowed *paddedWindow, r *autocorrelation)",
	"needs an energy that fits 32 bits.",
	func() {
		x, r := pointer("windowed"), pointer("r")
		var lags [order + 1]vec
		for lag := range lags {
			lags[lag] = zero()
		}
		left := counter(windowVectors)
		loop("next", JNZ, func() {
			samples := load(x)
			for lag, sum := range lags {
				VPADDD(mulPairs(samples, sample(x, lag)), sum, sum)
			}
			ADDQ(I8(vectorBytes), x.Base)
			DECQ(left)
		})
		for lag, sum := range lags {
			total := firstLane(reduce32(add32, sum))
			MOVLQSX(total.As32(), total)
			MOVQ(total, r.Offset(8*lag))
		}
	},
}

// mul32x16 needs x within ±2^30, and y in the low half of each lane with zero in
// the high half.
func mul32x16(x, y vec) vec {
	lower := shiftRight32(mulPairs(and(x, constant[int32](0x7fff)), y), 16)
	return add32(mulPairs(shiftRight32(x, 15), y), twice(lower))
}

func twice(x vec) vec { return add32(x, x) }

func lowWords(x vec) vec { return and(x, constant[int32](0xffff)) }

var gridKernel = kernel{
	"scanGridAVX2(c *chebyshev, grid *gridValues, scan *gridScan)",
	"needs a bounded polynomial.",
	scanGrid,
}

// scanGrid keeps a point in each lane, with x in the low half.
func scanGrid() {
	const gridPoints, gridVectors, bisections = 61, 8, 4

	c, grid, points := loadChebyshev(pointer("c")), pointer("grid"), pointer("scan")
	lows, highs, crossingsOut := vector(points, gridVectors), vector(points, gridVectors+1), vector(points, gridVectors+2)
	sameSide := func(p, q vec) vec { return greater32(mulPairs(shiftUnsigned32(p, 16), shiftUnsigned32(q, 16)), zero()) }

	crossings, before, n := counter(0), zero(), counter(0)
	loop("next", JLT, func() {
		p := c.at(widen16(grid.Idx(n, 2)))
		store(p, points.Idx(n, 4))
		rotated := permute32(p, load(constant[int32](7, 0, 1, 2, 3, 4, 5, 6)))
		ORQ(laneMask(sameSide(p, selecting(VPBLENDD, 1, rotated, before))), crossings)
		RORQ(U8(8), crossings)
		VMOVDQU(rotated, before)
		ADDQ(I8(8), n)
		CMPQ(n, I8(gridPoints))
	})
	onGrid := GP64()
	MOVQ(U64(1<<gridPoints-2), onGrid)
	NOTQ(crossings)
	ANDQ(onGrid, crossings)
	MOVQ(crossings, crossingsOut)

	Comment("Lanes without a crossing bisect the last step, to no purpose.")
	for lane := range 8 {
		j, rest, ends := GP64(), GP64(), GP64()
		BTSQ(U8(gridPoints-1), crossings)
		BSFQ(crossings, j)
		LEAQ(Mem{Base: crossings, Disp: -1}, rest)
		ANDQ(rest, crossings)
		for i, to := range []Mem{lows, highs} {
			MOVL(points.Offset(-4*i).Idx(j, 4), ends.As32())
			MOVL(ends.As32(), to.Offset(4*lane))
		}
	}
	low, high := load(lows), load(highs)
	for range bisections {
		middle := c.at(shiftRight32(mulPairs(joinWords(low, shiftLeft32(high, 16)), constant[int16](1)), 1))
		above := sameSide(low, middle)
		low, high = choose(above, middle, low), choose(above, high, middle)
	}
	store(low, lows)
	store(high, highs)
}

// chebyshev holds the coefficients 1 to 5, scaled for the recurrence.
type chebyshev [order/2 + 1]vec

func loadChebyshev(from Mem) (c chebyshev) {
	for i := 1; i < len(c); i++ {
		c[i] = shiftRight32(shiftLeft32(broadcast16(sample(from, i)), 16), 3+i/(order/2))
	}
	return c
}

// at returns a point for the cosine in the low half of each lane.
func (c chebyshev) at(x vec) vec {
	x = lowWords(x)
	newer := add32(mulPairs(x, constant[int32](1024)), c[1])
	older := Op(constant[int32](1 << 24))
	for i := 2; i < order/2; i++ {
		older, newer = newer, add32(twice(mul32x16(newer, x)), sub32(c[i], older))
	}
	y := shiftRight32(add32(mul32x16(newer, x), sub32(c[order/2], older)), 10)
	return or(x, zipLow16(zero(), packSat16(y, y)))
}

var interpolateFiltersKernel = kernel{
	"interpolateFiltersAVX2(previous, current *lspVector, filters *frameFilters) (exact bool)",
	"reports whether the polynomials kept within\npolynomialBound.",
	interpolateFilters,
}

// interpolateFilters gives each subframe two lanes, one for each half polynomial.
func interpolateFilters() {
	const bound = 1 << 29

	previous, current := pointer("previous"), pointer("current")
	f, seen := [order/2 + 1]vec{load(constant[int32](1 << 24)), zero()}, zero()
	for m := 1; m <= order/2; m++ {
		ends := zipLow16(broadcast32(sample(previous, 2*m-2)), broadcast32(sample(current, 2*m-2)))
		cosine := shiftRight32(mulPairs(ends, constant[int16](3, 1, 3, 1, 2, 2, 2, 2, 1, 3, 1, 3, 0, 4, 0, 4)), 2)
		if m > 1 {
			f[m] = f[m-2]
		}
		factor := lowWords(cosine)
		for j := m; j >= 2; j-- {
			f[j] = sub32(add32(f[j], f[j-2]), twice(mul32x16(f[j-1], factor)))
			if m > 3 { // Three factors cannot reach the bound.
				seen = or(seen, add32(f[j], constant[int32](bound)))
			}
		}
		f[1] = sub32(f[1], shiftLeft32(cosine, 10))
	}

	// Quarter q of a filter holds its coefficients 4q to 4q+3.
	quarters := [4]vec{load(constant[int64](1 << 12)), zero(), zero(), zero()}
	signs := constant[int32](1, -1)
	for i := 1; i <= order/2; i++ {
		parts := add32(f[i], timesSign32(f[i-1], signs))
		both := add32(shuffle32(parts, swapNeighbours), timesSign32(parts, signs))
		both = shiftRight32(add32(both, constant[int32](1<<12)), 13)
		for lane, j := range []int{i, order + 1 - i} {
			quarters[j/4] = or(quarters[j/4], moveWord(both, 2*lane, j%4))
		}
	}
	filters := pointer("filters")
	for k, filter := range transpose64(quarters) {
		store(filter, vector(filters, k))
	}

	exact := GP8()
	VPTEST(constant[int32](-2*bound), seen)
	SETEQ(exact)
	Store(exact, Return("exact"))
}

// moveWord moves one 16-bit lane within each 64-bit lane, and clears the others.
func moveWord(x vec, from, to int) vec {
	const blank = 0x80

	selector := make([]uint8, 16)
	for i := range selector {
		selector[i] = blank
		if i%8/2 == to {
			selector[i] = uint8(i + 2*(from-to))
		}
	}
	return shuffleBytes(x, constant(selector...))
}
