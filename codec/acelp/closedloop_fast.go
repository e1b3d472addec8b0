package acelp

import "math"

// scoreLags needs h[0] to be one, as it is in any impulse response.
func (p path) scoreLags(u *excitation, target, h *block, lags lagRange) (scores lagScores) {
	past := (*block)(u[excitationHistory-lags.low:])
	if p == plain || !productsFit(p.energy(past[:]), p.energy(h[:])) {
		return scoreLags(u, target, h, lags)
	}
	targetEnergy := p.energy(target[:])
	if p.vectorised() {
		bound := scoreLagsAVX2(&past[0], target, h, lags.high-lags.low+1, &inverseSqrtTable, &scores)
		if bound <= math.MaxInt32 && productsFit(targetEnergy, bound) {
			return scores
		}
	}

	// The filtered excitation stays in place, and the window on it moves back.
	var filtered [len(scores) + len(block{})]int16
	start := len(scores)
	convolve(past, h, (*block)(filtered[start:]))
	for lag, sample := lags.low, int16(0); lag <= lags.high; lag, start = lag+1, start-1 {
		if lag > lags.low {
			sample = u[excitationHistory-lag]
		}
		window := (*[subframeSamples]int16)(filtered[start:])
		correlation, power := addAndCorrelate(window, sample, h, target)
		if !productsFit(targetEnergy, power) {
			correlation = correlate(window[:], target[:])
		}
		scores[lag-lags.low] = lagCandidate{lag, correlation, power}.score()
	}
	return scores
}

// convolve filters x by h, in Q12. The sums must fit 32 bits.
func convolve(x, h, y *block) {
	var (
		reversed block
		padded   [slideWidth - 1 + len(x)]int16
		pairs    [len(padded)]int64
		sums     [slideWidth]int32
	)
	for n, sample := range h {
		reversed[len(h)-1-n] = sample
	}
	copy(padded[slideWidth-1:], x[:])
	packNeighbours(padded[:], pairs[:])
	for n := 0; n < len(y); n += slideWidth {
		slide(reversed[len(h)-slideWidth-n:], pairs[:], &sums)
		for k, sum := range sums {
			y[n+k] = int16(sum >> 12)
		}
	}
}

// addAndCorrelate adds sample·h to y, and returns the exact Σxy and Σy².
func addAndCorrelate(y *[subframeSamples]int16, sample int16, h, x *block) (correlation, power int64) {
	add := func(n int) {
		sum := y[n] + int16(int32(sample)*int32(h[n])>>12)
		y[n], correlation, power = sum, correlation+mul(x[n], sum), power+mul(sum, sum)
	}
	for n := 0; n < subframeSamples-3; n += 4 {
		add(n)
		add(n + 1)
		add(n + 2)
		add(n + 3)
	}
	return correlation, power
}

func (p path) removePitch(target, filtered *block, gain int16) {
	if p.vectorised() {
		removePitchAVX2(target, filtered, gain)
		return
	}
	removePitch(target, filtered, gain)
}
