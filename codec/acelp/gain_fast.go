package acelp

import "math"

func (p path) fitGain(x, y *block) int16 {
	if p == plain {
		return fitGain(x, y)
	}
	power := p.energy(y[:])
	switch {
	case power >= math.MaxInt32:
		return gainRatio(reducedSums(x, y))
	case !productsFit(p.energy(x[:]), power):
		return fitGain(x, y)
	case p.vectorised():
		return gainRatio(1+int64(dotAVX2(x, y)), 1+power)
	default:
		return gainRatio(1+dot(x[:], y[:]), 1+power)
	}
}

// reducedSums is scaledSums for signals that are known not to fit.
func reducedSums(x, y *block) (correlation, power int64) {
	for n := range subframeSamples {
		correlation += mul(x[n], y[n]) >> overflowShift
		power += mul(y[n], y[n]) >> overflowShift
	}
	return 1 + correlation, 1 + power
}

// quantiseEnergies relies on a prediction error being within 16000 of each row.
func (p path) quantiseEnergies(want energies) int {
	if p.vectorised() {
		return nearestEnergiesAVX2(&energyCodebook, int16(want.pitch), int16(want.innovation))
	}
	return quantiseEnergies(want)
}

func (p path) mixExcitation(u, innovation *block, g gains) {
	if p.vectorised() {
		mixExcitationAVX2(u, innovation, g.pitch, g.innovation)
		return
	}
	mixExcitation(u, innovation, g)
}

func (p path) subtract(x, y *block) {
	if p.vectorised() {
		subtractAVX2(x, y)
		return
	}
	subtract(x, y)
}

func (p path) restoreLevel(speech *block, out *[subframeSamples]int16) {
	if p.vectorised() {
		restoreLevelAVX2(speech, out)
		return
	}
	restoreLevel(speech, out)
}
