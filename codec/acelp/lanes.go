package acelp

// The portable path halves its multiplications by keeping two 32-bit lanes in
// one int64. A sum of products with such numbers holds both sums, provided that
// each fits 32 bits.

func packLanes(high, low int64) int64 { return high<<32 + low }

func unpackLanes(lanes int64) (high, low int32) { return int32((lanes + 1<<31) >> 32), int32(lanes) }

// packNeighbours sets pairs[n] to samples n and n+1, for all but the last of x.
func packNeighbours(x []int16, pairs []int64) {
	previous := int64(x[0])
	x = x[1:]
	pairs = pairs[:len(x)]
	for n, sample := range x {
		pairs[n], previous = packLanes(previous, int64(sample)), int64(sample)
	}
}

// slideWidth is the number of sums that slide makes at once.
const slideWidth = 8

// slide sets sums[k] to Σ taps[j]·x[k+j], given x from packNeighbours. Each sum
// must fit 32 bits.
func slide(taps []int16, pairs []int64, sums *[slideWidth]int32) {
	n := len(taps)
	x0, x2, x4, x6 := pairs[:n], pairs[2:][:n], pairs[4:][:n], pairs[6:][:n]
	var s0, s2, s4, s6 int64
	for j, tap := range taps {
		s0 += int64(tap) * x0[j]
		s2 += int64(tap) * x2[j]
		s4 += int64(tap) * x4[j]
		s6 += int64(tap) * x6[j]
	}
	sums[0], sums[1] = unpackLanes(s0)
	sums[2], sums[3] = unpackLanes(s2)
	sums[4], sums[5] = unpackLanes(s4)
	sums[6], sums[7] = unpackLanes(s6)
}

// slideAll is slide for any multiple of slideWidth sums.
func slideAll(taps []int16, pairs []int64, sums []int32) {
	for k := 0; k < len(sums); k += slideWidth {
		slide(taps, pairs[k:], (*[slideWidth]int32)(sums[k:]))
	}
}
