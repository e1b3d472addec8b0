// Package acelp implements the TETRA full-rate speech codec
// (ETSI EN 300 395-2), bit-exact with the standard's fixed-point arithmetic.
//
// Every 30 ms of 16-bit speech at 8 kHz becomes a [Frame] of 137 bits. The
// encoder looks 40 samples ahead, so decoded speech lags its source by 5 ms.
// Channel coding for the radio link is not included.
//
// An [Encoder] or [Decoder] holds the whole state of one stream and never
// allocates. It may be copied, but is not safe for concurrent use.
//
// On amd64 the codec uses AVX2 if the processor has it, unless it is built with
// the tag purego. The output is the same either way.
package acelp

//go:generate go run -C asmgen .

const (
	// SampleRate is the number of samples in a second of speech.
	SampleRate = 8000
	// FrameSamples is the number of samples that one frame codes.
	FrameSamples = 240
	// FrameBits is the number of bits in a coded frame.
	FrameBits = 137
)

// Frame is 30 ms of coded speech: 137 bits in the speech codec's own order,
// most significant first, then seven bits of padding. The encoder sets the
// padding to zero and the decoder ignores it. Every bit pattern is valid.
type Frame [18]byte

const (
	subframes       = 4
	subframeSamples = FrameSamples / subframes
	order           = 10 // of the linear prediction (LP)
)

// block holds a signal for one subframe. It is padded to a whole number of
// SIMD vectors, and the padding is always zero.
type block [64]int16
