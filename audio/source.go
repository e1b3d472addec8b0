// Package audio carries speech to and from the outside world: WAV files,
// sound devices and tones, with resampling and level measurement.
//
// Sound is always mono, as signed 16-bit samples. Values are not safe for
// concurrent use unless they say so.
package audio

import (
	"errors"
	"fmt"
	"io"
	"slices"
)

// The sample rates that this package accepts, in Hz.
const (
	MinRate = 1000
	MaxRate = 768000
)

// Source is a stream of samples.
type Source interface {
	// Rate returns the number of samples in a second. It never changes.
	Rate() int

	// Read stores up to len(samples) samples and returns how many. io.EOF ends
	// the stream. As with an io.Reader, samples that come with an error count.
	//
	// A recorded source fills samples unless it is about to end. A live source
	// never blocks: it returns fewer samples, or none, and a nil error when it
	// has no more yet.
	Read(samples []int16) (n int, err error)
}

// Samples returns a source that plays samples once. It does not copy or
// change them, so many sources can share one slice.
func Samples(rate int, samples []int16) Source {
	return &sliceSource{rate: rate, rest: samples}
}

type sliceSource struct {
	rate int
	rest []int16
}

func (s *sliceSource) Rate() int { return s.rate }

func (s *sliceSource) Read(samples []int16) (int, error) {
	if len(s.rest) == 0 {
		return 0, io.EOF
	}
	n := copy(samples, s.rest)
	s.rest = s.rest[n:]
	return n, nil
}

// ReadAll reads a source to its end, or a live one as far as it has come. With
// an error, which is never io.EOF, it returns the samples read before.
func ReadAll(source Source) ([]int16, error) {
	const minRead = 4096
	var all []int16
	for {
		all = slices.Grow(all, minRead)
		n, err := source.Read(all[len(all):cap(all)])
		all = all[:len(all)+n]
		if errors.Is(err, io.EOF) {
			return all, nil
		}
		if err != nil || n == 0 {
			return all, err
		}
	}
}

func checkRate(rate int) error {
	if rate < MinRate || rate > MaxRate {
		return fmt.Errorf("a sample rate of %d Hz is outside %d to %d", rate, MinRate, MaxRate)
	}
	return nil
}

// toSample rounds to the nearest sample and saturates. v must not be NaN.
func toSample(v float64) int16 {
	const offset = 1 << 15
	switch {
	case v >= offset-1:
		return offset - 1
	case v <= -offset:
		return -offset
	}
	return int16(int32(v+offset+0.5) - offset)
}
