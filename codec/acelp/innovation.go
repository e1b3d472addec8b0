package acelp

// pulseCode is an entry of the algebraic codebook: four pulses of amplitudes
// √2, −1, 1 and −1, which share a sign and an offset of one sample.
//
//	| pulse 3: 3 | pulse 2: 3 | pulse 1: 3 | pulse 0: 5 | sign 1 | offset 1 |
type pulseCode uint16

// pulseSlots holds the position of each pulse, halved and without the offset.
// Pulse 0 may take any slot, and pulse p of the others slots p, p+4, p+8 and so
// on.
type pulseSlots [4]int

const (
	slotStride = 4
	sqrt2      = 2896 // Q11
)

func newPulseCode(slots pulseSlots, negative bool, offset int) pulseCode {
	code := slots[3]/slotStride<<13 | slots[2]/slotStride<<10 | slots[1]/slotStride<<7 | slots[0]<<2 | offset
	if negative {
		code |= 2
	}
	return pulseCode(code)
}

// positions returns the sample of each pulse. Those beyond the subframe have
// no effect.
func (c pulseCode) positions() [4]int {
	code, offset := int(c), int(c&1)
	return [4]int{
		2*(code>>2&31) + offset,
		2*(code>>7&7*slotStride+1) + offset,
		2*(code>>10&7*slotStride+2) + offset,
		2*(code>>13&7*slotStride+3) + offset,
	}
}

// amplitudes returns the amplitude of each pulse in Q11.
func (c pulseCode) amplitudes() [4]int16 {
	if c&2 != 0 {
		return [4]int16{-sqrt2, 1 << 11, -1 << 11, 1 << 11}
	}
	return [4]int16{sqrt2, -1 << 11, 1 << 11, -1 << 11}
}

// placePulses puts a copy of shape at each pulse.
func placePulses(code pulseCode, shape, out *block) {
	positions, amplitudes := code.positions(), code.amplitudes()
	for n := range subframeSamples {
		var sum int64
		for p, position := range positions {
			if n >= position {
				sum += mul(amplitudes[p], shape[n-position])
			}
		}
		out[n] = int16(sum >> 11)
	}
}

// addPitchEcho makes a pulse shape repeat, fading, at a lag shorter than the
// subframe.
func addPitchEcho(shape *block, lag int) {
	const echoGain = 26216 // 0.8 in Q15

	for n := lag; n < subframeSamples; n++ {
		shape[n] = sat16(int64(shape[n]) + mul(echoGain, shape[n-lag])>>15)
	}
}
