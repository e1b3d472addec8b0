package acelp

const lookAhead = 40

// Encoder turns a stream of speech into frames. The zero value is ready for
// use.
type Encoder struct {
	started bool
	offset  offsetFilter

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
func (e *Encoder) start() {
	if !e.started {
		e.started, e.stableFilter, e.lsp, e.quantisedLSP = true, lpFilter{lpOne}, initialLSP, initialLSP
	}
}

// Encode codes the stream's next 30 ms. The last 40 samples serve as look-ahead
// and are coded by the next call. It does not change samples.
func (e *Encoder) Encode(samples *[FrameSamples]int16) Frame {
	e.start()
	copy(e.speech[:], e.speech[FrameSamples:])
	e.offset.apply(samples, (*[FrameSamples]int16)(e.speech[order+lookAhead:]))

	lsp := e.analyseSpectrum()
	e.weight(&lsp)
	p := parameters{lsp: quantiseLSP(&lsp)}
	quantised := dequantiseLSP(p.lsp, &e.quantisedLSP)

	var env envelope
	interpolateFilters(&e.quantisedLSP, &quantised, &env.synthesis)
	deriveResponses(&env)
	e.lsp, e.quantisedLSP = lsp, quantised

	lags := firstLags(openLoopLag(openLoopCandidates(&e.weighted)))
	for k := range subframes {
		lag, pulses, gain := e.encodeSubframe(k, &env, lags)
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
	r := autocorrelate((*[windowSamples]int16)(e.speech[len(e.speech)-windowSamples:]))
	r.condition()
	if filter, stable := levinsonDurbin(&r); stable {
		e.stableFilter = filter
	}
	polynomials := e.stableFilter.polynomials()
	if lsp, complete := findLSP(&polynomials); complete {
		return lsp
	}
	return e.lsp
}

// subframeSpeech returns subframe k after the ten samples before it.
func (e *Encoder) subframeSpeech(k int) *[order + subframeSamples]int16 {
	return (*[order + subframeSamples]int16)(e.speech[k*subframeSamples:])
}

// weight passes the frame through A(z/0.95)/A(z/0.6), which flattens its
// formants for the open-loop pitch search.
func (e *Encoder) weight(lsp *lspVector) {
	var filters [subframes]lpFilter
	interpolateFilters(&e.lsp, lsp, &filters)
	copy(e.weighted[:], e.weighted[FrameSamples:])
	var w block
	for k := range filters {
		numerator, denominator := filters[k].expand(&powers095), filters[k].expand(&powers060)
		analyse(&numerator, e.subframeSpeech(k), &w)
		synthesise(&denominator, &w, &w, &e.weightingMemory)
		copy(e.weighted[maxOpenLoopLag+k*subframeSamples:], w[:subframeSamples])
	}
}

// encodeSubframe finds the excitation whose weighted synthesis is nearest to
// the weighted speech: first the pitch, then the pulses, then both gains.
func (e *Encoder) encodeSubframe(k int, env *envelope, lags lagRange) (lag pitchLag, pulses pulseCode, gain int) {
	weighting, shape, u := &env.weighting[k], &env.shape[k], e.excitation.current()

	var residual, target, impulseResponse block
	analyse(&env.synthesis[k], e.subframeSpeech(k), &residual)
	memory := e.errorMemory
	synthesise(weighting, &residual, &target, &memory)
	synthesise(weighting, &block{lpOne}, &impulseResponse, &filterMemory{})

	// Short lags reach into this subframe, where the residual stands in for
	// the excitation that is yet to be found.
	*u = residual
	scores := scoreLags(&e.excitation, &target, &impulseResponse, lags.withMargin())
	lag = scores.bestLag(lags, k == 0)
	repeatPitch(&e.excitation, lag)

	var (
		ideal    gains
		filtered block
	)
	synthesise(weighting, u, &filtered, &filterMemory{})
	ideal.pitch = min(fitGain(&target, &filtered), maxPitchGain)
	removePitch(&target, &filtered, ideal.pitch)

	var (
		filteredShape, backward, innovation block
		matrix                              pulseMatrix
	)
	addPitchEcho(shape, lag.whole)
	synthesise(weighting, shape, &filteredShape, &filterMemory{})
	correlateShape(&filteredShape, &matrix)
	filterBackward(&target, &filteredShape, &backward)
	pulses = searchPulses(&backward, &matrix)
	placePulses(pulses, shape, &innovation)
	placePulses(pulses, &filteredShape, &filtered)
	ideal.innovation = fitGain(&target, &filtered)

	unit := unitEnergies(energy(env.response[k][:]), energy(u[:]), energy(innovation[:]))
	gain = quantiseEnergies(e.energies.predictionError(ideal, unit))
	e.energies = e.energies.next(gain)
	mixExcitation(u, &innovation, e.energies.gains(unit))

	for n := range subframeSamples {
		residual[n] = sat16(int64(residual[n]) - int64(u[n]))
	}
	synthesise(weighting, &residual, &residual, &e.errorMemory)
	e.excitation.advance()
	return lag, pulses, gain
}
