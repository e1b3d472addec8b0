package audio

import (
	"errors"
	"math"
)

// MaxDrift is the largest correction that [Resampler.SetDrift] makes.
const MaxDrift = 0.01

const (
	// driftSteps is the resolution of a drift: about one part in 16 million.
	driftSteps = 1 << 24

	// resampleBlock is how many samples are taken in at a time.
	resampleBlock = 1024
)

// Resampler converts samples that are pushed into it to another rate, through
// a low-pass filter that keeps 85% of the lower rate's band flat and rejects
// aliases and images by 75 dB.
//
// Output sample n lies at the time of input sample n·from/to, and comes out
// once 32 further periods of the lower rate are in. Between equal rates and
// without drift, samples pass unchanged and at once.
type Resampler struct {
	ratio  ratio
	filter *lowpass

	// input holds recent samples. The next output lies offset/unit of a period
	// past the middle of the filter's taps laid over input[start:].
	input  []float32
	start  int
	offset int64

	step, unit int64 // An output advances offset by step.
}

// NewResampler returns a resampler between two rates, each from [MinRate] to [MaxRate].
func NewResampler(from, to int) (*Resampler, error) {
	if err := errors.Join(checkRate(from), checkRate(to)); err != nil {
		return nil, err
	}
	r := &Resampler{ratio: newRatio(from, to)}
	r.filter = lowpassFor(r.ratio)
	r.input = make([]float32, 0, r.filter.taps+resampleBlock)
	r.unit = int64(r.ratio.out) * driftSteps
	r.SetDrift(0)
	r.Reset()
	return r, nil
}

// SetDrift says that the input's clock runs fast by a fraction, such as 50e-6,
// or slow if that is negative. It may change at any time without a click.
func (r *Resampler) SetDrift(fraction float64) {
	if math.IsNaN(fraction) {
		fraction = 0
	}
	fraction = min(max(fraction, -MaxDrift), MaxDrift)
	r.step = int64(r.ratio.in) * int64(math.Round(driftSteps*(1+fraction)))
}

// Append takes in samples and appends to dst all the output that is ready. It
// allocates only to grow dst.
func (r *Resampler) Append(dst, samples []int16) []int16 {
	for len(samples) > 0 {
		n := min(len(samples), resampleBlock)
		r.discardUsed()
		for _, sample := range samples[:n] {
			r.input = append(r.input, float32(sample))
		}
		samples = samples[n:]
		dst = r.emit(dst)
	}
	return dst
}

// Flush appends the output that is still held back, as if silence followed,
// and resets the resampler. N samples in all give ⌈N·to/from⌉.
func (r *Resampler) Flush(dst []int16) []int16 {
	if !r.transparent() {
		r.discardUsed()
		r.input = append(r.input, make([]float32, r.filter.taps/2)...)
	}
	dst = r.emit(dst)
	r.Reset()
	return dst
}

// Reset forgets all input and keeps the drift.
func (r *Resampler) Reset() {
	r.input = r.input[:r.middle()]
	clear(r.input)
	r.start, r.offset = 0, 0
}

// middle is the tap on which an output without offset lies.
func (r *Resampler) middle() int { return r.filter.taps/2 - 1 }

func (r *Resampler) transparent() bool {
	return r.ratio.in == r.ratio.out && r.step == r.unit && r.offset == 0
}

func (r *Resampler) discardUsed() {
	r.input = r.input[:copy(r.input, r.input[r.start:])]
	r.start = 0
}

func (r *Resampler) emit(dst []int16) []int16 {
	if r.transparent() {
		for ; r.start+r.middle() < len(r.input); r.start++ {
			dst = append(dst, int16(r.input[r.start+r.middle()]))
		}
		return dst
	}
	for r.start+r.filter.taps <= len(r.input) {
		dst = append(dst, toSample(float64(r.filter.at(r.input[r.start:], r.offset, r.unit))))
		r.offset += r.step
		r.start += int(r.offset / r.unit)
		r.offset %= r.unit
	}
	return dst
}

// Resample returns source at another rate, converted by a [Resampler], or
// source itself if it has that rate. The result is live if source is. If a
// rate is out of range, its Read says so.
func Resample(source Source, rate int) Source {
	if source.Rate() == rate {
		return source
	}
	s := &resampledSource{source: source, rate: rate}
	s.resampler, s.err = NewResampler(source.Rate(), rate)
	if s.err == nil {
		s.output = make([]int16, 0, s.resampler.maxOutput(resampleBlock))
	}
	return s
}

// maxOutput bounds what n more samples and a flush can yield.
func (r *Resampler) maxOutput(n int) int {
	return int(int64(n+r.filter.taps) * r.unit / r.step)
}

type resampledSource struct {
	source    Source
	rate      int
	resampler *Resampler
	input     [resampleBlock]int16
	output    []int16
	ready     []int16 // the part of output not yet read
	err       error   // due once ready is empty
}

func (s *resampledSource) Rate() int { return s.rate }

func (s *resampledSource) Read(samples []int16) (int, error) {
	n := 0
	for {
		copied := copy(samples[n:], s.ready)
		s.ready, n = s.ready[copied:], n+copied
		if n == len(samples) || s.err != nil || !s.refill(len(samples)-n) {
			break
		}
	}
	if n == 0 && len(s.ready) == 0 {
		return 0, s.err
	}
	return n, nil
}

// refill reads no more than the wanted output needs, so that a live source
// keeps its backlog in sight. It reports whether the source had anything to say.
func (s *resampledSource) refill(wanted int) bool {
	r := s.resampler.ratio
	needed := min(int64(wanted)*int64(r.in)/int64(r.out)+1, resampleBlock)
	n, err := s.source.Read(s.input[:needed])
	s.ready = s.resampler.Append(s.output, s.input[:n])
	if err != nil {
		s.ready, s.err = s.resampler.Flush(s.ready), err
	}
	return n > 0 || err != nil
}
