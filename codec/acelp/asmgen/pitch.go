package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

var splitPhasesKernel = kernel{
	"splitPhasesAVX2(w *weightedSpeech, phases *[2]phase)",
	"is always exact.",
	func() {
		const samples = 191 // in a phase, before its zero

		w, phases := pointer("w"), pointer("phases")
		evenThenOdd := load(constant[uint8](0, 1, 4, 5, 8, 9, 12, 13, 2, 3, 6, 7, 10, 11, 14, 15))
		for next := 0; next < samples; next += 16 {
			n := min(next, samples-16)
			a, b := shuffleBytes(load(sample(w, 2*n)), evenThenOdd), shuffleBytes(load(sample(w, 2*n+16)), evenThenOdd)
			store(permute64(zipLow64(a, b), swapMiddle), sample(phases, n))
			store(permute64(zipHigh64(a, b), swapMiddle), sample(phases, samples+1+n))
		}
	},
}

var correlatePhaseKernel = kernel{
	"correlatePhaseAVX2(scaled *[decimatedSamples]int16, x *phase, sums *phaseCorrelations)",
	"needs sums that fit 32 bits.",
	func() {
		const pairs = 60

		scaled, x := pointer("scaled"), pointer("x")
		results := [blockVectors]sums{zeroSums(), zeroSums(), zeroSums(), zeroSums()}
		left := counter(pairs)
		loop("next", JNZ, func() {
			taps := broadcast32(scaled)
			for i := range results {
				results[i].slide(taps, vector(x, i))
			}
			ADDQ(I8(4), scaled.Base)
			ADDQ(I8(4), x.Base)
			DECQ(left)
		})
		out := pointer("sums")
		for i, s := range results {
			s.store(vector(out, 2*i))
		}
	},
}

var scoreLagsKernel = kernel{
	"scoreLagsAVX2(past *int16, target, h *block, lags int, inverseSqrtTable *[49]int16, scores *lagScores) (bound int64)",
	"starts from the excitation at the shortest lag, whose\n" +
		"convolution with h must fit 32 bits. It returns a bound on the energies at\n" +
		"all lags. The scores are right if that and the correlations fit 32 bits.",
	scoreLags,
}

const scoreVectors = 3 // of 32-bit lanes, for up to 18 lags

func scoreLags() {
	past, h, target := pointer("past"), pointer("h"), pointer("target")
	y := convolve(past, h)

	// With 16h = 65536·whole + fraction, the low 16 bits of u·h>>12 are those of
	// u·whole + u·fraction>>16.
	room := scratch(2*blockVectors + 2*scoreVectors)
	wholes, fractions := room, vector(room, blockVectors)
	correlations, energies := vector(room, 2*blockVectors), vector(room, 2*blockVectors+scoreVectors)
	for i, x := range loadBlock(h) {
		fraction := shiftLeft16(x, 4)
		store(fraction, vector(fractions, i))
		store(sub16(shiftRight16(x, 12), shiftRight16(fraction, 15)), vector(wholes, i))
	}
	for i := range 2 * scoreVectors {
		store(zero(), vector(correlations, i))
	}

	// The high half of each lane of coarse is the most that the lane has added
	// to an energy, in units of 65536, each of its four terms rounded down.
	coarse, lag, lags := zero(), counter(0), integer("lags")
	loop("next_lag", JLT, func() {
		var squares block
		for i, x := range y {
			squares[i] = mulPairs(x, x)
		}
		VPMAXUW(fold(addSatUnsigned16, squares[:]...), coarse, coarse)
		energy, correlation := fold(add32, squares[:]...), blockProducts(y, target)
		both := add32(zipLow32(correlation, energy), zipHigh32(correlation, energy))
		both = add32(both, shuffle32(both, swapHalves))
		both = add32(both, permute64(both, swapHalves))
		VMOVD(both.AsX(), correlations.Idx(lag, 4))
		VPEXTRD(U8(1), both.AsX(), energies.Idx(lag, 4))

		Comment("One more sample of delay adds one term to the convolution.")
		SUBQ(I8(2), past.Base)
		u := broadcast16(past)
		for i := blockVectors - 1; i >= 0; i-- {
			term := add16(mulLow16(u, vector(wholes, i)), mulHigh16(u, vector(fractions, i)))
			VPADDW(term, clearPadding(delayed(y, i), i), y[i])
		}
		INCQ(lag)
		CMPQ(lag, lags)
	})

	bound := firstLane(reduce32(add32, shiftUnsigned32(coarse, 16)))
	ADDQ(I8(8*blockVectors), bound)
	SHLQ(U8(16), bound)
	Store(bound, Return("bound"))

	table, scores := pointer("inverseSqrtTable"), pointer("scores")
	for i := range scoreVectors {
		score := mul32x32(shiftRight32(load(vector(correlations, i)), 1), inverseSqrt(load(vector(energies, i)), table))
		words := permute64(operation(VPACKUSDW)(lowWords(score), zero()), swapMiddle)
		if i < scoreVectors-1 {
			VMOVDQU(words.AsX(), sample(scores, 8*i))
		} else {
			VMOVD(words.AsX(), sample(scores, 8*i))
		}
	}
}

// convolve filters a subframe of x by h, in Q12.
func convolve(x, h Mem) (y block) {
	h = padded(h, 1, 0)
	var results [blockVectors]sums
	for n := 0; n < subframeSamples; n += 2 {
		taps := swapWords(broadcast32(sample(x, n)))
		for i := n / 16; i < blockVectors; i++ {
			results[i].slide(taps, sample(vector(h, i), -n-1))
		}
	}
	for i, s := range results {
		y[i] = clearPadding(s.wrapped(12), i)
	}
	return y
}

// delayed returns vector i of a block that has been delayed by one sample.
func delayed(x block, i int) vec {
	const zeroThenLow, highThenLow = 0x08, 0x03

	var earlier vec // by half a vector
	if i == 0 {
		earlier = selecting(VPERM2I128, zeroThenLow, x[i], x[i])
	} else {
		earlier = selecting(VPERM2I128, highThenLow, x[i], x[i-1])
	}
	return bytesFrom(14, earlier, x[i])
}

// inverseSqrt takes zero, and an energy that has wrapped, as one. With zero the
// correlation is zero too, so the score is the same.
func inverseSqrt(x vec, table Mem) vec {
	x = max32(x, constant[int32](1))

	// Clearing the bit below the highest keeps the conversion from rounding up.
	highest := operation3(VPANDN)(shiftUnsigned32(x, 1), x)
	exponent := sub32(shiftUnsigned32(toFloat(highest), 23), constant[int32](127))
	m := shiftEachLeft32(x, sub32(load(constant[int32](30)), exponent))
	m = shiftEachRight32(m, operation3(VPANDN)(exponent, constant[int32](1)))

	neighbours := zero()
	VPGATHERDD(load(constant[int32](-1)), sample(table, -16).Idx(shiftUnsigned32(m, 25), 2), neighbours)
	step := mulPairs(neighbours, constant[int16](-1, 1))
	fraction := and(shiftUnsigned32(m, 10), constant[int32](0x7fff))
	value := add32(shiftLeft32(lowWords(neighbours), 15), mulPairs(step, fraction))
	return shiftEachRight32(value, shiftUnsigned32(exponent, 1))
}

// mul32x32 needs x within ±2^30 and y in [0, 2^30).
func mul32x32(x, y vec) vec {
	cross := shiftRight32(mulPairs(shiftRight32(x, 15), and(y, constant[int32](0x7fff))), 16)
	return add32(mul32x16(x, shiftRight32(y, 15)), twice(cross))
}

var interpolatePitchKernel = kernel{
	"interpolatePitchAVX2(past *int16, taps *interpolatorTaps, independent int, out *block)",
	"slides taps over past, which runs on into out. Of the\n" +
		"16 outputs of a pass, it keeps those that read no unfinished sample.",
	func() {
		const halfPairs = 8

		past, taps, out, step := pointer("past"), pointer("taps"), pointer("out"), integer("independent")
		most, last, done := counter(16), counter(subframeSamples-16), counter(0)
		CMPQ(step, most)
		CMOVQGT(most, step)
		loop("next", JLT, func() {
			n := GP64()
			MOVQ(done, n)
			CMPQ(n, last)
			CMOVQGT(last, n)
			x := address(past.Idx(n, 2))
			var halves [2]sums
			for j := range 2 * halfPairs {
				halves[j/halfPairs].slide(broadcast32(sample(taps, 2*j)), sample(x, 2*j))
			}
			// The sum of the halves may not fit, but their mean does.
			round := func(a, b vec) vec {
				mean := add32(and(a, b), shiftRight32(xor(a, b), 1))
				return shiftRight32(add32(mean, constant[int32](1<<13)), 14)
			}
			store(sums{round(halves[0].even, halves[1].even), round(halves[0].odd, halves[1].odd)}.saturated(), out.Idx(n, 2))
			ADDQ(step, done)
			CMPQ(done, I8(subframeSamples))
		})
	},
}
