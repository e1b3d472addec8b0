package acelp

// envelope holds all that follows from a frame's quantised LSPs alone, for each
// subframe.
type envelope struct {
	synthesis [subframes]lpFilter // A(z)
	weighting [subframes]lpFilter // A(z/0.85)

	// shape is the impulse response of A(z/0.75)/A(z/0.85), which gives the
	// pulses some of the colour of the speech.
	shape [subframes]block

	// response is the impulse response of 1/A(z), in Q10.
	response [subframes]block
}

// deriveResponses fills in the rest of the envelope from its synthesis filters.
func deriveResponses(e *envelope) {
	for k := range subframes {
		e.weighting[k] = e.synthesis[k].expand(&powers085)

		numerator := e.synthesis[k].expand(&powers075)
		e.shape[k] = block{}
		copy(e.shape[k][:], numerator[:])
		synthesise(&e.weighting[k], &e.shape[k], &e.shape[k], &filterMemory{})

		synthesise(&e.synthesis[k], &block{1 << 10}, &e.response[k], &filterMemory{})
	}
}
