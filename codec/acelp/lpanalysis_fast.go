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

// mulBothInRange is mul32x32 for x and y within ±2^30.
func mulBothInRange(x, y int64) int64 {
	return x>>15*(y>>15) + 2*(x>>15*(y&0x7fff)>>16+x&0x7fff*(y>>15)>>16)
}

func (p path) levinsonDurbin(r *autocorrelation) (filter lpFilter, stable bool) {
	if p != plain && levinsonDurbinPortable(r, &filter) {
		return filter, true
	}
	return levinsonDurbin(r)
}

// levinsonDurbinPortable reports whether the filter is stable and every number
// on the way lay within ±2^30, where nothing saturates.
func levinsonDurbinPortable(r *autocorrelation, filter *lpFilter) (exact bool) {
	const bound = 1 << 30

	var a [order + 1]int64
	predictionError, exponent, seen := r[0], 0, int64(0)
	for i := 1; i <= order; i++ {
		var sum int64
		for j := i - 1; j > 0; j-- {
			sum += mulBothInRange(r[j], a[i-j])
			seen |= sum + bound
		}
		sum = 16*sum + r[i]

		estimate := quotient(1<<14-1, predictionError>>15)
		reciprocal := mulInRange(1<<30-mulInRange(predictionError, estimate), estimate)
		reflection := 4 * mulBothInRange(abs(sum), reciprocal) << (exponent & 31)
		seen |= (r[i] + bound) | (abs(sum) + bound)
		if uint64(seen) >= 2*bound || exponent > 30 || reflection >= maxReflection<<15 {
			return false
		}
		reflection *= -sum>>63 | 1 // the opposite sign

		for j, k := 1, i-1; j <= k; j, k = j+1, k-1 {
			a[j], a[k] = a[j]+mulBothInRange(reflection, a[k]), a[k]+mulBothInRange(reflection, a[j])
			seen |= (a[j] + bound) | (a[k] + bound)
		}
		a[i] = reflection >> 4

		predictionError = mulBothInRange(predictionError, 1<<30-1-abs(mulBothInRange(reflection, reflection)))
		shift := headroom(predictionError)
		predictionError, exponent = predictionError<<shift>>1, exponent+shift-1
	}

	filter[0] = lpOne
	for j := 1; j <= order; j++ {
		filter[j] = int16((a[j] + 1<<13) >> 14)
	}
	return uint64(seen) < 2*bound
}
