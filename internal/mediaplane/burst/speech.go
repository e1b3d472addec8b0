package burst

import (
	"errors"
	"io"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/codec/acelp"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Coded is a frame of TETRA speech, or the place of a bad one.
type Coded struct {
	Bits acelp.Frame
	Bad  bool
}

func (c Coded) store(f *payload.Frame) {
	f.Status = payload.Absent
	if !c.Bad {
		f.SetData(c.Bits[:])
	}
}

// Speech is what a burst says: Open, Coded or Clip. A burst uses it up, so
// that speech which was interrupted goes on where it stopped.
type Speech struct {
	// Open is called when a burst begins, and returns samples at the given rate.
	// If they are an io.Closer, they are closed when the burst ends.
	Open func(rate int) audio.Source
	// Coded goes into the TETRA formats bit for bit, and is transcoded for others.
	Coded []Coded
	// Clip is repeated for Length, of which Said has been sent.
	Clip         *Clip
	Length, Said time.Duration
}

// errNotYet is a live source's answer when it has less than a frame.
var errNotYet = errors.New("no speech yet")

// A framer cuts speech into coded frames.
type framer interface {
	// next fills in the next frame, or returns errNotYet or io.EOF.
	next(f *payload.Frame) error
	// pad fills in a frame of silence.
	pad(f *payload.Frame) error
	// finish makes the speech end with the frame that has been begun.
	finish()
	// samples returns the sound of f, the frame just filled in.
	samples(f *payload.Frame) []int16
	close()
}

func (s *Speech) frames(format payload.Format) (framer, error) {
	if s.Clip != nil {
		return &clipFramer{speech: s, format: format}, nil
	}
	if s.Open == nil && format.IsTETRA() {
		return &codedFramer{speech: s}, nil
	}
	enc, err := formats[format].newEncoder()
	if err != nil {
		return nil, err
	}
	framer := &sampleFramer{encoder: enc, frame: make([]int16, format.FrameSamples())}
	if s.Open != nil {
		framer.source = s.Open(format.ClockRate())
	} else {
		framer.source = audio.Resample(&decodedSource{framer: codedFramer{speech: s}}, format.ClockRate())
	}
	return framer, nil
}

// sampleFramer encodes samples. A trailing part of a frame is filled with silence.
type sampleFramer struct {
	source   audio.Source
	encoder  encoder
	frame    []int16
	filled   int
	stopping bool
	err      error // that ended the source
}

func (s *sampleFramer) next(f *payload.Frame) error {
	s.read()
	switch {
	case s.filled == 0 && s.err != nil:
		return s.err
	case s.filled < len(s.frame) && s.err == nil:
		return errNotYet
	}
	return s.pad(f)
}

func (s *sampleFramer) read() {
	for more := true; more && s.err == nil && s.filled < len(s.frame); {
		var n int
		n, s.err = s.source.Read(s.frame[s.filled:])
		s.filled, more = s.filled+n, n > 0
	}
	if s.stopping && s.err == nil {
		s.err = io.EOF
	}
}

func (s *sampleFramer) pad(f *payload.Frame) error {
	clear(s.frame[s.filled:])
	s.filled = 0
	return s.encoder.encode(s.frame, f)
}

func (s *sampleFramer) finish() { s.stopping = true }

func (s *sampleFramer) samples(*payload.Frame) []int16 { return s.frame }

func (s *sampleFramer) close() {
	s.encoder.close()
	if closer, ok := s.source.(io.Closer); ok {
		_ = closer.Close() // it was only read
	}
}

// codedFramer passes on frames that are already TETRA ACELP.
type codedFramer struct {
	stateless
	speech  *Speech
	stopped bool
	decoder *acelpDecoder // made only if the sound is asked for
	sound   []int16
}

func (c *codedFramer) next(f *payload.Frame) error {
	if c.stopped || len(c.speech.Coded) == 0 {
		return io.EOF
	}
	c.speech.Coded[0].store(f)
	c.speech.Coded = c.speech.Coded[1:]
	return nil
}

func (c *codedFramer) pad(f *payload.Frame) error {
	return new(acelpEncoder).encode(make([]int16, acelp.FrameSamples), f)
}

func (c *codedFramer) finish() { c.stopped = true }

func (c *codedFramer) samples(f *payload.Frame) []int16 {
	if c.decoder == nil {
		c.decoder, c.sound = &acelpDecoder{}, make([]int16, acelp.FrameSamples)
	}
	c.decoder.decode(f, c.sound)
	return c.sound
}

// decodedSource is coded speech as an audio.Source.
type decodedSource struct {
	framer codedFramer
	frame  payload.Frame
	rest   []int16
}

func (d *decodedSource) Rate() int { return acelp.SampleRate }

func (d *decodedSource) Read(samples []int16) (n int, err error) {
	for n < len(samples) {
		if len(d.rest) == 0 {
			if err := d.framer.next(&d.frame); err != nil {
				return n, err
			}
			d.rest = d.framer.samples(&d.frame)
		}
		copied := copy(samples[n:], d.rest)
		n, d.rest = n+copied, d.rest[copied:]
	}
	return n, nil
}
