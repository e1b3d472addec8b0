package audio

import (
	"math"
	"sync"
)

// The filter is a Kaiser-windowed sinc, measured in periods of the lower rate.
// At 8 kHz it is flat to 3.4 kHz, 75 dB down from 4 kHz, and looks 4 ms ahead.
const (
	filterPeriods = 64
	filterCutoff  = 0.461
	kaiserBeta    = 7.6

	// minPhases per period keeps the error of interpolating between two phases
	// below the filter's own.
	minPhases = 128

	// maxCoefficients bounds the table for rates with no large common divisor.
	maxCoefficients = 1 << 17
)

// lowpass is a polyphase filter. Row p of its table yields the signal at
// p/phases of an input period past the middle of the taps, for p = 0 to phases.
type lowpass struct {
	taps, phases int
	table        []float32
}

// lowpasses holds a *lowpass for each ratio, so that streams share tables.
var lowpasses sync.Map

// ratio says that in input samples make out output samples, in lowest terms.
type ratio struct{ in, out int }

func newRatio(from, to int) ratio {
	divisor, rest := from, to
	for rest != 0 {
		divisor, rest = rest, divisor%rest
	}
	return ratio{from / divisor, to / divisor}
}

func lowpassFor(r ratio) *lowpass {
	filter, ok := lowpasses.Load(r)
	if !ok {
		filter, _ = lowpasses.LoadOrStore(r, designLowpass(r))
	}
	return filter.(*lowpass)
}

func designLowpass(r ratio) *lowpass {
	period := max(float64(r.in)/float64(r.out), 1) // of the lower rate, in input samples
	f := &lowpass{
		taps:   roundUp(int(math.Ceil(filterPeriods*period)), dotStride),
		phases: int(math.Ceil(minPhases / period)),
	}
	if r.out <= maxCoefficients/f.taps {
		f.phases = roundUp(f.phases, r.out) // Every output falls on a phase.
	}
	bandwidth := 2 * filterCutoff / period
	if r.in == r.out {
		bandwidth = 1 // Only drift is taken up, and there is nothing to remove.
	}
	f.table = make([]float32, (f.phases+1)*f.taps)
	half := float64(f.taps / 2)
	for phase := range f.phases + 1 {
		row := f.row(phase)
		for tap := range row {
			t := float64(tap) - (half - 1) - float64(phase)/float64(f.phases)
			row[tap] = float32(bandwidth * sinc(bandwidth*t) * kaiser(t/half))
		}
		normalise(row)
	}
	return f
}

func (f *lowpass) row(phase int) []float32 {
	return f.table[phase*f.taps:][:f.taps]
}

// at returns the signal at offset/unit of a period past the middle of window.
func (f *lowpass) at(window []float32, offset, unit int64) float32 {
	scaled := offset * int64(f.phases)
	phase, between := int(scaled/unit), scaled%unit
	v := dot(f.row(phase), window)
	if between != 0 {
		v += (dot(f.row(phase+1), window) - v) * float32(between) / float32(unit)
	}
	return v
}

const dotStride = 8

// dot keeps several sums, so that one addition need not wait for the last.
func dot(a, b []float32) float32 {
	var s0, s1, s2, s3 float32
	b = b[:len(a)]
	for i := 0; i <= len(a)-dotStride; i += dotStride {
		x, y := (*[dotStride]float32)(a[i:i+dotStride]), (*[dotStride]float32)(b[i:i+dotStride])
		s0 += x[0]*y[0] + x[4]*y[4]
		s1 += x[1]*y[1] + x[5]*y[5]
		s2 += x[2]*y[2] + x[6]*y[6]
		s3 += x[3]*y[3] + x[7]*y[7]
	}
	return s0 + s1 + s2 + s3
}

// normalise gives a phase unit gain at 0 Hz.
func normalise(row []float32) {
	var sum float64
	for _, c := range row {
		sum += float64(c)
	}
	for i := range row {
		row[i] /= float32(sum)
	}
}

func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}

// kaiser is the window for x from -1 to 1, up to a constant factor: the series
// of the Bessel function I₀.
func kaiser(x float64) float64 {
	q := kaiserBeta * kaiserBeta * (1 - x*x) / 4
	sum := 1.0
	for k, term := 1.0, 1.0; term > 1e-9; k++ {
		term *= q / (k * k)
		sum += term
	}
	return sum
}

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }
