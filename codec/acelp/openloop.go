package acelp

import "math"

const (
	minOpenLoopLag = 20
	maxOpenLoopLag = 142

	// decimatedSamples is the length of a frame at half the sample rate, at
	// which the open-loop search correlates.
	decimatedSamples = FrameSamples / 2
)

// weightedSpeech is a frame of perceptually weighted speech, after as much of
// its past as the longest lag reaches.
type weightedSpeech [maxOpenLoopLag + FrameSamples]int16

// openLoopRanges go from long lags to short, an octave each, so that none holds
// a multiple of the pitch period along with the period itself.
var openLoopRanges = [3]lagRange{{80, maxOpenLoopLag}, {40, 79}, {minOpenLoopLag, 39}}

// lagCandidate is a lag with its correlation and the energy of the delayed
// signal.
type lagCandidate struct {
	lag                 int
	correlation, energy int64
}

// score is the normalised correlation.
func (c lagCandidate) score() int16 {
	return int16(mul32x32(c.correlation>>1, inverseSqrt(sat32(c.energy))))
}

// openLoopLag chooses among the best of each range, with a bias to short lags.
func openLoopLag(candidates [len(openLoopRanges)]lagCandidate) int {
	const handicap = 27856 // 0.85 in Q15

	lag, best := candidates[0].lag, candidates[0].score()
	for _, candidate := range candidates[1:] {
		if score := candidate.score(); mul(handicap, best)>>15 < int64(score) {
			lag, best = candidate.lag, score
		}
	}
	return lag
}

// openLoopCandidates finds the shortest lag with the greatest correlation in
// each range.
func openLoopCandidates(w *weightedSpeech) (best [len(openLoopRanges)]lagCandidate) {
	var evenEnergy int64
	for n := 0; n < len(w); n += 2 {
		evenEnergy += mul(w[n], w[n])
	}
	scaled := w.decimate(0)
	rescale(&scaled, evenEnergy)

	for i, lags := range openLoopRanges {
		best[i].correlation = math.MinInt64
		for lag := lags.low; lag <= lags.high; lag++ {
			delayed := w.decimate(lag)
			if correlation := correlate(scaled[:], delayed[:]); correlation > best[i].correlation {
				best[i] = lagCandidate{lag, correlation, energy(delayed[:])}
			}
		}
	}
	return best
}

// decimate returns every other sample of the frame, delayed by lag.
func (w *weightedSpeech) decimate(lag int) (x [decimatedSamples]int16) {
	for j := range x {
		x[j] = w[maxOpenLoopLag-lag+2*j]
	}
	return x
}

// rescale moves a very loud or very quiet signal towards the middle of the range.
func rescale(x *[decimatedSamples]int16, energy int64) {
	switch {
	case energy > math.MaxInt32:
		for j := range x {
			x[j] >>= 6
		}
	case energy < 1<<22:
		for j := range x {
			x[j] <<= 4
		}
	}
}
