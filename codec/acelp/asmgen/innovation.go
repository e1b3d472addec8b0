package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

const sqrt2 = 2896 // Q11

var echoKernel = kernel{
	"addPitchEchoAVX2(shape *block, lag int)",
	"needs a lag from 16 to 59.",
	func() {
		const gainLessOne = 2*26216 - 1<<16 // 0.8 − 1 in Q16

		shape, n := pointer("shape"), integer("lag")
		room := padded(shape, 0, 1)
		source := address(room)
		loop("next", JLT, func() {
			x := load(source)
			echo := add16(x, mulHigh16(x, constant[int16](gainLessOne)))
			store(addSat16(echo, room.Idx(n, 2)), room.Idx(n, 2))
			ADDQ(I8(vectorBytes), source.Base)
			ADDQ(I8(16), n)
			CMPQ(n, I8(subframeSamples))
		})
		storeBlock(shape, func(i int) vec { return load(vector(room, i)) })
	},
}

var placeKernel = kernel{
	"placePulsesAVX2(positions *[4]int, sign int16, shape, out *block)",
	"is always exact.",
	func() {
		const sqrt2LessOne = sqrt2<<5 - 1<<16 // Q16

		positions, sign, shape := pointer("positions"), word("sign"), padded(pointer("shape"), blockVectors, 0)
		var copies [4]Mem
		for p := range copies {
			back := GP64()
			IMUL3Q(I8(-2), positions.Offset(8*p), back)
			copies[p] = shape.Idx(back, 1)
		}
		fraction := mulLow16(sign, constant[int16](sqrt2LessOne))
		storeBlock(pointer("out"), func(i int) vec {
			first := load(vector(copies[0], i))
			sum := sub16(add16(sub16(first, vector(copies[1], i)), vector(copies[2], i)), vector(copies[3], i))
			return add16(timesSign16(sum, sign), mulHigh16(first, fraction))
		})
	},
}

var backwardKernel = kernel{
	"filterBackwardAVX2(target, shape, d *block)",
	"needs correlations that fit 32 bits.",
	func() {
		target, shape := padded(pointer("target"), 0, 1), pointer("shape")
		var results [blockVectors]sums
		for m := 0; m < subframeSamples; m += 2 {
			taps := broadcast32(sample(shape, m))
			for i := 0; 16*i+m < subframeSamples; i++ {
				results[i].slide(taps, sample(vector(target, i), m))
			}
		}

		Comment("The peak's highest bit moves to bit 12, but by two places at least.")
		peak := load(constant[int32](1 << 14))
		for _, s := range results {
			peak = or(peak, or(abs32(s.even), abs32(s.odd)))
		}
		highest := firstLane(reduce32(or, peak))
		BSRQ(highest, highest)
		SUBQ(I8(12), highest)
		shift := inFirstLane(highest)
		storeBlock(pointer("d"), func(i int) vec {
			return results[i].each(func(x vec) vec { return operation(VPSRAD)(x, shift.AsX()) }).saturated()
		})
	},
}
