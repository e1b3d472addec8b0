package acelp

// Decoder turns a stream of frames into speech. The zero value is ready for
// use.
type Decoder struct {
	path       path      // zero until the first frame
	lsp        lspVector // of the previous frame
	excitation excitation
	energies   energies
	memory     filterMemory // of the synthesis filter

	// What concealment repeats.
	heardGoodFrame bool
	lastLag        int
	lastGood       parameters
}

// Reset returns the decoder to its initial state, for a new stream.
func (d *Decoder) Reset() { *d = Decoder{} }

// start sets the parts of the initial state that are not zero.
func (d *Decoder) start(p path) {
	d.path, d.lsp, d.lastLag = p, initialLSP, subframeSamples
}

// Decode writes the speech of the stream's next frame to samples.
func (d *Decoder) Decode(frame Frame, samples *[FrameSamples]int16) {
	if d.path == 0 {
		d.start(fastestPath())
	}
	p := &d.lastGood
	p.unpack(&frame)

	var controls [subframes]subframeControl
	first := absoluteLag(p.subframes[0].lag)
	for k, s := range p.subframes {
		lag := first
		if k > 0 {
			lag = relativeLag(s.lag, laterLags(first))
		}
		d.energies = d.energies.next(s.gain)
		controls[k] = subframeControl{lag, s.pulses, d.energies}
	}
	d.heardGoodFrame, d.lastLag = true, controls[subframes-1].lag.whole
	d.render(dequantiseLSP(p.lsp, &d.lsp), &controls, samples)
}

// Conceal takes the place of Decode when the next frame is lost or damaged. It
// carries on the sound of the last good frame, 6 dB quieter with each call.
func (d *Decoder) Conceal(samples *[FrameSamples]int16) {
	if d.path == 0 {
		d.start(fastestPath())
	}
	lsp := d.lsp
	if !d.heardGoodFrame {
		lsp[0] = 0 // out of order, but what the standard's decoder does
	}
	var controls [subframes]subframeControl
	for k, s := range d.lastGood.subframes {
		d.energies = d.energies.fade()
		controls[k] = subframeControl{pitchLag{whole: d.lastLag}, s.pulses, d.energies}
	}
	d.render(lsp, &controls, samples)
}

// subframeControl describes the excitation of a subframe.
type subframeControl struct {
	lag      pitchLag
	pulses   pulseCode
	energies energies
}

func (d *Decoder) render(lsp lspVector, controls *[subframes]subframeControl, samples *[FrameSamples]int16) {
	p, u := d.path, d.excitation.current()

	var env envelope
	env.derive(p, &d.lsp, &lsp)
	d.lsp = lsp

	var (
		innovation, speech block
		synthesis          synthesiser
	)
	for k := range controls {
		control := &controls[k]
		p.repeatPitch(&d.excitation, control.lag)
		p.addPitchEcho(&env.shape[k], control.lag.whole)
		p.placePulses(control.pulses, &env.shape[k], &innovation)
		unit := unitEnergies(p.energy(env.response[k][:]), p.energy(u[:]), p.energy(innovation[:]))
		p.mixExcitation(u, &innovation, control.energies.gains(unit))
		p.prepare(&synthesis, &env.synthesis[k])
		synthesis.synthesise(u, &speech, &d.memory)
		p.restoreLevel(&speech, (*[subframeSamples]int16)(samples[k*subframeSamples:]))
		d.excitation.advance()
	}
}

// restoreLevel undoes the halving of the encoder's input.
func restoreLevel(speech *block, out *[subframeSamples]int16) {
	for n := range out {
		out[n] = sat16(2 * int64(speech[n]))
	}
}
