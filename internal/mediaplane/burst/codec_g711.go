package burst

import (
	"github.com/tetraphone/tetraphone/codec/g711"
	"github.com/tetraphone/tetraphone/media/payload"
)

const g711FrameSamples = 80

func g711Codec(law g711.Law) codec {
	return codec{
		builtIn:    true,
		newEncoder: func() (encoder, error) { return &g711Coder{law: law}, nil },
		newDecoder: func() (decoder, error) { return &g711Coder{law: law}, nil },
	}
}

type g711Coder struct {
	stateless
	law    g711.Law
	octets [g711FrameSamples]byte
	last   [g711FrameSamples]int16
}

func (c *g711Coder) encode(samples []int16, f *payload.Frame) error {
	f.SetData(c.law.Encode(c.octets[:0], samples))
	return nil
}

// decode conceals by playing the last frame backward and fading it, so that
// the waveform has no step where the loss begins.
func (c *g711Coder) decode(f *payload.Frame, samples []int16) {
	if f.Status == payload.Present {
		c.law.Decode(samples[:0], f.Data())
	} else {
		const fadeSamples = 2 * g711FrameSamples // halves the level in each frame
		for i := range samples {
			samples[i] = int16(int(c.last[len(c.last)-1-i]) * (fadeSamples - i) / fadeSamples)
		}
	}
	copy(c.last[:], samples)
}
