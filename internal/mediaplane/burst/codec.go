// Package burst turns speech into the RTP packets of talk bursts, and back.
//
//	speech → codec → e2ee → payload → [Talker.Next]
//	[Listener.Receive] → payload → jitter buffer → e2ee → codec → [Output]
//
// Encoder and decoder start afresh with each burst. The package does no I/O and
// reads no clock: callers pass in the time and come back at the deadline.
// Values are not safe for concurrent use.
package burst

import (
	"github.com/tetraphone/tetraphone/codec/acelp"
	"github.com/tetraphone/tetraphone/codec/amr"
	"github.com/tetraphone/tetraphone/codec/g711"
	"github.com/tetraphone/tetraphone/media/payload"
)

// An encoder codes the frames of one burst.
type encoder interface {
	// encode fills in f's speech. AMR finds its mode in f.
	encode(samples []int16, f *payload.Frame) error
	close()
}

// A decoder decodes the frames of one burst, and conceals those not Present.
type decoder interface {
	decode(f *payload.Frame, samples []int16)
	close()
}

type codec struct {
	builtIn    bool
	newEncoder func() (encoder, error)
	newDecoder func() (decoder, error)
}

// formats has the codec of each payload format, and the clause that gives its layout.
var formats = map[payload.Format]struct {
	codec
	clause string
}{
	payload.BB:    {acelpCodec, "TS 100 392-19-2 §5.2.2"},
	payload.TETRA: {acelpCodec, "draft-ietf-payload-tetra-01 §4.2"},
	payload.AMRWB: {amrCodec(amr.Wide), "RFC 4867 §4"},
	payload.AMR:   {amrCodec(amr.Narrow), "RFC 4867 §4"},
	payload.PCMA:  {g711Codec(g711.ALaw), "RFC 3551 §4.5.14"},
	payload.PCMU:  {g711Codec(g711.MuLaw), "RFC 3551 §4.5.14"},
}

// LayoutClause returns the clause that a malformed payload of f breaches.
func LayoutClause(f payload.Format) string { return formats[f].clause }

// CheckBuiltIn returns an error, with the remedy, if this build cannot code f.
func CheckBuiltIn(f payload.Format) error {
	c, known := formats[f]
	switch {
	case !known:
		return payload.ErrUnsupported
	case c.builtIn:
		return nil
	}
	_, err := c.newDecoder()
	return err
}

// stateless is embedded by the coders that hold nothing to free.
type stateless struct{}

func (stateless) close() {}

var acelpCodec = codec{
	builtIn:    true,
	newEncoder: func() (encoder, error) { return &acelpEncoder{}, nil },
	newDecoder: func() (decoder, error) { return &acelpDecoder{}, nil },
}

type acelpEncoder struct {
	stateless
	acelp.Encoder
}

func (e *acelpEncoder) encode(samples []int16, f *payload.Frame) error {
	bits := e.Encode((*[acelp.FrameSamples]int16)(samples))
	f.SetData(bits[:])
	return nil
}

type acelpDecoder struct {
	stateless
	acelp.Decoder
}

func (d *acelpDecoder) decode(f *payload.Frame, samples []int16) {
	out := (*[acelp.FrameSamples]int16)(samples)
	if f.Status == payload.Present {
		d.Decode(*f.ACELP(), out)
	} else {
		d.Conceal(out)
	}
}
