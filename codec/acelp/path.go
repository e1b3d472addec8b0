package acelp

import (
	"math"
	"math/bits"
)

// A path is one way to compute the codec. All give the same bits.
//
// The plain functions define each stage, with every saturation of the standard.
// A method of path with the same name gives the same result faster, where a
// guard proves that no saturation can act, and otherwise calls the plain one.
type path uint8

const (
	plain path = iota + 1
	portable
	avx2
)

// vectorised reports whether p uses the assembly kernels. It is a constant in a
// build without them.
func (p path) vectorised() bool { return builtWithKernels && p == avx2 }

// productsFit reports whether the products of two signals with these energies
// can be summed in 32 bits, in any order, with room to add one. That follows
// from the Cauchy–Schwarz inequality.
func productsFit(energyX, energyY int64) bool {
	high, low := bits.Mul64(uint64(energyX), uint64(energyY))
	return high == 0 && low < math.MaxInt32*math.MaxInt32
}

// energy takes a multiple of eight samples.
func (p path) energy(x []int16) int64 {
	if p.vectorised() {
		return energyAVX2(x)
	}
	var even, odd int64
	for ; len(x) >= 8; x = x[8:] {
		even += mul(x[0], x[0]) + mul(x[2], x[2]) + mul(x[4], x[4]) + mul(x[6], x[6])
		odd += mul(x[1], x[1]) + mul(x[3], x[3]) + mul(x[5], x[5]) + mul(x[7], x[7])
	}
	return even + odd
}
