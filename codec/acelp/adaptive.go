package acelp

// excitationHistory covers the longest lag, 144, and the reach of the
// interpolator beyond it.
const excitationHistory = 160

// excitation is the past input of the synthesis filter, followed by a block
// for the current subframe. It is also the adaptive codebook.
type excitation [excitationHistory + len(block{})]int16

func (u *excitation) current() *block { return (*block)(u[excitationHistory:]) }

// advance makes the current subframe part of the past.
func (u *excitation) advance() {
	copy(u[:excitationHistory], u[subframeSamples:])
}

// repeatPitch fills the current subframe with the adaptive vector: the
// excitation one lag earlier. A lag shorter than the subframe reads samples
// that were made in the same call.
func repeatPitch(u *excitation, lag pitchLag) {
	const centre = len(excitationInterpolator) / 2

	for n := excitationHistory; n < excitationHistory+subframeSamples; n++ {
		if lag.thirds == 0 {
			u[n] = u[n-lag.whole]
			continue
		}
		sum := int64(1 << 14)
		for i, tap := range excitationInterpolator {
			sum += mul(tap, u[n-lag.whole+lag.thirds*(i-centre)])
		}
		u[n] = sat16(sum >> 15)
	}
}
