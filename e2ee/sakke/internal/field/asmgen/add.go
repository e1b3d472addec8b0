package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// chain applies an instruction that takes and gives the carry flag to each limb
// of x and y. The lower half of the result goes to low, and the upper half stays
// in registers.
func chain(instruction func(Op, Op), x, y, low number) number {
	result := make(number, limbs)
	for i := range result {
		result[i] = load(x[i : i+1])[0]
		instruction(y[i], result[i])
		if i < half {
			MOVQ(result[i], low[i])
			result[i] = low[i]
		}
	}
	return result
}

func add() {
	x, y, overflow := argument("x"), argument("y"), zero()
	sum := chain(ADCQ, x, y, onStack(half))
	ADCQ(Imm(0), overflow)
	reduceOnce(sum, overflow)
}

// sub adds p again if x - y was negative.
func sub() {
	x, y, borrow := argument("x"), argument("y"), zero()
	difference := chain(SBBQ, x, y, onStack(half))
	ADCQ(Imm(0), borrow)

	// Multiplying by 0 or 1 selects p and, unlike AND, leaves the flags alone.
	z, p := argument("z"), modulus()
	setMultiplier(borrow)
	zero()
	for i := range limbs {
		limb := GP64()
		MULXQ(p[i], limb, GP64())
		ADCQ(difference[i], limb)
		MOVQ(limb, z[i])
	}
}

// reduceOnce stores overflow·2¹⁰²⁴ + n, which is below 2p, in z modulo p.
func reduceOnce(n number, overflow Op) {
	z, p := argument("z"), modulus()
	zero()
	for i, limb := range n {
		reduced := load(number{limb})[0]
		SBBQ(p[i], reduced)
		MOVQ(reduced, z[i])
	}
	SBBQ(Imm(0), overflow)
	for i, limb := range n {
		if IsMem(limb) {
			limb = load(number{limb})[0]
		}
		CMOVQCC(z[i], limb)
		MOVQ(limb, z[i])
	}
}
