package speechfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/codec/acelp"

	"github.com/tetraphone/tetraphone/internal/base/pcm"
)

const (
	readBufferSize = 64 << 10
	signatureSize  = 16
)

// records reads a headerless file in pieces of one size.
type records struct {
	in    *bufio.Reader
	size  int
	noun  string // what a piece is
	count int64
}

// newRecords refuses a file with the signature of another format, which would
// otherwise be taken for speech and come out as noise.
func newRecords(r io.Reader, t Type, size int, noun string) (*records, error) {
	in := bufio.NewReaderSize(r, readBufferSize)
	head, err := in.Peek(signatureSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	switch name := pcm.Identify(head); name {
	case "":
		return &records{in: in, size: size, noun: noun}, nil
	case "WAV":
		return nil, fmt.Errorf("the file is WAV, not %v; name it .wav", t)
	default:
		return nil, fmt.Errorf("the file is %s, not %v; convert it with: ffmpeg -i IN OUT.wav", name, t)
	}
}

// next returns from one to most records, valid until the next call, or an error.
func (r *records) next(most int) ([]byte, error) {
	octets, err := r.in.Peek(min(most, readBufferSize/r.size) * r.size)
	whole := len(octets) / r.size
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case whole == 0 && len(octets) > 0:
		return nil, fmt.Errorf("%s %d has only %d of its %d octets: the file is cut short or of another type; "+
			"keep the whole ones with: head -c %d IN > OUT", r.noun, r.count+1, len(octets), r.size, r.count*int64(r.size))
	case whole == 0:
		return nil, err
	}
	r.count += int64(whole)
	_, err = r.in.Discard(whole * r.size)
	return octets[:whole*r.size], err
}

// newSource reads samples from a type that is not coded, at the file's own rate.
func newSource(r io.Reader, t Type) (audio.Source, error) {
	if t == WAV {
		return audio.NewWAVReader(r)
	}
	samples, err := newRecords(r, t, wordSize, "sample")
	return rawSource{samples}, err
}

type rawSource struct{ samples *records }

func (rawSource) Rate() int { return acelp.SampleRate }

func (s rawSource) Read(samples []int16) (int, error) {
	n := 0
	for n < len(samples) {
		raw, err := s.samples.next(len(samples) - n)
		if err != nil {
			return n, err
		}
		n += pcm.Decode(samples[n:], raw)
	}
	return n, nil
}

// A frameReader yields a file's frames, whether stored or freshly coded.
type frameReader interface {
	// read fills b, which holds whole pairs, or shortens it and returns io.EOF.
	read(b *batch) error
}

// batch is some frames with their speech.
type batch struct {
	frames  []Frame
	speech  []int16 // nil unless the frames were coded from it
	warning Warning // the first so far
}

func newFrameReader(r io.Reader, t Type, paired bool) (frameReader, error) {
	if !t.IsCoded() {
		source, err := newSource(r, t)
		if err != nil {
			return nil, err
		}
		return &encodingReader{source: audio.Resample(source, acelp.SampleRate), paired: paired}, nil
	}
	stored, err := newRecords(r, t, layouts[t].frameSize, "frame")
	return &storedReader{stored: stored, layout: layouts[t], paired: paired}, err
}

type storedReader struct {
	stored *records
	layout layout
	paired bool // fill the last pair
}

func (r *storedReader) read(b *batch) error {
	for n := 0; n < len(b.frames); {
		before := r.stored.count
		octets, err := r.stored.next(len(b.frames) - n)
		if err != nil {
			b.frames = b.frames[:n]
			if r.paired && n%2 == 1 {
				b.frames = append(b.frames, silentFrame())
			}
			return err
		}
		for i := range len(octets) / r.layout.frameSize {
			frame, warning, err := r.layout.unpack(octets[i*r.layout.frameSize:][:r.layout.frameSize])
			if err != nil {
				return fmt.Errorf("frame %d: %w", before+int64(i)+1, err)
			}
			if b.warning == "" {
				b.warning = warning
			}
			b.frames[n] = frame
			n++
		}
	}
	return nil
}

func silentFrame() Frame {
	var encoder acelp.Encoder
	return Frame{Bits: encoder.Encode(new([acelp.FrameSamples]int16))}
}

type encodingReader struct {
	source  audio.Source
	encoder acelp.Encoder
	paired  bool // fill the last pair
}

func (r *encodingReader) read(b *batch) error {
	if b.speech == nil {
		b.speech = make([]int16, len(b.frames)*acelp.FrameSamples)
	}
	n, err := readFull(r.source, b.speech)
	clear(b.speech[n:])
	count := (n + acelp.FrameSamples - 1) / acelp.FrameSamples
	if r.paired {
		count += count % 2
	}
	b.frames = b.frames[:count]
	for i := range b.frames {
		b.frames[i] = Frame{Bits: r.encoder.Encode(frameAt(b.speech, i))}
	}
	return err
}

// readFull fills samples from a recorded source, or says why it could not.
func readFull(source audio.Source, samples []int16) (n int, err error) {
	for n < len(samples) && err == nil {
		var more int
		more, err = source.Read(samples[n:])
		n += more
	}
	return n, err
}

func frameAt(speech []int16, i int) *[acelp.FrameSamples]int16 {
	return (*[acelp.FrameSamples]int16)(speech[i*acelp.FrameSamples:])
}
