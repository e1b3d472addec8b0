package acelp

// lpFilter holds the coefficients 0 to 10 of A(z) in Q12; the first is always
// one. It is padded with zeros to a SIMD vector.
type lpFilter [16]int16

const lpOne = 1 << 12

// filterMemory holds the last outputs of a synthesis filter, oldest first.
type filterMemory [order]int16

// expansion holds the powers 0 to 10 of a factor γ in Q15, padded with zeros
// to a SIMD vector.
type expansion [16]int16

// expand returns A(z/γ), whose formants are wider.
func (a *lpFilter) expand(powers *expansion) lpFilter {
	var wide lpFilter
	for j := range order + 1 {
		wide[j] = int16((mul(a[j], powers[j]) + 1<<14) >> 15)
	}
	return wide
}

// analysisInput is a subframe of speech after the ten samples before it. What
// follows the subframe pads it to whole SIMD vectors, and has no effect.
type analysisInput [80]int16

// analyse filters a subframe through A(z).
func analyse(a *lpFilter, x *analysisInput, y *block) {
	for n := range subframeSamples {
		var sum int64
		for j := range order + 1 {
			sum = sat32(sum + mul(a[j], x[order+n-j]))
		}
		y[n] = roundQ12(sum)
	}
}

// synthesise filters a subframe through 1/A(z) and updates the memory. The
// blocks x and y may be the same.
func synthesise(a *lpFilter, x, y *block, memory *filterMemory) {
	var out [order + subframeSamples]int16
	copy(out[:], memory[:])
	for n := range subframeSamples {
		sum := mul(lpOne, x[n])
		for j := 1; j <= order; j++ {
			sum = sat32(sum - mul(a[j], out[order+n-j]))
		}
		out[order+n] = roundQ12(sum)
	}
	copy(y[:], out[order:])
	copy(memory[:], out[subframeSamples:])
}

// subtract takes y from x.
func subtract(x, y *block) {
	for n := range subframeSamples {
		x[n] = sat16(int64(x[n]) - int64(y[n]))
	}
}

func roundQ12(sum int64) int16 { return sat16(sat32(sum+1<<11) >> 12) }
