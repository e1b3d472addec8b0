package acelp

import "math"

// A filter's sum cannot saturate while its weight times the peak of the samples
// that it multiplies is at most maxFilterLoad. The rest of the 32 bits is for
// the input and the rounding.
const (
	maxFilterLoad = 61439 << 15
	fullScale     = 1 << 15

	// harmlessPeak is low enough for a filter of any weight.
	harmlessPeak = maxFilterLoad / (order * fullScale)
)

// weight is the sum of the magnitudes of coefficients 1 to 10.
func (a *lpFilter) weight() int64 {
	at := func(j int) int64 { return abs(int64(a[j])) }
	return at(1) + at(2) + at(3) + at(4) + at(5) + at(6) + at(7) + at(8) + at(9) + at(10)
}

func (a *lpFilter) bears(peak int64) bool {
	return peak <= harmlessPeak || a.weight()*peak <= maxFilterLoad
}

func peakOf(x []int16) (peak int64) {
	for _, sample := range x {
		peak = max(peak, abs(int64(sample)))
	}
	return peak
}

func (p path) expand(filters *frameFilters, powers *expansion, wide *frameFilters) {
	if p.vectorised() {
		expandAVX2(filters, powers, wide)
		return
	}
	for k := range filters {
		wide[k] = filters[k].expand(powers)
	}
}

func (p path) analyse(a *lpFilter, x *analysisInput, y *block) {
	switch {
	case p == plain || !a.bears(fullScale) && !a.bears(peakOf(x[:order+subframeSamples])):
		analyse(a, x, y)
	case p.vectorised():
		analyseAVX2(a, x, y)
	default:
		analysePortable(a, x, y)
	}
}

func analysePortable(a *lpFilter, x *analysisInput, y *block) {
	var (
		taps  [order + 1]int16
		pairs [len(x)]int64
		sums  [len(y)]int32
	)
	for j := range taps {
		taps[j] = a[order-j]
	}
	packNeighbours(x[:order+subframeSamples], pairs[:])
	slideAll(taps[:], pairs[:], sums[:])
	for n := range subframeSamples {
		y[n] = sat16(int64(sums[n]+1<<11) >> 12)
	}
}

// synthesiser is the filter 1/A(z), ready to run on some path.
type synthesiser struct {
	path   path
	filter lpFilter
	steps  synthesisSteps

	// bound is a power of two. Nothing saturates while the outputs are less in
	// magnitude.
	bound int64
}

// synthesisSteps lays a filter out for making two samples a step.
type synthesisSteps struct {
	// What the first and the second sample of a step add to the two sums of
	// each of the next five steps.
	first, second [order / 2]int64

	// What the first adds to the second.
	firstTap int64
}

func (p path) prepare(s *synthesiser, a *lpFilter) {
	s.path, s.filter, s.bound = p, *a, fullScale
	for weight := a.weight(); weight*s.bound > maxFilterLoad; {
		s.bound >>= 1
	}
	s.steps.firstTap = -int64(a[1])
	for i := range order / 2 {
		s.steps.first[i] = -packLanes(int64(a[2*i+2]), int64(a[2*i+3]))
		s.steps.second[i] = -packLanes(int64(a[2*i+1]), int64(a[2*i+2]))
	}
}

// synthesise is the function of that name, but x and y must differ.
func (s *synthesiser) synthesise(x, y *block, memory *filterMemory) {
	if s.path == plain || !s.trySynthesise(x, y, memory) {
		synthesise(&s.filter, x, y, memory)
		return
	}
	*memory = filterMemory(y[subframeSamples-order:])
}

// trySynthesise ignores saturation, and reports whether that was right. The
// first output beyond the bound is still exact, so it cannot go unnoticed.
func (s *synthesiser) trySynthesise(x, y *block, memory *filterMemory) bool {
	if s.path.vectorised() {
		return int64(synthesiseAVX2(&s.steps, x, y, memory)) < s.bound
	}
	return synthesisePortable(&s.steps, x, y, memory, s.bound)
}

func synthesisePortable(steps *synthesisSteps, x, y *block, memory *filterMemory, bound int64) (bounded bool) {
	// The low lane is kept positive, so that it never borrows from the high.
	const lowBias, rounding = 1 << 31, 1<<43 + 1<<11

	f := *steps // on the stack, to spare a register
	var s0, s1, s2, s3, s4, seen int64
	if *memory != (filterMemory{}) {
		for n := 0; n < order; n += 2 {
			y0, y1 := int64(memory[n]), int64(memory[n+1])
			seen |= (y0 + bound) | (y1 + bound)
			s0 = s1 + y0*f.first[0] + y1*f.second[0]
			s1 = s2 + y0*f.first[1] + y1*f.second[1]
			s2 = s3 + y0*f.first[2] + y1*f.second[2]
			s3 = s4 + y0*f.first[3] + y1*f.second[3]
			s4 = y0*f.first[4] + y1*f.second[4]
		}
	}
	s0 += int64(x[0])<<44 + int64(x[1])<<12 + (lowBias + rounding)
	for n := 0; n < subframeSamples; n += 2 {
		y0 := s0 >> 44
		y1 := (int64(int32(s0)^-lowBias) + y0*f.firstTap) >> 12
		y[n], y[n+1] = int16(y0), int16(y1)
		seen |= (y0 + bound) | (y1 + bound)
		s0 = s1 + int64(x[n+2])<<44 + int64(x[n+3])<<12 + (lowBias + rounding) + y0*f.first[0] + y1*f.second[0]
		s1 = s2 + y0*f.first[1] + y1*f.second[1]
		s2 = s3 + y0*f.first[2] + y1*f.second[2]
		s3 = s4 + y0*f.first[3] + y1*f.second[3]
		s4 = y0*f.first[4] + y1*f.second[4]
	}
	return uint64(seen) < uint64(2*bound)
}

// respond finds the impulse responses of two sets of filters at once, which is
// what fills a SIMD vector. The sets may be the same.
func (p path) respond(a, b responseSet) {
	if p.vectorised() {
		var peaks [2][subframes]int32
		respondAVX2(a.numerators, a.denominators, a.responses, b.numerators, b.denominators, b.responses, &peaks)
		if a.exact(&peaks[0]) && b.exact(&peaks[1]) {
			return
		}
	}
	p.respondInTurn(a)
	if b != a {
		p.respondInTurn(b)
	}
}

func (p path) respondInTurn(set responseSet) {
	var (
		filter synthesiser
		input  block
	)
	for k := range subframes {
		copy(input[:], set.numerators[k][:])
		p.prepare(&filter, &set.denominators[k])
		filter.synthesise(&input, &set.responses[k], &filterMemory{})
	}
}

// exact reports whether responses with these peaks needed no saturation.
func (set responseSet) exact(peaks *[subframes]int32) bool {
	for k, peak := range peaks {
		if peak > math.MaxInt16 || !set.denominators[k].bears(int64(peak)) {
			return false
		}
	}
	return true
}
