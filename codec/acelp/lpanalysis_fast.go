package acelp

import "math"

// paddedWindow is windowed speech and enough zeros for every lag.
type paddedWindow [windowSamples + 16]int16

// autocorrelate needs no guard: no lag can exceed the energy, which is scaled
// to fit.
func (p path) autocorrelate(speech *[windowSamples]int16) (r autocorrelation) {
	if p == plain {
		return autocorrelate(speech)
	}
	var windowed paddedWindow
	if p.vectorised() {
		windowAVX2(speech, &analysisWindow, &windowed)
	} else {
		applyWindow(speech, (*[windowSamples]int16)(windowed[:]))
	}
	for 1+p.energy(windowed[:]) > math.MaxInt32 {
		for n := range windowSamples {
			windowed[n] >>= 2
		}
	}
	if p.vectorised() {
		autocorrelateAVX2(&windowed, &r)
		return r
	}
	var (
		pairs [len(windowed)]int64
		sums  [2 * slideWidth]int32
	)
	packNeighbours(windowed[:], pairs[:])
	slideAll(windowed[:windowSamples], pairs[:], sums[:])
	for lag := range r {
		r[lag] = int64(sums[lag])
	}
	return r
}
