package acelp

import (
	"math"
	"testing"
)

func TestEnergy(t *testing.T) {
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		x := make([]int16, 8*s.IntN(36))
		s.fill(x)
		same(t, p.energy(x), energy(x))
	})
}

func TestProductsFit(t *testing.T) {
	for _, c := range []struct {
		x, y int64
		want bool
	}{
		{0, 1 << 40, true},
		{math.MaxInt32, math.MaxInt32 - 1, true},
		{math.MaxInt32, math.MaxInt32, false},
		{1 << 24, 1 << 37, true},
		{1 << 32, 1 << 32, false}, // the low word of the product is zero
	} {
		if got := productsFit(c.x, c.y); got != c.want {
			t.Errorf("productsFit(%d, %d) = %t", c.x, c.y, got)
		}
	}
}

func TestExpand(t *testing.T) {
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		filters := frameFilters{s.filter(), s.filter(), s.filter(), s.filter()}
		for _, powers := range []*expansion{&powers060, &powers075, &powers085, &powers095} {
			var got, want frameFilters
			p.expand(&filters, powers, &got)
			plain.expand(&filters, powers, &want)
			same(t, got, want)
		}
	})
}

func TestAnalyse(t *testing.T) {
	bears := watch(t, "the filter's load")
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		var (
			x         analysisInput
			got, want block
		)
		a := s.filter()
		s.fill(x[:])
		bears[a.bears(peakOf(x[:]))]++
		p.analyse(&a, &x, &got)
		analyse(&a, &x, &want)
		same(t, got, want)
	})
}

// The heaviest filters that pass the guard meet their worst input, as do the
// lightest that fail it.
func TestFiltersAtTheLimitOfTheirLoad(t *testing.T) {
	for _, p := range fastPaths() {
		for weight := 61430; weight < 61450; weight++ {
			for _, sign := range []int16{1, -1} {
				for _, level := range []int16{math.MinInt16, math.MaxInt16} {
					a := lpFilter{lpOne, sign * 30000, sign * int16(weight-30000)}
					var (
						input        analysisInput
						x, got, want block
					)
					for n := range input {
						input[n] = level
					}
					p.analyse(&a, &input, &got)
					analyse(&a, &input, &want)
					same(t, got, want)

					copy(x[:subframeSamples], input[:])
					checkSynthesis(t, p, &a, &x, filterMemory(input[:]))
				}
			}
		}
	}
}

// checkSynthesis reports whether the path managed without the plain code.
func checkSynthesis(t *testing.T, p path, a *lpFilter, x *block, memory filterMemory) bool {
	t.Helper()
	var (
		filter    synthesiser
		got, want block
	)
	gotMemory, wantMemory := memory, memory
	p.prepare(&filter, a)
	filter.synthesise(x, &got, &gotMemory)
	synthesise(a, x, &want, &wantMemory)
	same(t, got, want)
	same(t, gotMemory, wantMemory)
	return filter.trySynthesise(x, &got, &memory)
}

func TestSynthesise(t *testing.T) {
	bounded := watch(t, "the bound on the outputs")
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		var memory filterMemory
		if s.IntN(3) > 0 {
			s.fill(memory[:])
		}
		a, x := s.filter(), s.block()
		bounded[checkSynthesis(t, p, &a, &x, memory)]++
	})
}

func TestSynthesisOneBeyondFullScale(t *testing.T) {
	integrator := lpFilter{lpOne, -lpOne}
	for _, p := range fastPaths() {
		checkSynthesis(t, p, &integrator, &block{math.MaxInt16, 1, -1000}, filterMemory{})
		checkSynthesis(t, p, &integrator, &block{math.MinInt16, -1, 1000}, filterMemory{})
	}
}

// This filter's sum wraps around 32 bits to the very sample that it was given, so
// its outputs look harmless.
func TestSynthesisThatWrapsIntoRange(t *testing.T) {
	a := lpFilter{lpOne, 25803, 25805, 25805, 25805, 25805, 25805, 25805, 25805, 25805, 25805}
	var memory filterMemory
	for n := range memory {
		memory[n] = 1 << 14
	}
	for _, p := range fastPaths() {
		checkSynthesis(t, p, &a, new(block), memory)
	}
	set := responseSet{denominators: &frameFilters{3: a}}
	if set.exact(&[subframes]int32{3: 1 << 14}) || !set.exact(&[subframes]int32{3: 7000}) {
		t.Error("the guard on impulse responses ignores the filter's weight")
	}
}

func TestRespond(t *testing.T) {
	exact := watch(t, "the bound on the responses")
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		var (
			numerators, denominators [2]frameFilters
			got, want                [2][subframes]block
		)
		for lane := range 2 * subframes {
			a := s.stableFilter()
			s.fillAt(numerators[lane%2][lane/2][:order+1], s.level(9))
			denominators[lane%2][lane/2] = a.expand(&powers095)
		}
		// One wild lane must not be hidden by the tame ones.
		set, k := s.IntN(2), s.IntN(subframes)
		numerators[set][k], denominators[set][k] = s.filter(), s.filter()

		run := func(p path, out *[2][subframes]block) {
			p.respond(responseSet{&numerators[0], &denominators[0], &out[0]}, responseSet{&numerators[1], &denominators[1], &out[1]})
		}
		run(p, &got)
		run(plain, &want)
		same(t, got, want)
		exact[peakOf(want[set][k][:]) < math.MaxInt16]++
	})
}

func TestSampleBySampleStages(t *testing.T) {
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		x, y := s.block(), s.block()
		var g [2]int16
		s.fill(g[:])
		pitchGain := int16(s.IntN(maxPitchGain + 1))

		for _, stage := range []func(path, *block){
			func(p path, x *block) { p.subtract(x, &y) },
			func(p path, x *block) { p.removePitch(x, &y, pitchGain) },
			func(p path, x *block) { p.mixExcitation(x, &y, gains{g[0], g[1]}) },
			func(p path, x *block) { p.restoreLevel(&y, (*[subframeSamples]int16)(x[:])) },
		} {
			got, want := x, x
			stage(p, &got)
			stage(plain, &want)
			same(t, got, want)
		}
	})
}
