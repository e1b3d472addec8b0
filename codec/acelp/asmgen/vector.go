package main

import (
	"encoding/binary"
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// This file lets kernels be written as expressions. An operation emits its
// instruction and returns a new register. A number in its name is the width of
// its lanes, and its second operand may be in memory.

type vec = reg.VecVirtual

const (
	vectorBytes     = 32
	subframeSamples = 60
	blockVectors    = 4 // of 16 samples, in a subframe with its padding
	blockBytes      = blockVectors * vectorBytes
	order           = 10
)

// block is a subframe in registers.
type block = [blockVectors]vec

var (
	add16, sub16       = operation(VPADDW), operation(VPSUBW)
	addSat16, subSat16 = operation(VPADDSW), operation(VPSUBSW)
	add32, sub32       = operation(VPADDD), operation(VPSUBD)
	add64              = operation(VPADDQ)

	mulLow16, mulHigh16 = operation(VPMULLW), operation(VPMULHW)
	mulRoundQ15         = operation(VPMULHRSW)

	// mulPairs multiplies 16-bit lanes and adds each two neighbouring products.
	mulPairs = operation(VPMADDWD)

	max16, max32, min32       = operation(VPMAXSW), operation(VPMAXSD), operation(VPMINSD)
	minUnsigned32             = operation(VPMINUD)
	addSatUnsigned16          = operation(VPADDUSW)
	greater32, equal32        = operation(VPCMPGTD), operation(VPCMPEQD)
	shiftEachLeft32           = operation(VPSLLVD)
	shiftEachRight32          = operation(VPSRAVD)
	shuffleBytes              = operation(VPSHUFB)
	and, or, xor              = operation3(VPAND), operation3(VPOR), operation3(VPXOR)
	timesSign16, timesSign32  = operation3(VPSIGNW), operation3(VPSIGND)
	shiftLeft16, shiftRight16 = withImmediate(VPSLLW), withImmediate(VPSRAW)
	shiftLeft32, shiftRight32 = withImmediate(VPSLLD), withImmediate(VPSRAD)
	shiftUnsigned32           = withImmediate(VPSRLD)
	shiftUnsigned64           = withImmediate(VPSRLQ)
	shuffle32, permute64      = withImmediate(VPSHUFD), withImmediate(VPERMQ)

	// These work on each 128-bit half by itself.
	packSat16           = operation(VPACKSSDW)
	zipLow16, zipHigh16 = operation(VPUNPCKLWD), operation(VPUNPCKHWD)
	zipLow32, zipHigh32 = operation(VPUNPCKLDQ), operation(VPUNPCKHDQ)
	zipLow64, zipHigh64 = operation(VPUNPCKLQDQ), operation(VPUNPCKHQDQ)

	load        = unary(VMOVDQU)
	abs32       = unary(func(x, r Op) { VPABSD(x, r) })
	toFloat     = unary(func(x, r Op) { VCVTDQ2PS(x, r) })
	broadcast16 = unary(func(x, r Op) { VPBROADCASTW(x, r) })
	broadcast32 = unary(func(x, r Op) { VPBROADCASTD(x, r) })
	broadcast64 = unary(func(x, r Op) { VPBROADCASTQ(x, r) })
	widenBytes  = unary(func(x, r Op) { VPMOVZXBD(x, r) })
	widen16     = unary(func(x, r Op) { VPMOVSXWD(x, r) })
)

// Selectors for shuffle32 and permute64.
const (
	swapNeighbours = 0b10_11_00_01
	swapHalves     = 0b01_00_11_10
	swapMiddle     = 0b11_01_10_00
)

func unary(instruction func(x, result Op)) func(Op) vec {
	return func(x Op) vec {
		result := YMM()
		instruction(x, result)
		return result
	}
}

func operation(instruction func(...Op)) func(vec, Op) vec {
	return operation3(func(y, x, result Op) { instruction(y, x, result) })
}

func operation3(instruction func(y, x, result Op)) func(vec, Op) vec {
	return func(x vec, y Op) vec {
		result := YMM()
		instruction(y, x, result)
		return result
	}
}

func withImmediate(instruction func(...Op)) func(vec, int) vec {
	return func(x vec, n int) vec { return operation(instruction)(x, U8(n)) }
}

// selecting is for the instructions that take a selector and two vectors.
func selecting(instruction func(selector, y, x, result Op), selector int, x vec, y Op) vec {
	result := YMM()
	instruction(U8(selector), y, x, result)
	return result
}

// joinWords takes the low 16 bits of each 32-bit lane from low, and the rest from high.
func joinWords(low vec, high Op) vec { return selecting(VPBLENDW, 0xaa, low, high) }

func lowHalves(x, y vec) vec { return selecting(VPERM2I128, 0x20, x, y) }

func highHalves(x, y vec) vec { return selecting(VPERM2I128, 0x31, x, y) }

// bytesFrom joins each half of low to that of high, and takes 16 bytes from start.
func bytesFrom(start int, low, high vec) vec {
	result := YMM()
	VPALIGNR(U8(start), low, high, result)
	return result
}

// permute32 returns the lanes of x that the indices name.
func permute32(x Op, indices vec) vec { return operation(VPERMD)(indices, x) }

// choose takes from yes where the mask is set.
func choose(mask, yes, no vec) vec {
	result := YMM()
	VPBLENDVB(mask, yes, no, result)
	return result
}

// swapWords exchanges the two halves of each 32-bit lane.
func swapWords(x vec) vec {
	return shuffleBytes(x, constant[uint8](2, 3, 0, 1, 6, 7, 4, 5, 10, 11, 8, 9, 14, 15, 12, 13))
}

func zero() vec {
	result := YMM()
	VPXOR(result, result, result)
	return result
}

func store(x vec, to Mem) { VMOVDQU(x, to) }

// laneMask returns the sign bit of each 32-bit lane.
func laneMask(x vec) reg.GPVirtual {
	mask := GP64()
	VMOVMSKPS(x, mask.As32())
	return mask
}

func firstLane(x vec) reg.GPVirtual {
	r := GP64()
	VMOVD(x.AsX(), r.As32())
	return r
}

// inFirstLane returns a vector whose first lane is r.
func inFirstLane(r reg.GPVirtual) vec {
	x := YMM()
	VMOVQ(r, x.AsX())
	return x
}

// reduce32 combines all eight lanes, and leaves the result in each.
func reduce32(combine func(vec, Op) vec, x vec) vec {
	x = combine(x, permute64(x, swapHalves))
	x = combine(x, shuffle32(x, swapHalves))
	return combine(x, shuffle32(x, swapNeighbours))
}

// fold combines vectors as a balanced tree.
func fold(combine func(vec, Op) vec, xs ...vec) vec {
	if len(xs) == 1 {
		return xs[0]
	}
	return combine(fold(combine, xs[:len(xs)/2]...), fold(combine, xs[len(xs)/2:]...))
}

// transpose64 transposes a 4×4 matrix of 64-bit lanes.
func transpose64(x [4]vec) [4]vec {
	a, b := zipLow64(x[0], x[1]), zipHigh64(x[0], x[1])
	c, d := zipLow64(x[2], x[3]), zipHigh64(x[2], x[3])
	return [4]vec{lowHalves(a, c), lowHalves(b, d), highHalves(a, c), highHalves(b, d)}
}

// transpose32 transposes an 8×8 matrix of 32-bit lanes.
func transpose32(x [8]vec) (t [8]vec) {
	var quarters [8]vec
	for i := 0; i < 8; i += 4 {
		a, b := zipLow32(x[i], x[i+1]), zipHigh32(x[i], x[i+1])
		c, d := zipLow32(x[i+2], x[i+3]), zipHigh32(x[i+2], x[i+3])
		copy(quarters[i:], []vec{zipLow64(a, c), zipHigh64(a, c), zipLow64(b, d), zipHigh64(b, d)})
	}
	for i := range 4 {
		t[i], t[i+4] = lowHalves(quarters[i], quarters[i+4]), highHalves(quarters[i], quarters[i+4])
	}
	return t
}

// sample and vector return addresses in an array of 16-bit samples.
func sample(array Mem, n int) Mem { return array.Offset(2 * n) }

func vector(array Mem, i int) Mem { return array.Offset(vectorBytes * i) }

func loadBlock(from Mem) (x block) {
	for i := range x {
		x[i] = load(vector(from, i))
	}
	return x
}

// clearPadding zeroes what lies beyond the subframe in vector i of a block.
func clearPadding(x vec, i int) vec {
	if i < blockVectors-1 {
		return x
	}
	return and(x, constant[int64](-1, -1, -1, 0))
}

// storeBlock stores a subframe, whose vectors it asks for in turn.
func storeBlock(to Mem, part func(i int) vec) {
	for i := range blockVectors {
		store(clearPadding(part(i), i), vector(to, i))
	}
}

func integer(name string) reg.GPVirtual {
	r := GP64()
	Load(Param(name), r)
	return r
}

func pointer(name string) Mem { return Mem{Base: integer(name)} }

func address(m Mem) Mem {
	r := GP64()
	LEAQ(m, r)
	return Mem{Base: r}
}

func counter(start int) reg.GPVirtual {
	r := GP64()
	MOVQ(I32(start), r)
	return r
}

// scratch returns aligned room on the stack for some vectors.
func scratch(vectors int) Mem {
	room := address(AllocLocal((vectors + 2) * vectorBytes).Offset(2*vectorBytes - 1))
	ANDQ(I8(-2*vectorBytes), room.Base)
	return room
}

// padded copies a block to the stack, between vectors of zeros.
func padded(x Mem, before, after int) Mem {
	room, zeros := vector(scratch(before+blockVectors+after), before), zero()
	for i := -before; i < blockVectors+after; i++ {
		if 0 <= i && i < blockVectors {
			store(load(vector(x, i)), vector(room, i))
		} else {
			store(zeros, vector(room, i))
		}
	}
	return room
}

// loop emits a loop whose body ends with a comparison for the jump to test.
func loop(name string, jump func(Op), body func()) {
	Label(name)
	body()
	jump(LabelRef(name))
}

var constants = map[string]Mem{}

// constant returns a vector in memory that repeats the given lanes.
func constant[T uint8 | int16 | int32 | int64](lanes ...T) Mem {
	var data []byte
	for len(data) < vectorBytes {
		data, _ = binary.Append(data, binary.LittleEndian, lanes) // cannot fail for these types
	}
	if m, ok := constants[string(data)]; ok {
		return m
	}
	m := GLOBL(fmt.Sprint("constant", len(constants)), RODATA|NOPTR)
	for i := 0; i < len(data); i += 8 {
		DATA(i, U64(binary.LittleEndian.Uint64(data[i:])))
	}
	constants[string(data)] = m
	return m
}
