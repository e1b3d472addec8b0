// Package amr encodes and decodes AMR (3GPP TS 26.090) and AMR-WB (TS 26.190)
// through the system's opencore-amr and vo-amrwbenc libraries.
//
// That needs cgo and the build tag "amr". In any other build [Available] is
// false and the constructors return [ErrUnavailable], while the facts about
// bands and frames remain usable.
//
// Encoders and decoders hold C memory and must be closed. They are not safe
// for concurrent use.
package amr

import (
	"errors"
	"fmt"
	"time"
)

// FrameDuration is the length of every frame.
const FrameDuration = 20 * time.Millisecond

// Available reports whether this build can encode and decode.
const Available = linked

var (
	// ErrUnavailable is returned by the constructors when [Available] is false.
	ErrUnavailable = errors.New("this build has no AMR or AMR-WB: install opencore-amr and vo-amrwbenc " +
		"(Debian: libopencore-amrnb-dev libopencore-amrwb-dev libvo-amrwbenc-dev), " +
		"then build with make or with go build -tags amr")

	// ErrMalformed marks a frame of a reserved type or of the wrong length.
	ErrMalformed = errors.New("malformed AMR frame")

	errClosed = errors.New("the AMR codec is closed")
)

// Band tells the two codecs apart.
type Band uint8

// The bands.
const (
	Narrow Band = iota // AMR, 8 kHz
	Wide               // AMR-WB, 16 kHz
)

// Mode is a bit rate, numbered as in RFC 4867's mode-set: 0 (4.75 kbit/s) to
// 7 (12.2) for AMR, and 0 (6.60) to 8 (23.85) for AMR-WB.
type Mode uint8

// FrameType is the FT field of RFC 4867 §4.3.2: the [Mode] of a speech frame,
// the band's [Band.SID], or one of the constants below.
type FrameType uint8

// The frame types without bits.
const (
	SpeechLost FrameType = 14 // AMR-WB only
	NoData     FrameType = 15
)

// Frame is 20 ms of coded speech or of silence.
type Frame struct {
	Type FrameType
	// Damaged is the inverse of the Q bit. A damaged frame is concealed.
	Damaged bool
	// Data holds the bits in the order of RFC 4867 §4.3.3, most significant
	// first and padded with zeros to whole octets. It has no header octet.
	Data []byte
}

const (
	maxFrameSamples = 320
	maxFrameOctets  = 60
)

// The bits in a frame of each mode, then in a SID frame (TS 26.101 and TS 26.201).
var (
	narrowBits = []int{95, 103, 118, 134, 148, 159, 204, 244, 39}
	wideBits   = []int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40}
)

func (b Band) frameBits() []int {
	if b == Wide {
		return wideBits
	}
	return narrowBits
}

// String returns the codec's name in SDP.
func (b Band) String() string {
	if b == Wide {
		return "AMR-WB"
	}
	return "AMR"
}

// Rate returns the number of samples in a second.
func (b Band) Rate() int {
	if b == Wide {
		return 16000
	}
	return 8000
}

// FrameSamples returns the number of samples in a frame.
func (b Band) FrameSamples() int { return b.Rate() / int(time.Second/FrameDuration) }

// MaxMode returns the mode with the highest bit rate.
func (b Band) MaxMode() Mode { return Mode(b.SID() - 1) }

// SID returns the type of the band's comfort noise frames.
func (b Band) SID() FrameType { return FrameType(len(b.frameBits()) - 1) }

// Bits returns the number of bits in a frame of type t, and false for a type
// that RFC 4867 §4.3.2 does not allow in this band.
func (b Band) Bits(t FrameType) (int, bool) {
	if t <= b.SID() {
		return b.frameBits()[t], true
	}
	return 0, t == NoData || t == SpeechLost && b == Wide
}

func (b Band) checkMode(mode Mode) error {
	if mode > b.MaxMode() {
		return fmt.Errorf("%v has no mode %d; choose from 0 to %d", b, mode, b.MaxMode())
	}
	return nil
}

func (b Band) checkSamples(samples []int16) error {
	if len(samples) != b.FrameSamples() {
		return fmt.Errorf("an %v frame has %d samples, not %d", b, b.FrameSamples(), len(samples))
	}
	return nil
}

func (b Band) checkFrame(f Frame) error {
	bits, ok := b.Bits(f.Type)
	if !ok {
		return fmt.Errorf("%w: %v has no frame type %d", ErrMalformed, b, f.Type)
	}
	if want := (bits + 7) / 8; len(f.Data) != want {
		return fmt.Errorf("%w: %v type %d has %d octets, not %d", ErrMalformed, b, f.Type, want, len(f.Data))
	}
	return nil
}
