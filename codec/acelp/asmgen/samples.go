package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// These kernels treat every sample alike.

var energyKernel = kernel{
	"energyAVX2(x []int16) int64",
	"takes a multiple of eight samples.",
	func() {
		x, left := Mem{Base: Load(Param("x").Base(), GP64())}, Load(Param("x").Len(), GP64())

		// Two squares fit 32 bits without a sign. The sum of 64-bit lanes has the
		// odd ones 2^32 times too large, which their own sum puts right.
		both, odd := zero(), zero()
		add := func(samples vec) {
			squares := mulPairs(samples, samples)
			VPADDQ(squares, both, both)
			VPADDQ(shiftUnsigned64(squares, 32), odd, odd)
		}
		for _, step := range []struct {
			name    string
			samples int
		}{{"blocks", 64}, {"rest", 8}} {
			JMP(LabelRef(step.name + "_test"))
			loop(step.name, JGE, func() {
				for i := range step.samples / 16 {
					add(load(vector(x, i)))
				}
				if step.samples < 16 {
					half := YMM()
					VMOVDQU(x, half.AsX())
					add(half)
				}
				ADDQ(I32(2*step.samples), x.Base)
				SUBQ(I32(step.samples), left)
				Label(step.name + "_test")
				CMPQ(left, I32(step.samples))
			})
		}
		sum := add64(operation(VPSUBQ)(both, withImmediate(VPSLLQ)(odd, 32)), odd)
		sum = add64(sum, permute64(sum, swapHalves))
		sum = add64(sum, shuffle32(sum, swapHalves))
		result := GP64()
		VMOVQ(sum.AsX(), result)
		Store(result, ReturnIndex(0))
	},
}

var dotKernel = kernel{
	"dotAVX2(x, y *block) int32",
	"needs a sum that fits 32 bits.",
	func() {
		Store(firstLane(reduce32(add32, blockProducts(loadBlock(pointer("x")), pointer("y")))).As32(), ReturnIndex(0))
	},
}

// blockProducts returns lanes that add up to Σxy.
func blockProducts(x block, y Mem) vec {
	for i := range x {
		x[i] = mulPairs(x[i], vector(y, i))
	}
	return fold(add32, x[:]...)
}

// word returns a 16-bit argument in every lane.
func word(name string) vec { return broadcast16(inFirstLane(integer(name)).AsX()) }

var removePitchKernel = kernel{
	"removePitchAVX2(target, filtered *block, gain int16)",
	"needs a gain that is not negative.",
	func() {
		target, filtered := pointer("target"), pointer("filtered")
		negated := sub16(zero(), word("gain"))
		storeBlock(target, func(i int) vec {
			x, y := load(vector(target, i)), load(vector(filtered, i))
			low, high := mulLow16(y, negated), mulHigh16(y, negated)
			half := func(zip func(vec, Op) vec) vec {
				product := max32(min32(zip(low, high), constant[int32](1<<27)), constant[int32](-1<<27))
				return add32(shiftRight32(product, 12), shiftRight32(zip(x, x), 16))
			}
			return packSat16(half(zipLow16), half(zipHigh16))
		})
	},
}

var mixKernel = kernel{
	"mixExcitationAVX2(u, innovation *block, pitchGain, innovationGain int16)",
	"is always exact.",
	func() {
		u, innovation := pointer("u"), pointer("innovation")
		gains := joinWords(word("pitchGain"), word("innovationGain"))
		storeBlock(u, func(i int) vec {
			return weightedSums(gains, load(vector(u, i)), load(vector(innovation, i))).
				each(func(x vec) vec { return add32(x, constant[int32](1<<11)) }).wrapped(12)
		})
	},
}

var subtractKernel = kernel{
	"subtractAVX2(x, y *block)",
	"is always exact.",
	func() {
		x, y := pointer("x"), pointer("y")
		storeBlock(x, func(i int) vec { return subSat16(load(vector(x, i)), vector(y, i)) })
	},
}

var restoreLevelKernel = kernel{
	"restoreLevelAVX2(speech *block, out *[subframeSamples]int16)",
	"is always exact.",
	func() {
		speech, out := pointer("speech"), pointer("out")
		for _, n := range []int{0, 16, 32, subframeSamples - 16} {
			x := load(sample(speech, n))
			store(addSat16(x, x), sample(out, n))
		}
	},
}
