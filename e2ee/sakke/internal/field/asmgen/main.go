// Command asmgen writes the amd64 assembly of package field. Run it with
//
//	go generate ./e2ee/sakke/...
//
// The code has no branch, and every address is a fixed offset from an argument,
// the stack or the modulus. That is what makes it constant time.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// These repeat constants of package field, whose tests would notice a difference.
const (
	limbs      = 16
	tableSize  = 32
	negInverse = 0x290420077c8f2f3d
)

// half is how many limbs fit in registers beside what a multiplication needs.
const half = limbs / 2

func main() {
	ConstraintExpr("amd64,!purego")
	function("addADX", "z, x, y *[16]uint64", add)
	function("subADX", "z, x, y *[16]uint64", sub)
	function("mulADX", "z, x, y *[16]uint64", func() { reduce(product(argument("x"), argument("y"))) })
	function("squareADX", "z, x *[16]uint64", func() { reduce(square(argument("x"))) })
	function("lookupAVX2", "z *[16]uint64, table *[32][16]uint64, index uint64", lookup)
	Generate()
}

func function(name, parameters string, body func()) {
	TEXT(name, NOSPLIT, "func("+parameters+")")
	body()
	RET()
}

// number is limbs in memory or in registers, the least significant first.
type number []Op

func inMemory(start Mem, size int) number {
	n := make(number, size)
	for i := range n {
		n[i] = start.Offset(8 * i)
	}
	return n
}

func onStack(size int) number { return inMemory(AllocLocal(8*size), size) }

func argument(name string) number { return inMemory(Mem{Base: Load(Param(name), GP64())}, limbs) }

// modulus goes through a register, as with dynamic linking each direct use of a
// global would overwrite R15.
func modulus() number {
	base := GP64()
	LEAQ(NewDataAddr(Symbol{Name: "·modulus"}, 0), base)
	return inMemory(Mem{Base: base}, limbs)
}

func load(n number) number {
	registers := make(number, len(n))
	for i := range n {
		registers[i] = GP64()
		MOVQ(n[i], registers[i])
	}
	return registers
}

func store(registers, to number) {
	for i := range registers {
		MOVQ(registers[i], to[i])
	}
}

// zero returns a register that holds 0, and clears both carry flags.
func zero() reg.GPVirtual {
	r := GP64()
	XORL(r.As32(), r.As32())
	return r
}

// lookup reads every entry and keeps one by a mask.
func lookup() {
	const vectorSize = 32
	table := Mem{Base: Load(Param("table"), GP64())}
	index, minusOne, none := YMM(), YMM(), YMM()
	VMOVQ(Load(Param("index"), GP64()), index.AsX())
	VPBROADCASTQ(index.AsX(), index)
	VPCMPEQQ(index, index, minusOne)
	VPXOR(index, index, none)

	var kept [8 * limbs / vectorSize]reg.VecVirtual
	for i := range kept {
		kept[i] = YMM()
		VMOVDQA(none, kept[i])
	}
	for entry := range tableSize {
		mask := YMM()
		VPCMPEQQ(index, none, mask)
		VPADDQ(minusOne, index, index)
		for i := range kept {
			part := YMM()
			VPAND(table.Offset(8*limbs*entry+vectorSize*i), mask, part)
			VPOR(part, kept[i], kept[i])
		}
	}
	z := Mem{Base: Load(Param("z"), GP64())}
	for i := range kept {
		VMOVDQU(kept[i], z.Offset(vectorSize*i))
	}
	VZEROUPPER()
}
