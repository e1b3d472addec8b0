package speechfile

import (
	"io"
	"slices"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/codec/acelp"

	"github.com/tetraphone/tetraphone/internal/base/pcm"
)

// A frameWriter stores a batch, or its decoded speech, and holds nothing back.
type frameWriter func(*batch) error

func newFrameWriter(w io.Writer, t Type) (frameWriter, error) {
	var octets []byte
	switch t {
	case WAV:
		wav, err := audio.NewWAVWriter(w, acelp.SampleRate)
		if err != nil {
			return nil, err
		}
		return decodingWriter(wav.Write), nil
	case Raw:
		return decodingWriter(func(speech []int16) error {
			octets = pcm.Append(octets[:0], speech)
			_, err := w.Write(octets)
			return err
		}), nil
	default:
		pack := layouts[t].pack
		return func(b *batch) (err error) {
			if octets, err = pack(octets[:0], b.frames, b.speech); err == nil {
				_, err = w.Write(octets)
			}
			return err
		}, nil
	}
}

func decodingWriter(write func([]int16) error) frameWriter {
	var decoder acelp.Decoder
	var speech []int16
	return func(b *batch) error {
		speech = decode(speech, &decoder, b.frames)
		return write(speech)
	}
}

// decode returns the speech of frames, in buffer if it fits.
func decode(buffer []int16, decoder *acelp.Decoder, frames []Frame) []int16 {
	n := len(frames) * acelp.FrameSamples
	speech := slices.Grow(buffer[:0], n)[:n]
	for i := range frames {
		if frames[i].Bad {
			decoder.Conceal(frameAt(speech, i))
		} else {
			decoder.Decode(frames[i].Bits, frameAt(speech, i))
		}
	}
	return speech
}
