package speechfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/codec/acelp"
	"github.com/tetraphone/tetraphone/internal/base/userfile"
)

// maxLoadedSamples is 256 MiB: over four hours at 8 kHz, 46 minutes at 48 kHz.
const maxLoadedSamples = 1 << 27

// Speech is a whole file in memory. It is safe for concurrent use, and the
// slices that it returns are shared and must not be changed.
type Speech struct {
	coded    bool
	rate     int
	duration time.Duration
	warning  Warning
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
	speech, err := read(file, f.Type, userfile.Size(file), maxLoadedSamples)
	return speech, about(path, err)
}

// Read is [Load] for a stream, such as an embedded file.
func Read(r io.Reader, t Type) (*Speech, error) { return read(r, t, 0, maxLoadedSamples) }

// read takes the stream's size in octets, or 0 if that is unknown.
func read(r io.Reader, t Type, size int64, maxSamples int) (*Speech, error) {
	s := &Speech{coded: t.IsCoded(), rate: acelp.SampleRate, resampled: map[int][]int16{}}
	load := s.loadSamples
	if s.coded {
		load = s.loadFrames
	}
	samples, err := load(r, t, size, maxSamples)
	switch {
	case err != nil:
		return nil, err
	case samples == 0:
		return nil, errors.New("the file holds no sound")
	}
	s.duration = time.Duration(samples) * time.Second / time.Duration(s.rate)
	return s, nil
}

func tooLong(maxSamples, rate int) error {
	return fmt.Errorf("the file is over %d minutes long, the most that can be played at %d Hz; cut it shorter", maxSamples/rate/60, rate)
}

// loadSamples returns how many it has read.
func (s *Speech) loadSamples(r io.Reader, t Type, size int64, maxSamples int) (int, error) {
	source, err := newSource(r, t)
	if err != nil {
		return 0, err
	}
	s.rate = source.Rate()
	if s.rate < acelp.SampleRate { // it grows when it is resampled
		maxSamples = maxSamples / acelp.SampleRate * s.rate
	}
	promised := size / wordSize
	if wav, isWAV := source.(*audio.WAVReader); isWAV {
		promised, _ = wav.Length()
	}
	if promised > int64(maxSamples) {
		return 0, tooLong(maxSamples, s.rate)
	}
	all, err := readSamples(source, maxSamples)
	s.original = func() []int16 { return all }
	s.frames = sync.OnceValue(func() []Frame {
		// A slice cannot fail to be read.
		b, _ := readFrames(&encodingReader{source: s.Source(acelp.SampleRate), paired: true}, maxLoadedSamples)
		return b.frames
	})
	return len(all), err
}

// readSamples gathers blocks, since one growing slice would take several times the memory.
func readSamples(source audio.Source, maxSamples int) ([]int16, error) {
	var blocks [][]int16
	for total := 0; ; {
		block := make([]int16, readBufferSize/wordSize)
		n, err := source.Read(block)
		blocks, total = append(blocks, block[:n]), total+n
		switch {
		case total > maxSamples:
			return nil, tooLong(maxSamples, source.Rate())
		case err != nil:
			return slices.Concat(blocks...), unlessEOF(err)
		}
	}
}

func (s *Speech) loadFrames(r io.Reader, t Type, size int64, maxSamples int) (int, error) {
	reader, err := newFrameReader(r, t, false)
	if err != nil {
		return 0, err
	}
	maxFrames := maxSamples / acelp.FrameSamples
	if size/int64(layouts[t].frameSize) > int64(maxFrames) {
		return 0, tooLong(maxSamples, s.rate)
	}
	all, err := readFrames(reader, maxFrames)
	if len(all.frames) > maxFrames {
		return 0, tooLong(maxSamples, s.rate)
	}
	s.warning = all.warning
	s.frames = func() []Frame { return all.frames }
	s.original = sync.OnceValue(func() []int16 { return decode(nil, new(acelp.Decoder), all.frames) })
	return len(all.frames) * acelp.FrameSamples, err
}

// readFrames stops soon after maxFrames.
func readFrames(reader frameReader, maxFrames int) (all batch, err error) {
	b := &batch{frames: make([]Frame, fileBatch)}
	for err == nil && len(all.frames) <= maxFrames {
		err = reader.read(b)
		all.frames, all.warning = append(all.frames, b.frames...), b.warning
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

// Warning returns what the user should be warned of, if anything.
func (s *Speech) Warning() Warning { return s.warning }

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
