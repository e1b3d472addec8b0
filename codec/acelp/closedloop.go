package acelp

import "math"

// scoreMargin is how far the score interpolator reaches beyond a range of lags.
const scoreMargin = len(scoreInterpolator) / 2

// lagScores holds a score for each lag of a range, from the lowest.
type lagScores [10 + 2*scoreMargin]int16

// withMargin widens a range to all the lags whose scores the search reads.
func (r lagRange) withMargin() lagRange {
	return lagRange{r.low - scoreMargin, r.high + scoreMargin}
}

// scoreLags measures, for each lag, how like the target the excitation of that
// long ago is once it has passed the filter with impulse response h.
func scoreLags(u *excitation, target, h *block, lags lagRange) (scores lagScores) {
	var filtered block
	past := u[excitationHistory-lags.low:]
	for n := range subframeSamples {
		var sum int64
		for i := range n + 1 {
			sum = sat32(sum + mul(past[i], h[n-i]))
		}
		filtered[n] = int16(sum >> 12)
	}

	for lag := lags.low; lag <= lags.high; lag++ {
		if lag > lags.low {
			// One more sample of delay adds one term to the convolution.
			sample := u[excitationHistory-lag]
			for n := subframeSamples - 1; n > 0; n-- {
				filtered[n] = filtered[n-1] + int16(mul(sample, h[n])>>12)
			}
			filtered[0] = sample
		}
		scores[lag-lags.low] = lagCandidate{lag, correlate(target[:], filtered[:]), energy(filtered[:])}.score()
	}
	return scores
}

// bestLag picks a lag from lags, given the scores of lags.withMargin(). A
// fraction can take the result one step outside the range.
func (s *lagScores) bestLag(lags lagRange, firstSubframe bool) pitchLag {
	origin := lags.withMargin().low

	// The lag rides in the low byte, where it breaks ties in favour of the longest.
	greatest := math.MinInt
	for lag := lags.low; lag <= lags.high; lag++ {
		greatest = max(greatest, int(s[lag-origin])<<8+lag)
	}
	whole := greatest & 0xff

	best, bestScore := pitchLag{whole: whole}, int64(s[whole-origin])<<15
	if firstSubframe && whole >= maxFractionalLag {
		return best
	}
	for _, lag := range [...]pitchLag{{whole, 1}, {whole + 1, -1}, {whole - 1, 1}, {whole, -1}} {
		if score := s.between(lag.whole-origin, lag.thirds); score >= bestScore {
			best, bestScore = lag, score
		}
	}
	return best
}

// between interpolates the score a third of a sample from element i, in Q15.
func (s *lagScores) between(i, direction int) int64 {
	term := func(j int) int64 { return mul(scoreInterpolator[j], s[i+direction*(j-scoreMargin+1)]) }
	return term(0) + term(1) + term(2) + term(3) + term(4) + term(5) + term(6) + term(7)
}

// removePitch takes the filtered adaptive vector, at a gain in Q12, out of the
// target. What is left is for the pulses to match.
func removePitch(target, filtered *block, gain int16) {
	for n := range subframeSamples {
		target[n] = sat16((int64(target[n])<<12 - clamp(mul(gain, filtered[n]), -1<<27, 1<<27)) >> 12)
	}
}
