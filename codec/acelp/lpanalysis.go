package acelp

import "math"

const (
	windowSamples = 256
	maxReflection = 32750 // Q15
)

// autocorrelation holds lags 0 to 10.
type autocorrelation [order + 1]int64

// autocorrelate windows the speech and scales it down until its energy fits 32
// bits.
func autocorrelate(speech *[windowSamples]int16) (r autocorrelation) {
	var windowed [windowSamples]int16
	applyWindow(speech, &windowed)
	for 1+energy(windowed[:]) > math.MaxInt32 {
		for n := range windowed {
			windowed[n] >>= 2
		}
	}
	for lag := range r {
		r[lag] = dot(windowed[lag:], windowed[:])
	}
	return r
}

func applyWindow(speech, windowed *[windowSamples]int16) {
	for n := range windowed {
		windowed[n] = int16((mul(speech[n], analysisWindow[n]) + 1<<14) >> 15)
	}
}

// condition normalises the autocorrelation to Q30 and applies the lag window,
// which keeps formants from becoming too sharp.
func (r *autocorrelation) condition() {
	r[0]++
	shift := headroom(r[0])
	r[0] = r[0] << shift >> 1
	for i, weight := range lagWindow {
		r[i+1] = mul32x32(r[i+1]>>1<<shift, int64(weight))
	}
}

// levinsonDurbin solves for the LP filter. It reports false if the filter
// would be all but unstable.
func levinsonDurbin(r *autocorrelation) (filter lpFilter, stable bool) {
	var a [order + 1]int64 // Q26
	predictionError, exponent := r[0], 0
	for i := 1; i <= order; i++ {
		var sum int64
		for j := 1; j < i; j++ {
			sum = sat32(sum + mul32x32(r[j], a[i-j]))
		}
		sum = sat32(sat32(16*sum) + r[i])

		reflection := divide(sat32(abs(sum)), predictionError) // Q30
		if sum > 0 {
			reflection = -reflection
		}
		reflection = sat32(reflection << min(exponent, 31))
		if i > 1 && abs(reflection>>15) > maxReflection {
			return filter, false
		}

		previous := a
		for j := 1; j < i; j++ {
			a[j] = mul32x32(reflection, previous[i-j]) + rejoin(previous[j])
		}
		a[i] = reflection >> 4

		predictionError = mul32x32(predictionError, 1<<30-1-abs(mul32x32(reflection, reflection)))
		shift := headroom(predictionError)
		predictionError, exponent = predictionError<<shift>>1, exponent+shift-1
	}

	filter[0] = lpOne
	for j := 1; j <= order; j++ {
		filter[j] = int16((rejoin(a[j]) + 1<<13) >> 14)
	}
	return filter, true
}
