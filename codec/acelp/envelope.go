package acelp

// frameFilters holds a filter for each subframe.
type frameFilters [subframes]lpFilter

// responseSet names a pole-zero filter for each subframe, and the place for its
// impulse response.
type responseSet struct {
	numerators, denominators *frameFilters
	responses                *[subframes]block
}

// Numerators that make a plain impulse.
var (
	impulsesQ10 = frameFilters{{1 << 10}, {1 << 10}, {1 << 10}, {1 << 10}}
	impulsesQ12 = frameFilters{{lpOne}, {lpOne}, {lpOne}, {lpOne}}
)

// envelope holds all that follows from a frame's quantised LSPs alone, for each
// subframe.
type envelope struct {
	synthesis frameFilters // A(z)
	weighting frameFilters // A(z/0.85)

	// shape is the impulse response of A(z/0.75)/A(z/0.85), which gives the
	// pulses some of the colour of the speech.
	shape [subframes]block

	// response is the impulse response of 1/A(z), in Q10.
	response [subframes]block
}

// derive fills in the envelope from the last frame's LSPs and this one's.
func (e *envelope) derive(p path, previous, current *lspVector) {
	var numerators frameFilters
	p.interpolateFilters(previous, current, &e.synthesis)
	p.expand(&e.synthesis, &powers085, &e.weighting)
	p.expand(&e.synthesis, &powers075, &numerators)
	p.respond(responseSet{&numerators, &e.weighting, &e.shape}, responseSet{&impulsesQ10, &e.synthesis, &e.response})
}
