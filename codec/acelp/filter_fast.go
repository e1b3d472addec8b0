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
func (a *lpFilter) weight() (sum int64) {
	for _, coefficient := range a[1 : order+1] {
		sum += abs(int64(coefficient))
	}
	return sum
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

// synthesiser is the filter 1/A(z), laid out for making two samples a step.
type synthesiser struct {
	filter lpFilter

	// bound is a power of two. While the outputs lie in [−bound, bound),
	// nothing saturates. It is zero on the plain path.
	bound int64

	// What the first and the second sample of a step add to the two sums of
	// each of the next five steps.
	first, second [order / 2]int64
}

func (p path) prepare(s *synthesiser, a *lpFilter) {
	s.filter, s.bound = *a, 0
	if p == plain {
		return
	}
	s.bound = fullScale
	for weight := a.weight(); weight*s.bound > maxFilterLoad; {
		s.bound >>= 1
	}
	for i := range s.first {
		s.first[i] = -packLanes(int64(a[2*i+2]), int64(a[2*i+3]))
		s.second[i] = -packLanes(int64(a[2*i+1]), int64(a[2*i+2]))
	}
}

// synthesise is the function of that name, but x and y must differ.
func (s *synthesiser) synthesise(x, y *block, memory *filterMemory) {
	if s.bound == 0 || !s.trySynthesise(x, y, memory) {
		synthesise(&s.filter, x, y, memory)
		return
	}
	*memory = filterMemory(y[subframeSamples-order:])
}

// trySynthesise ignores saturation, and reports whether that was right. The
// first output beyond the bound is still exact, so it cannot go unnoticed.
func (s *synthesiser) trySynthesise(x, y *block, memory *filterMemory) bool {
	// The low lane is kept positive, so that it never borrows from the high.
	const lowBias, rounding = 1 << 31, 1<<43 + 1<<11

	var s0, s1, s2, s3, s4, seen int64
	if *memory != (filterMemory{}) {
		for n := 0; n < order; n += 2 {
			y0, y1 := int64(memory[n]), int64(memory[n+1])
			seen |= (y0 + s.bound) | (y1 + s.bound)
			s0 = s1 + y0*s.first[0] + y1*s.second[0]
			s1 = s2 + y0*s.first[1] + y1*s.second[1]
			s2 = s3 + y0*s.first[2] + y1*s.second[2]
			s3 = s4 + y0*s.first[3] + y1*s.second[3]
			s4 = y0*s.first[4] + y1*s.second[4]
		}
	}
	s0 += int64(x[0])<<44 + int64(x[1])<<12 + lowBias + rounding
	for n := 0; n < subframeSamples; n += 2 {
		y0 := s0 >> 44
		y1 := (int64(int32(s0)^-lowBias) - y0*int64(s.filter[1])) >> 12
		y[n], y[n+1] = int16(y0), int16(y1)
		seen |= (y0 + s.bound) | (y1 + s.bound)
		s0 = s1 + int64(x[n+2])<<44 + int64(x[n+3])<<12 + y0*s.first[0] + y1*s.second[0]
		s1 = s2 + y0*s.first[1] + y1*s.second[1]
		s2 = s3 + y0*s.first[2] + y1*s.second[2]
		s3 = s4 + y0*s.first[3] + y1*s.second[3]
		s4 = y0*s.first[4] + y1*s.second[4]
		s0 += lowBias + rounding
	}
	return uint64(seen) < uint64(2*s.bound)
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
