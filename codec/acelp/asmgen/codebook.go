package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The searches take eight rows at a time. Each lane keeps the least of its keys:
// a distance, with the number of its group of rows in the low bits to break ties.

var nearestRowKernel = kernel{
	"nearestRowAVX2(codebook []lspRow, target *lspRow) int",
	"returns −1 if no row is nearer than 2^26 − 1. It takes up to\n" +
		"512 rows, eight at a time, of which none has four positive values.",
	func() {
		const groupBits, far = 6, 1<<26 - 1

		rows, left := Mem{Base: Load(Param("codebook").Base(), GP64())}, Load(Param("codebook").Len(), GP64())
		target, limit, one := broadcast64(pointer("target")), load(constant[int32](far)), load(constant[int32](1))
		least, group := load(constant[int32](-1)), zero()
		loop("next", JNZ, func() {
			a, b := squaredDifferences(target, rows), squaredDifferences(target, vector(rows, 1))
			shuffle := func(selector, y, x, result Op) { VSHUFPS(selector, y, x, result) }
			distances := add32(selecting(shuffle, 0b10_00_10_00, a, b), selecting(shuffle, 0b11_01_11_01, a, b))
			VPMINUD(or(shiftLeft32(minUnsigned32(distances, limit), groupBits), group), least, least)
			VPADDD(one, group, group)
			ADDQ(I8(2*vectorBytes), rows.Base)
			SUBQ(I8(8), left)
		})
		row, distance := leastKey(permute64(least, swapMiddle), groupBits)
		none := counter(-1)
		CMPQ(distance, I32(far))
		CMOVQEQ(none, row)
		Store(row, ReturnIndex(0))
	},
}

var nearestEnergiesKernel = kernel{
	"nearestEnergiesAVX2(codebook *[128]int16, pitch, innovation int16) int",
	"needs every distance to be below 2^29.",
	func() {
		const groupBits = 3

		rows, target := pointer("codebook"), joinWords(word("pitch"), word("innovation"))
		var keys [1 << groupBits]vec
		for group := range keys {
			keys[group] = or(shiftLeft32(squaredDifferences(target, vector(rows, group)), groupBits), constant(int32(group)))
		}
		row, _ := leastKey(fold(minUnsigned32, keys[:]...), groupBits)
		Store(row, ReturnIndex(0))
	},
}

func squaredDifferences(target vec, rows Mem) vec {
	differences := subSat16(target, rows)
	return mulPairs(differences, differences)
}

// leastKey returns the first row with the least key.
func leastKey(keys vec, groupBits int) (row, distance reg.GPVirtual) {
	least := reduce32(minUnsigned32, keys)
	row, distance, group := laneMask(equal32(least, keys)), firstLane(least), firstLane(least)
	BSFL(row.As32(), row.As32())
	ANDQ(I8(1<<groupBits-1), group)
	LEAQ(Mem{Base: row, Index: group, Scale: 8}, row)
	SHRQ(U8(groupBits), distance)
	return row, distance
}
