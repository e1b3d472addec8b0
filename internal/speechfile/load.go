package speechfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/codec/acelp"
)

// maxLoadedSamples is 256 MiB: over four hours at 8 kHz, 46 minutes at 48 kHz.
const maxLoadedSamples = 1 << 27

// Speech is a whole file in memory. It is safe for concurrent use, and the
// slices that it returns are shared and must not be changed.
type Speech struct {
	coded    bool
	rate     int
	duration time.Duration
	doubt    Doubt
	frames   func() []Frame
	original func() []int16

	mu        sync.Mutex
	resampled map[int][]int16 // by rate
}

// Load reads a file of any of the five types. One without speech is an error.
func Load(path string) (*Speech, error) {
	f, err := File{Path: path}.typed()
	if err != nil {
		return nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, about(path, err)
	}
	defer file.Close()
	speech, err := Read(file, f.Type)
	return speech, about(path, err)
}

// Read is [Load] for a stream, such as an embedded file.
func Read(r io.Reader, t Type) (*Speech, error) { return read(r, t, maxLoadedSamples) }

func read(r io.Reader, t Type, maxSamples int) (*Speech, error) {
	s := &Speech{coded: t.IsCoded(), rate: acelp.SampleRate, resampled: map[int][]int16{}}
	load := s.loadSamples
	if s.coded {
		load = s.loadFrames
	}
	samples, err := load(r, t, maxSamples)
	switch {
	case err != nil:
		return nil, err
	case samples == 0:
		return nil, errors.New("the file holds no sound")
	case samples > maxSamples:
		return nil, fmt.Errorf("the file is over %d minutes long, the most that can be played at %d Hz; cut it shorter",
			maxSamples/s.rate/60, s.rate)
	}
	s.duration = time.Duration(samples) * time.Second / time.Duration(s.rate)
	return s, nil
}

// loadSamples stops soon after maxSamples, and returns how many it has read.
func (s *Speech) loadSamples(r io.Reader, t Type, maxSamples int) (int, error) {
	source, err := newSource(r, t)
	if err != nil {
		return 0, err
	}
	var all []int16
	for block := make([]int16, readBufferSize/wordSize); err == nil && len(all) <= maxSamples; {
		var n int
		n, err = source.Read(block)
		all = append(all, block[:n]...)
	}
	s.rate = source.Rate()
	s.original = func() []int16 { return all }
	s.frames = sync.OnceValue(func() []Frame {
		// A slice cannot fail to be read.
		b, _ := readFrames(&encodingReader{source: s.Source(acelp.SampleRate), paired: true}, maxLoadedSamples)
		return b.frames
	})
	return len(all), unlessEOF(err)
}

func (s *Speech) loadFrames(r io.Reader, t Type, maxSamples int) (int, error) {
	reader, err := newFrameReader(r, t, false)
	if err != nil {
		return 0, err
	}
	all, err := readFrames(reader, maxSamples/acelp.FrameSamples)
	s.doubt = all.doubt
	s.frames = func() []Frame { return all.frames }
	s.original = sync.OnceValue(func() []int16 { return decode(nil, new(acelp.Decoder), all.frames) })
	return len(all.frames) * acelp.FrameSamples, err
}

// readFrames stops soon after maxFrames.
func readFrames(reader frameReader, maxFrames int) (all batch, err error) {
	b := &batch{frames: make([]Frame, fileBatch)}
	for err == nil && len(all.frames) <= maxFrames {
		err = reader.read(b)
		all.frames, all.doubt = append(all.frames, b.frames...), b.doubt
	}
	return all, unlessEOF(err)
}

func unlessEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// IsCoded reports whether the file holds frames. A TETRA call should then send
// [Speech.Frames], since coding the speech again would degrade it.
func (s *Speech) IsCoded() bool { return s.coded }

// Duration returns the length of the speech.
func (s *Speech) Duration() time.Duration { return s.duration }

// Doubt returns what the user should be warned of, if anything.
func (s *Speech) Doubt() Doubt { return s.doubt }

// Frames returns the file's own frames, or its samples coded once and filled
// with silence to a whole pair.
func (s *Speech) Frames() []Frame { return s.frames() }

// Samples returns the speech at a rate, decoded and resampled once. It panics
// if the rate is one that [audio.NewResampler] refuses.
func (s *Speech) Samples(rate int) []int16 {
	if rate == s.rate {
		return s.original()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.resampled[rate] == nil {
		resampler, err := audio.NewResampler(s.rate, rate)
		if err != nil {
			panic(err)
		}
		s.resampled[rate] = resampler.Flush(resampler.Append(nil, s.original()))
	}
	return s.resampled[rate]
}

// Source plays [Speech.Samples] once from the start.
func (s *Speech) Source(rate int) audio.Source { return audio.Samples(rate, s.Samples(rate)) }
