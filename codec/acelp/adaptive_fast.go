package acelp

import "slices"

type interpolatorTaps = [len(excitationInterpolator)]int16

// mirroredInterpolator serves the fraction −⅓, oldest sample first.
var mirroredInterpolator = func() interpolatorTaps {
	taps := excitationInterpolator
	slices.Reverse(taps[:])
	return taps
}()

// repeatPitch needs no guard: the sum over either half of the interpolator
// always fits 32 bits.
func (p path) repeatPitch(u *excitation, lag pitchLag) {
	const centre = len(excitationInterpolator) / 2

	if p == plain {
		repeatPitch(u, lag)
		return
	}
	if lag.thirds == 0 {
		const end = excitationHistory + subframeSamples
		for n := excitationHistory; n < end; n += lag.whole {
			copy(u[n:end], u[n-lag.whole:n])
		}
		return
	}
	taps, reach := &excitationInterpolator, lag.whole+centre
	if lag.thirds < 0 {
		taps, reach = &mirroredInterpolator, reach-1
	}
	// So many outputs in a row do not depend on each other.
	independent := reach - len(taps) + 1
	if p.vectorised() {
		interpolatePitchAVX2(&u[excitationHistory-reach], taps, independent, u.current())
		return
	}
	interpolatePitchPortable(u[excitationHistory-reach:], taps, independent, u.current())
}

// interpolatePitchPortable slides taps over past, which runs on into out.
func interpolatePitchPortable(past []int16, taps *interpolatorTaps, independent int, out *block) {
	const half, span = len(taps) / 2, len(taps) + slideWidth - 2

	var (
		pairs        [subframeSamples + span]int64
		older, newer [slideWidth]int32
	)
	step := min(independent, slideWidth)
	for n, packed := 0, 0; n < subframeSamples; n += step {
		packNeighbours(past[packed:min(n+span+1, len(past))], pairs[packed:])
		packed = n + step + len(taps) - 2
		slide(taps[:half], pairs[n:], &older)
		slide(taps[half:], pairs[n+half:], &newer)
		for k := range min(step, subframeSamples-n) {
			out[n+k] = sat16((int64(older[k]) + int64(newer[k]) + 1<<14) >> 15)
		}
	}
}
