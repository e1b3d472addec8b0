package acelp

const lookAhead = 40

// Encoder turns a stream of speech into frames. The zero value is ready for
// use.
type Encoder struct {
	path   path // zero until the first frame
	offset offsetFilter

	// speech holds the frame being coded, between the history that its filters
	// need and the look-ahead.
	speech [order + FrameSamples + lookAhead]int16

	stableFilter lpFilter  // the last that the LP analysis could complete
	lsp          lspVector // of the previous frame
	quantisedLSP lspVector // the same, as the decoder knows it

	weighted        weightedSpeech
	weightingMemory filterMemory

	excitation  excitation
	energies    energies
	errorMemory filterMemory // of the weighted coding error
}

// Reset returns the encoder to its initial state, for a new stream.
func (e *Encoder) Reset() { *e = Encoder{} }

// start sets the parts of the initial state that are not zero.
func (e *Encoder) start(p path) {
	e.path, e.stableFilter, e.lsp, e.quantisedLSP = p, lpFilter{lpOne}, initialLSP, initialLSP
}

// Encode codes the stream's next 30 ms. The last 40 samples serve as look-ahead
// and are coded by the next call. It does not change samples.
func (e *Encoder) Encode(samples *[FrameSamples]int16) Frame {
	if e.path == 0 {
		e.start(fastestPath())
	}
	copy(e.speech[:], e.speech[FrameSamples:])
	e.offset.apply(samples, (*[FrameSamples]int16)(e.speech[order+lookAhead:]))

	lsp := e.analyseSpectrum()
	e.weight(&lsp)
	p := parameters{lsp: quantiseLSP(e.path, &lsp)}
	quantised := dequantiseLSP(p.lsp, &e.quantisedLSP)

	var env envelope
	env.derive(e.path, &e.quantisedLSP, &quantised)
	e.lsp, e.quantisedLSP = lsp, quantised

	var impulseResponses [subframes]block
	weighting := responseSet{&impulsesQ12, &env.weighting, &impulseResponses}
	e.path.respond(weighting, weighting)

	lags := firstLags(openLoopLag(e.path.openLoopCandidates(&e.weighted)))
	for k := range subframes {
		lag, pulses, gain := e.encodeSubframe(k, &env, &impulseResponses[k], lags)
		p.subframes[k] = subframeParameters{lag.relativeIndex(lags), pulses, gain}
		if k == 0 {
			p.subframes[k].lag, lags = lag.absoluteIndex(), laterLags(lag)
		}
	}
	return p.pack()
}

// analyseSpectrum returns the frame's LSPs. A step that fails reuses its last
// good result.
func (e *Encoder) analyseSpectrum() lspVector {
	r := e.path.autocorrelate((*[windowSamples]int16)(e.speech[len(e.speech)-windowSamples:]))
	r.condition()
	if filter, stable := e.path.levinsonDurbin(&r); stable {
		e.stableFilter = filter
	}
	polynomials := e.stableFilter.polynomials()
	if lsp, complete := e.path.findLSP(&polynomials); complete {
		return lsp
	}
	return e.lsp
}

// subframeSpeech returns subframe k after the ten samples before it.
func (e *Encoder) subframeSpeech(k int) *analysisInput {
	return (*analysisInput)(e.speech[k*subframeSamples:])
}

// weight passes the frame through A(z/0.95)/A(z/0.6), which flattens its
// formants for the open-loop pitch search.
func (e *Encoder) weight(lsp *lspVector) {
	var filters, numerators, denominators frameFilters
	p := e.path
	p.interpolateFilters(&e.lsp, lsp, &filters)
	p.expand(&filters, &powers095, &numerators)
	p.expand(&filters, &powers060, &denominators)

	var (
		residual, weighted block
		denominator        synthesiser
	)
	copy(e.weighted[:], e.weighted[FrameSamples:])
	for k := range subframes {
		p.analyse(&numerators[k], e.subframeSpeech(k), &residual)
		p.prepare(&denominator, &denominators[k])
		denominator.synthesise(&residual, &weighted, &e.weightingMemory)
		copy(e.weighted[maxOpenLoopLag+k*subframeSamples:], weighted[:subframeSamples])
	}
}

// encodeSubframe finds the excitation whose weighted synthesis is nearest to
// the weighted speech: first the pitch, then the pulses, then both gains. The
// impulse response of the weighting filter is h.
func (e *Encoder) encodeSubframe(k int, env *envelope, h *block, lags lagRange) (lag pitchLag, pulses pulseCode, gain int) {
	p, shape, u := e.path, &env.shape[k], e.excitation.current()

	var (
		weighting        synthesiser
		residual, target block
	)
	p.prepare(&weighting, &env.weighting[k])
	p.analyse(&env.synthesis[k], e.subframeSpeech(k), &residual)
	memory := e.errorMemory
	weighting.synthesise(&residual, &target, &memory)

	// Short lags reach into this subframe, where the residual stands in for
	// the excitation that is yet to be found.
	*u = residual
	scores := p.scoreLags(&e.excitation, &target, h, lags.withMargin())
	lag = scores.bestLag(lags, k == 0)
	p.repeatPitch(&e.excitation, lag)
	p.addPitchEcho(shape, lag.whole)

	var (
		ideal                               gains
		filtered, filteredShape, innovation block
	)
	weighting.synthesise(u, &filtered, &filterMemory{})
	weighting.synthesise(shape, &filteredShape, &filterMemory{})
	ideal.pitch = min(p.fitGain(&target, &filtered), maxPitchGain)
	p.removePitch(&target, &filtered, ideal.pitch)

	pulses = p.findPulses(&target, &filteredShape)
	p.placePulses(pulses, shape, &innovation)
	p.placePulses(pulses, &filteredShape, &filtered)
	ideal.innovation = p.fitGain(&target, &filtered)

	unit := unitEnergies(p.energy(env.response[k][:]), p.energy(u[:]), p.energy(innovation[:]))
	gain = p.quantiseEnergies(e.energies.predictionError(ideal, unit))
	e.energies = e.energies.next(gain)
	p.mixExcitation(u, &innovation, e.energies.gains(unit))

	p.subtract(&residual, u)
	weighting.synthesise(&residual, &filtered, &e.errorMemory)
	e.excitation.advance()
	return lag, pulses, gain
}
