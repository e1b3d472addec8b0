package burst

import (
	"github.com/tetraphone/tetraphone/codec/amr"
	"github.com/tetraphone/tetraphone/media/payload"
)

func amrCodec(band amr.Band) codec {
	return codec{
		builtIn: amr.Available,
		newEncoder: func() (encoder, error) {
			e, err := amr.NewEncoder(amr.EncoderConfig{Band: band})
			return amrEncoder{e}, err
		},
		newDecoder: func() (decoder, error) {
			d, err := amr.NewDecoder(band)
			return amrDecoder{d}, err
		},
	}
}

type amrEncoder struct{ *amr.Encoder }

func (e amrEncoder) encode(samples []int16, f *payload.Frame) error {
	if err := e.SetMode(amr.Mode(f.Mode)); err != nil {
		return err
	}
	frame, err := e.Encode(samples)
	if err != nil {
		return err
	}
	f.SetData(frame.Data)
	f.Mode = uint8(frame.Type)
	return nil
}

func (e amrEncoder) close() { e.Close() }

type amrDecoder struct{ *amr.Decoder }

func (d amrDecoder) decode(f *payload.Frame, samples []int16) {
	if f.Status == payload.Present && d.Decode(amr.Frame{Type: amr.FrameType(f.Mode), Data: f.Data()}, samples) == nil {
		return
	}
	if d.Conceal(samples) != nil {
		clear(samples)
	}
}

func (d amrDecoder) close() { d.Close() }
