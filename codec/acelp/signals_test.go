package acelp

import (
	"math"
	"math/rand/v2"
	"testing"
)

// source makes seeded inputs of every level, from silence to full scale.
type source struct{ *rand.Rand }

func newSource(seed uint64) source { return source{rand.New(rand.NewPCG(seed, 0))} }

// level is spread evenly over the octaves up to 2^bits.
func (s source) level(bits float64) float64 { return math.Exp2(bits * s.Float64()) }

// fill writes one of several kinds of signal. Half of them are loud, and some of
// those are clipped.
func (s source) fill(x []int16) {
	level := s.level(12)
	if s.IntN(2) == 0 {
		level = 2048 * s.level(5)
	}
	s.fillAt(x, level)
}

func (s source) fillAt(x []int16, level float64) {
	kind, step, start := s.IntN(7), math.Pi/s.level(7), 2*math.Pi*s.Float64()
	for n := range x {
		var v float64
		switch angle := start + step*float64(n); kind {
		case 0:
			v = 2*s.Float64() - 1
		case 1:
			v = float64(2*s.IntN(2) - 1)
		case 2:
			v = math.Sin(angle)
		case 3:
			v = math.Copysign(1, math.Sin(angle))
		case 4:
			v = math.Copysign(1, start-math.Pi)
		case 5:
			v = float64(s.IntN(16) / 15 * (2*s.IntN(2) - 1))
		default:
			v = math.Cos(angle-start) / (1 + float64(n)*start/4)
		}
		x[n] = sat16(int64(level * v))
	}
}

func (s source) block() (x block) {
	s.fill(x[:subframeSamples])
	return x
}

// response is a signal that starts with one, like every impulse response.
func (s source) response() block {
	h := s.block()
	h[0] = lpOne
	return h
}

// lsp is from the codebooks half the time, and otherwise anything.
func (s source) lsp() (lsp lspVector) {
	if s.IntN(2) == 0 {
		s.fill(lsp[:])
		return lsp
	}
	return s.codebookLSP()
}

func (s source) codebookLSP() lspVector {
	return dequantiseLSP(lspIndices{s.IntN(256), s.IntN(512), s.IntN(512)}, &initialLSP)
}

// filter is stable half the time, and otherwise anything.
func (s source) filter() lpFilter {
	if s.IntN(2) == 0 {
		return s.stableFilter()
	}
	a := lpFilter{lpOne}
	s.fill(a[1 : order+1])
	return a
}

func (s source) stableFilter() lpFilter {
	lsp := s.codebookLSP()
	return lsp.filter()
}

func (s source) excitation() (u excitation) {
	s.fill(u[:excitationHistory+subframeSamples])
	return u
}

const trials = 1500

// forFastPaths runs seeded trials on each fast path.
func forFastPaths(t *testing.T, trial func(t *testing.T, p path, s source)) {
	t.Helper()
	for _, p := range fastPaths() {
		t.Run(p.String(), func(t *testing.T) {
			for seed := range uint64(trials) {
				trial(t, p, newSource(seed))
				if t.Failed() {
					t.Fatalf("with seed %d", seed)
				}
			}
		})
	}
}

// guard counts how often the trials were on each side of a condition.
type guard map[bool]int

// watch fails the test unless its trials come down on both sides of the guard.
func watch(t *testing.T, name string) guard {
	t.Helper()
	g := guard{}
	t.Cleanup(func() {
		if !t.Failed() && min(g[true], g[false]) < trials/100 {
			t.Errorf("%s held %d times and failed %d times; the trials must do more of each", name, g[true], g[false])
		}
	})
	return g
}

func same[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got\n%v, but the plain code gives\n%v", got, want)
	}
}
