package acelp

import (
	"math"
	"testing"
)

func TestOpenLoopCandidates(t *testing.T) {
	fits := watch(t, "the energy test")
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		var w, louder weightedSpeech
		s.fill(w[:])
		// The odd samples have no say in the scaling.
		if s.IntN(2) == 0 {
			s.fill(louder[:])
			for n := 1; n < len(w); n += 2 {
				w[n] = louder[n]
			}
		}
		same(t, p.openLoopCandidates(&w), openLoopCandidates(&w))

		var phases [2]phase
		portable.splitPhases(&w, &phases)
		scaled := w.decimate(0)
		rescale(&scaled, energy(phases[0][:]))
		fits[productsFit(energy(scaled[:]), max(energy(phases[0][:]), energy(phases[1][:])))]++
	})
}

func TestScoreLags(t *testing.T) {
	convolutionFits, targetFits := watch(t, "the convolution's energy test"), watch(t, "the target's energy test")
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		u, target, h := s.excitation(), s.block(), s.response()
		lags := lagsAround(s.IntN(160), 5+5*s.IntN(2)).withMargin()
		got, want := p.scoreLags(&u, &target, &h, lags), scoreLags(&u, &target, &h, lags)
		same(t, got, want)

		past := energy(u[excitationHistory-lags.low:][:len(h)])
		convolutionFits[productsFit(past, energy(h[:]))]++
		targetFits[productsFit(past, energy(target[:]))]++
	})
}

func TestRepeatPitch(t *testing.T) {
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		got, lag := s.excitation(), pitchLag{19 + s.IntN(126), s.IntN(3) - 1}
		if s.IntN(4) == 0 { // the input with the greatest sum
			for i, tap := range excitationInterpolator {
				got[excitationHistory-lag.whole+lag.thirds*(i-16)] = sat16(int64(tap) << 15)
			}
		}
		want := got
		p.repeatPitch(&got, lag)
		repeatPitch(&want, lag)
		same(t, got, want)
	})
}

func TestInnovation(t *testing.T) {
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		shape, lag := s.block(), 19+s.IntN(50)
		got, want := shape, shape
		p.addPitchEcho(&got, lag)
		addPitchEcho(&want, lag)
		same(t, got, want)

		code := pulseCode(s.Uint32())
		p.placePulses(code, &shape, &got)
		placePulses(code, &shape, &want)
		same(t, got, want)
	})
}

func TestFitGain(t *testing.T) {
	fits := watch(t, "the energy test")
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		x, y := s.block(), s.block()
		same(t, p.fitGain(&x, &y), fitGain(&x, &y))
		var louder block
		for n, sample := range y {
			louder[n] = sat16(5 * int64(sample))
		}
		same(t, p.fitGain(&louder, &y), fitGain(&louder, &y))
		fits[productsFit(energy(x[:]), energy(y[:]))]++
	})
}

func TestQuantiseEnergies(t *testing.T) {
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		a, b := energyCorrection(s.IntN(64)), energyCorrection(s.IntN(64))
		for _, want := range []energies{
			{(a.pitch + b.pitch) / 2, (a.innovation + b.innovation) / 2},
			{s.Int64N(28000) - 12000, s.Int64N(28000) - 12000},
			{-12000, -12000},
			{16000, 16000},
		} {
			same(t, p.quantiseEnergies(want), quantiseEnergies(want))
		}
	})
}

func TestFilterBackward(t *testing.T) {
	fits := watch(t, "the energy test")
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		var got, want block
		target, shape := s.block(), s.block()
		p.filterBackward(&target, &shape, energy(shape[:]), &got)
		filterBackward(&target, &shape, &want)
		same(t, got, want)
		fits[productsFit(energy(target[:]), energy(shape[:]))]++
	})
}

func TestCorrelateShape(t *testing.T) {
	for seed := range uint64(trials) {
		shape := newSource(seed).response()
		if power := energy(shape[:]); power <= math.MaxInt32 {
			var got, want pulseMatrix
			correlateShapePortable(&shape, shapeShift(power), &got)
			correlateShape(&shape, &want)
			same(t, got, want)
		}
	}
}

func TestFindPulses(t *testing.T) {
	fits := watch(t, "the shape's energy")
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		target, shape := s.block(), s.response()
		same(t, p.findPulses(&target, &shape), plain.findPulses(&target, &shape))
		fits[energy(shape[:]) <= math.MaxInt32]++
	})
}

// A tone of a quarter of the sample rate lets the pulses reinforce each other,
// which is what makes their energy saturate.
func TestFindPulsesThatReinforce(t *testing.T) {
	bounded := watch(t, "the bound on the energy of three pulses")
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		var target, shape block
		level, step := 4500+1280*s.Float64(), math.Pi/2*(1+s.NormFloat64()/100)
		for n := range subframeSamples {
			shape[n] = int16(level * math.Cos(step*float64(n)))
			target[n] = shape[n]/4 + int16(s.IntN(500))
		}
		same(t, p.findPulses(&target, &shape), plain.findPulses(&target, &shape))

		var matrix pulseMatrix
		correlateShape(&shape, &matrix)
		bounded[matrix.tripleEnergy(0, 1, 2) <= maxTripleEnergy]++
	})
}
