package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const subframes = 4

var expandKernel = kernel{
	"expandAVX2(filters *frameFilters, powers *expansion, wide *frameFilters)",
	"is always exact.",
	func() {
		filters, powers, wide := pointer("filters"), load(pointer("powers")), pointer("wide")
		for k := range subframes {
			store(mulRoundQ15(powers, vector(filters, k)), vector(wide, k))
		}
	},
}

var analyseKernel = kernel{
	"analyseAVX2(a *lpFilter, x *analysisInput, y *block)",
	"needs a filter that bears the peak of x.",
	func() {
		a, x := pointer("a"), pointer("x")

		// The taps go oldest first: (a10, a9) to (a2, a1), and then (a0, 0).
		var taps []vec
		for j := order - 1; j > 0; j -= 2 {
			taps = append(taps, swapWords(broadcast32(sample(a, j))))
		}
		taps = append(taps, and(broadcast32(a), constant[int32](0xffff)))

		storeBlock(pointer("y"), func(i int) vec {
			var s sums
			for j, pair := range taps {
				s.slide(pair, sample(vector(x, i), 2*j))
			}
			return s.each(func(x vec) vec { return shiftRight32(add32(x, constant[int32](1<<11)), 12) }).saturated()
		})
	},
}

var synthesiseKernel = kernel{
	"synthesiseAVX2(steps *synthesisSteps, x, y *block, memory *filterMemory) (peak int32)",
	"ignores saturation. It returns the peak of the memory and\nthe outputs, which tells whether that was right.",
	synthesise,
}

// synthesise is synthesisePortable, with vectors before and after the recursion.
// That stays in the general registers, where a sample waits only five cycles for
// the one before it.
func synthesise() {
	const (
		stepsAhead = order / 2
		wide       = 2 * blockVectors // vectors for a block of 32-bit lanes
		lowBias    = -1 << 31
	)
	steps, x, memory := pointer("steps"), pointer("x"), pointer("memory")
	first, second, firstTap := steps, steps.Offset(8*stepsAhead), steps.Offset(16*stepsAhead)
	inputs := scratch(2 * wide)
	outputs := vector(inputs, wide)
	for i := range wide {
		samples := shuffle32(widen16(sample(x, 8*i)), swapNeighbours)
		store(add32(shiftLeft32(samples, 12), constant[int32](lowBias+1<<11, 1<<11)), vector(inputs, i))
	}
	peak := max32(abs32(widen16(memory)), abs32(widen16(sample(memory, order-8))))

	product := func(factor Mem, y reg.GPVirtual) reg.GPVirtual {
		r := GP64()
		MOVQ(factor, r)
		IMULQ(y, r)
		return r
	}
	var ahead [stepsAhead]reg.GPVirtual
	for i := range ahead {
		ahead[i] = GP64()
		XORL(ahead[i].As32(), ahead[i].As32())
	}
	ADDQ(inputs, ahead[0])
	for back := stepsAhead - 1; back >= 0; back-- {
		for i, factors := range []Mem{first, second} {
			y := GP64()
			MOVWQSX(sample(memory, order-2-2*back+i), y)
			for step := range stepsAhead - back {
				ADDQ(product(factors.Offset(8*(back+step)), y), ahead[step])
			}
		}
	}

	n := counter(0)
	loop("next", JLT, func() {
		y0, y1 := GP64(), GP64()
		MOVL(ahead[0].As32(), y1.As32())
		MOVQ(ahead[0], y0)
		SARQ(U8(44), y0)
		ADDQ(I32(lowBias), y1)
		ADDQ(product(firstTap, y0), y1)
		SARQ(U8(12), y1)
		MOVL(y0.As32(), outputs.Idx(n, 4))
		MOVL(y1.As32(), outputs.Offset(4).Idx(n, 4))
		ADDQ(inputs.Offset(8).Idx(n, 4), ahead[1])
		for step := range ahead {
			sum := product(first.Offset(8*step), y0)
			if step+1 < stepsAhead {
				ADDQ(ahead[step+1], sum)
			}
			MOVQ(second.Offset(8*step), ahead[step])
			IMULQ(y1, ahead[step])
			ADDQ(sum, ahead[step])
		}
		ADDQ(I8(2), n)
		CMPQ(n, I8(subframeSamples))
	})

	storeBlock(pointer("y"), func(i int) vec {
		low, high := load(vector(outputs, 2*i)), YMM()
		if i < blockVectors-1 {
			high = load(vector(outputs, 2*i+1))
		} else {
			VMOVDQU(vector(outputs, 2*i+1), high.AsX())
		}
		peak = max32(peak, max32(abs32(low), abs32(high)))
		return permute64(packSat16(low, high), swapMiddle)
	})
	Store(firstLane(reduce32(max32, peak)).As32(), Return("peak"))
}

var respondKernel = kernel{
	"respondAVX2(numeratorsA, denominatorsA *frameFilters, responsesA *[subframes]block, " +
		"numeratorsB, denominatorsB *frameFilters, responsesB *[subframes]block, peaks *[2][subframes]int32)",
	"runs eight filters, one to a lane, without saturation. The\npeaks of their responses tell whether that was right.",
	respond,
}

func respond() {
	const pairs = order/2 + 1

	// Each lane of history[n] holds the outputs n and n−1.
	room := scratch(pairs + subframeSamples)
	inputs, history := room, vector(room, pairs)
	numerators := coefficientPairs("numerators")
	for j := range pairs {
		store(numerators[j], vector(inputs, j))
	}
	taps := coefficientPairs("denominators")
	firstTap := shiftUnsigned32(taps[0], 16)

	var (
		output vec
		recent [subframeSamples]vec
	)
	peak, rounding := zero(), load(constant[int32](1<<11))
	for n := range subframeSamples {
		sum := rounding
		if n <= order {
			unit := [2]int16{}
			unit[n%2] = 1 << 12
			sum = add32(sum, mulPairs(load(constant(unit[:]...)), vector(inputs, n/2)))
		}
		// The newest outputs come last, because the next one waits for them.
		for j := min(n&^1, order); j > 2; j -= 2 {
			sum = sub32(sum, mulPairs(taps[j/2], vector(history, n-j)))
		}
		if n >= 2 {
			sum = sub32(sum, mulPairs(taps[1], recent[n-2]))
		}
		if n == 0 {
			output = shiftRight32(sum, 12)
			recent[n] = and(output, constant[int32](0xffff))
		} else {
			previous := shiftLeft32(output, 16)
			output = shiftRight32(sub32(sum, mulPairs(output, firstTap)), 12)
			recent[n] = joinWords(output, previous)
		}
		store(recent[n], vector(history, n))
		peak = max32(peak, abs32(output))
	}
	store(peak, pointer("peaks"))

	responses := [2]Mem{pointer("responsesA"), pointer("responsesB")}
	for i := range blockVectors {
		var rows [8]vec
		for j := range rows {
			if n := 16*i + 2*j + 1; n < subframeSamples {
				rows[j] = swapWords(load(vector(history, n)))
			} else {
				rows[j] = zero()
			}
		}
		for lane, x := range transpose32(rows) {
			store(x, vector(responses[lane/subframes], lane%subframes*blockVectors+i))
		}
	}
}

// coefficientPairs returns in vector j the coefficients 2j and 2j+1 of the eight
// filters in the arguments nameA and nameB.
func coefficientPairs(name string) [8]vec {
	sets := [2]Mem{pointer(name + "A"), pointer(name + "B")}
	var filters [8]vec
	for lane := range filters {
		filters[lane] = load(vector(sets[lane/subframes], lane%subframes))
	}
	return transpose32(filters)
}
