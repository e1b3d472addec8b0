package acelp

import "math"

// phase holds the even or the odd samples of the weighted speech, and a zero.
type phase [len(weightedSpeech{})/2 + 1]int16

// phaseCorrelations holds the correlation at each delay within a phase. Element
// k of phase i stands for the lag maxOpenLoopLag − 2k − i.
type phaseCorrelations [64]int32

func (p path) openLoopCandidates(w *weightedSpeech) (best [len(openLoopRanges)]lagCandidate) {
	if p == plain {
		return openLoopCandidates(w)
	}
	var phases [2]phase
	p.splitPhases(w, &phases)
	evenEnergy, oddEnergy := p.energy(phases[0][:]), p.energy(phases[1][:])
	scaled := [decimatedSamples]int16(phases[0][maxOpenLoopLag/2:])
	rescale(&scaled, evenEnergy)
	if !productsFit(p.energy(scaled[:]), max(evenEnergy, oddEnergy)) {
		return openLoopCandidates(w)
	}

	var correlations [2]phaseCorrelations
	p.correlatePhase(&scaled, &phases[0], &correlations[0])
	p.correlatePhase(&scaled, &phases[1], &correlations[1])
	for i, lags := range openLoopRanges {
		// The start of the delayed signal rides in the low byte, where it breaks
		// ties in favour of the shortest lag.
		greatest := int64(math.MinInt64)
		for start := maxOpenLoopLag - lags.high; start <= maxOpenLoopLag-lags.low; start++ {
			greatest = max(greatest, int64(correlations[start&1][start>>1&63])<<8+int64(start))
		}
		start := int(greatest & 0xff)
		best[i] = lagCandidate{maxOpenLoopLag - start, greatest >> 8, p.energy(phases[start&1][start>>1:][:decimatedSamples])}
	}
	return best
}

func (p path) splitPhases(w *weightedSpeech, phases *[2]phase) {
	if p.vectorised() {
		splitPhasesAVX2(w, phases)
		return
	}
	for j := range len(w) / 2 {
		phases[0][j], phases[1][j] = w[2*j], w[2*j+1]
	}
}

func (p path) correlatePhase(scaled *[decimatedSamples]int16, x *phase, sums *phaseCorrelations) {
	if p.vectorised() {
		correlatePhaseAVX2(scaled, x, sums)
		return
	}
	var pairs [len(x)]int64
	packNeighbours(x[:], pairs[:])
	slideAll(scaled[:], pairs[:], sums[:])
}
