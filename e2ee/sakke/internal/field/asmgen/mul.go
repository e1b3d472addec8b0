package main

import (
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// All multiplication is done in rows: up to eight limbs times one, added to a
// window of registers that slides up by a limb for each row. ADCX sums the low
// halves of the products while ADOX sums the high halves.

func setMultiplier(limb Op) { MOVQ(limb, reg.RDX) }

// row returns window + factor·multiplier + extra, which always fits in one limb
// more. The window is as long as the factor, or nil; extra is a limb, or nil.
func row(window, factor number, extra Op) number {
	nothing := zero()
	sum := make(number, len(factor)+1)
	copy(sum, window)
	previous := extra // the high half that belongs to this limb
	for i := range factor {
		low, high := GP64(), GP64()
		if window != nil && previous != nil {
			ADOXQ(previous, sum[i])
		}
		MULXQ(factor[i], low, high)
		if window != nil {
			ADCXQ(low, sum[i])
		} else {
			sum[i] = low
			if previous != nil {
				ADCXQ(previous, low)
			}
		}
		previous = high
	}
	if window != nil {
		ADOXQ(nothing, previous)
	}
	ADCXQ(nothing, previous)
	sum[len(factor)] = previous
	return sum
}

// strip adds factor·multipliers to the window, and with accumulate also what t
// holds. It stores a limb in t for each multiplier and returns the rest.
func strip(window, factor, multipliers, t number, accumulate bool) number {
	for i, multiplier := range multipliers {
		var extra Op
		if accumulate {
			extra = t[i]
		}
		setMultiplier(multiplier)
		window = row(window, factor, extra)
		MOVQ(window[0], t[i])
		window = window[1:]
	}
	return window
}

func product(x, y number) number {
	t := onStack(2 * limbs)
	store(strip(nil, x[:half], y, t, false), t[limbs:])
	store(strip(nil, x[half:], y, t[half:], true), t[limbs+half:])
	return t
}

// square sums the products of different limbs once, doubles that, and adds the
// squares of the limbs: 136 multiplications in place of 256.
func square(x number) number {
	t := onStack(2 * limbs)
	triangle(x[:half], t[:limbs])
	triangle(x[half:], t[limbs:])

	window := strip(nil, x[:half], x[half:], t[half:], true)
	zero()
	for i, limb := range t[limbs:] {
		if i < half {
			ADCQ(limb, window[i])
			MOVQ(window[i], limb)
		} else {
			ADCQ(Imm(0), limb)
		}
	}

	zero()
	for i := range x {
		halves := number{GP64(), GP64()}
		setMultiplier(x[i])
		MULXQ(reg.RDX, halves[0], halves[1])
		for j, limb := range load(t[2*i : 2*i+2]) {
			ADCXQ(limb, limb)
			ADOXQ(halves[j], limb)
			MOVQ(limb, t[2*i+j])
		}
	}
	return t
}

// triangle stores in t the sum of x[i]·x[j] over i < j.
func triangle(x, t number) {
	MOVQ(U32(0), t[0])
	MOVQ(U32(0), t[len(t)-1])
	var window number
	for i := range len(x) - 1 {
		setMultiplier(x[i])
		window = row(window, x[i+1:], nil)
		store(window[:2], t[2*i+1:]) // no later row reaches these
		window = window[2:]
	}
}

// reduce stores t/2¹⁰²⁴ mod p in z. It is Montgomery's reduction, by half of
// the limbs at a time.
func reduce(t number) {
	m, carry := onStack(half), onStack(1)[0]
	p := modulus()

	window := clearHalf(t, p, m)
	zero()
	for i := range window {
		ADCQ(t[limbs+i], window[i])
	}
	store(window, t[limbs:])
	SETCS(carry)

	window = clearHalf(t[half:], p, m)
	overflow := zero()
	ADDB(Imm(0xff), carry) // sets the flag again
	for i := range window {
		ADCQ(t[limbs+half+i], window[i])
	}
	ADCQ(Imm(0), overflow)
	reduceOnce(slices.Concat(t[limbs:limbs+half], window), overflow)
}

// clearHalf adds to t the multiple m·p that makes its lowest eight limbs zero.
// It returns what is still to be added from limb 16 on.
func clearHalf(t, p, m number) number {
	window := load(t[:half])
	for i := range m {
		MOVQ(U64(negInverse), reg.RDX)
		IMULQ(window[0], reg.RDX)
		MOVQ(reg.RDX, m[i])
		window = row(window, p[:half], nil)[1:]
	}
	return strip(window, p[half:], m, t[half:], true)
}
