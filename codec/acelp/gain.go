package acelp

import "math"

const maxPitchGain = 4915 // 1.2 in Q12

// energies are the energies of the two parts of the excitation after the
// synthesis filter, as log₂ in Q8. Gains are coded in this form.
type energies struct{ pitch, innovation int64 }

// gains scale the adaptive vector, in Q12, and the innovation, in Q0.
type gains struct{ pitch, innovation int16 }

// pitchGainScale is log₂ of a squared gain of one in Q12.
const pitchGainScale = 24 << 8

// unitEnergies returns the energies that a raw gain of one would give, from the
// sums of squares of the filter's response and the two vectors.
func unitEnergies(response, adaptive, innovation int64) energies {
	const pitchBias, innovationBias = 1710, -4434

	response, adaptive, innovation = sat32(response), sat32(1+adaptive), sat32(innovation)
	filterGain, filterShift := mantissa(response), int64(headroom(response))
	return energies{
		pitch:      log2(mantissa(adaptive)*filterGain) - (int64(headroom(adaptive))+filterShift)<<8 + pitchBias,
		innovation: log2(innovation>>16*filterGain) - filterShift<<8 + innovationBias,
	}
}

// predict returns the energies expected in the subframe after e's.
func (e energies) predict() energies {
	const decay = 768
	return energies{
		pitch:      max(0, (2*e.pitch+e.innovation)>>2-decay),
		innovation: max(0, (2*e.innovation+e.pitch)>>2-decay),
	}
}

func energyCorrection(index int) energies {
	return energies{int64(energyCodebook[2*index]), int64(energyCodebook[2*index+1])}
}

// next returns the energies of the subframe after e's, given its gain index.
func (e energies) next(index int) energies {
	const maxPitch, maxInnovation = 27 << 8, 25 << 8

	predicted, correction := e.predict(), energyCorrection(index)
	return energies{
		pitch:      min(predicted.pitch+correction.pitch, maxPitch),
		innovation: min(predicted.innovation+correction.innovation, maxInnovation),
	}
}

// fade returns the energies of a lost subframe after e's, 1.5 dB lower.
func (e energies) fade() energies {
	const step = 128
	return energies{max(0, e.pitch-step), max(0, e.innovation-step)}
}

// gains returns the gains that reach e. The innovation's may wrap.
func (e energies) gains(unit energies) gains {
	return gains{
		pitch:      int16(min(exp2(e.pitch-unit.pitch+pitchGainScale), maxPitchGain)),
		innovation: int16(exp2(e.innovation - unit.innovation)),
	}
}

// predictionError returns the correction that would give the subframe after
// e's the ideal gains.
func (e energies) predictionError(ideal gains, unit energies) energies {
	predicted := e.predict()
	return energies{
		pitch:      log2(1+mul(ideal.pitch, ideal.pitch)) - pitchGainScale + unit.pitch - predicted.pitch,
		innovation: log2(1+mul(ideal.innovation, ideal.innovation)) + unit.innovation - predicted.innovation,
	}
}

// quantiseEnergies returns the first row of the codebook that is nearest to a
// prediction error.
func quantiseEnergies(want energies) int {
	nearest, least := 0, int64(math.MaxInt64)
	for index := range len(energyCodebook) / 2 {
		row := energyCorrection(index)
		pitch, innovation := row.pitch-want.pitch, row.innovation-want.innovation
		if distance := pitch*pitch + innovation*innovation; distance < least {
			nearest, least = index, distance
		}
	}
	return nearest
}

// mixExcitation turns the adaptive vector in u into the excitation. It wraps
// rather than saturates.
func mixExcitation(u, innovation *block, g gains) {
	for n := range subframeSamples {
		u[n] = int16((mul(g.pitch, u[n]) + mul(g.innovation, innovation[n]) + 1<<11) >> 12)
	}
}

// overflowShift scales the terms of a sum that would not fit 32 bits.
const overflowShift = 6

// fitGain returns the gain in Q12, never negative, at which y is nearest to x.
func fitGain(x, y *block) int16 {
	correlation, power, fits := scaledSums(x, y, 0)
	if !fits {
		correlation, power, _ = scaledSums(x, y, overflowShift)
	}
	return gainRatio(correlation, power)
}

// scaledSums returns 1 + Σxy and 1 + Σy² with each term shifted right, and
// whether both stayed within 32 bits all the way.
func scaledSums(x, y *block, shift uint) (correlation, power int64, fits bool) {
	correlation, power, fits = 1, 1, true
	for n := range subframeSamples {
		correlation += mul(x[n], y[n]) >> shift
		power += mul(y[n], y[n]) >> shift
		fits = fits && correlation == sat32(correlation) && power == sat32(power)
	}
	return correlation, power, fits
}

func gainRatio(correlation, power int64) int16 {
	if correlation <= 0 {
		return 0
	}
	ratio := quotient(mantissa(correlation)>>1, mantissa(power))
	shift := headroom(correlation) - headroom(power) + 2
	if shift < 0 {
		return sat16(ratio << -shift)
	}
	return int16(ratio >> shift)
}
