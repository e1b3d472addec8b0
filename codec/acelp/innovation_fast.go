package acelp

func (p path) placePulses(code pulseCode, shape, out *block) {
	if p == plain {
		placePulses(code, shape, out)
		return
	}
	positions, sign := code.positions(), 1-int16(code&2)
	if p.vectorised() {
		placePulsesAVX2(&positions, sign, shape, out)
		return
	}
	var padded [2 * len(shape)]int16
	copy(padded[len(shape):], shape[:])
	delayed := func(pulse int) *block { return (*block)(padded[len(shape)-positions[pulse]:]) }
	x0, x1, x2, x3 := delayed(0), delayed(1), delayed(2), delayed(3)
	for n := range subframeSamples {
		out[n] = int16(mul(sign*sqrt2, x0[n])>>11) + sign*(x2[n]-x1[n]-x3[n])
	}
}

func (p path) addPitchEcho(shape *block, lag int) {
	if p.vectorised() && lag < subframeSamples {
		addPitchEchoAVX2(shape, lag)
		return
	}
	addPitchEcho(shape, lag)
}
