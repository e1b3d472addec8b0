package payload

import "math"

const (
	speechBits   = 137 // TS 100 392-19-2 §5.3.7
	speechOctets = 18
	signalBits   = 124 // §5.3.10
)

// Status says what became of a frame's speech.
type Status uint8

// The statuses. All but Present are bad frames for a decoder.
const (
	Absent  Status = iota // never sent, or lost
	Present               // good speech
	Stolen                // replaced by signalling
	Damaged               // there, but marked as not to be trusted
	// SignalOnly is BB's phase 1, which says nothing of the speech. It has the
	// timestamp of its pair's first frame and completes that frame.
	SignalOnly
)

// Frame is the speech and signalling of one frame time, in any format.
type Frame struct {
	Timestamp uint32
	Status    Status

	// Second marks the later frame of a TETRA pair.
	Second bool
	// Number is BB's pair number, 1 to 17. In audio/TETRA it is the frame
	// number, and zero means FSTE, which has none.
	Number uint8
	// Encrypted is BB's E2EE flag. Audio/TETRA has no such flag.
	Encrypted bool
	// Stealable is BB's "recommended for stealing".
	Stealable bool
	// Relevance is audio/TETRA's level class.
	Relevance Relevance
	// HasSignal says that Signal travels with, or instead of, the speech.
	HasSignal bool
	Signal    Signal

	// Mode is AMR's frame type: a codec mode, or that of comfort noise.
	Mode uint8

	size uint8
	data [maxFrameOctets]byte
}

// Data returns the coded speech, most significant bit first. It points into f.
func (f *Frame) Data() []byte { return f.data[:f.size] }

// SetData copies in the coded speech of one frame and marks f as Present.
func (f *Frame) SetData(data []byte) {
	f.size = uint8(copy(f.data[:], data))
	clear(f.data[f.size:])
	f.Status = Present
}

// ACELP returns the 137 bits of a TETRA frame. It points into f.
func (f *Frame) ACELP() *[speechOctets]byte { return (*[speechOctets]byte)(f.data[:]) }

// Signal is a MAC-U-SIGNAL PDU (EN 300 392-2 §21.4.5), padded with zeros.
//
//	| type = 11 | second half slot stolen (1 bit) | user bits (121) |
type Signal [16]byte

const (
	macUSignal = 0b11
	userBits   = 121
)

// NewSignal wraps 121 user bits, such as an encryption sync frame.
func NewSignal(user [16]byte, secondStolen bool) Signal {
	// A bitWriter would move s to the heap, once for every pair that is sent.
	const headerBits = signalBits - userBits
	carry := byte(macUSignal << 1)
	if secondStolen {
		carry |= 1
	}
	var s Signal
	for i, octet := range user {
		s[i] = carry<<(8-headerBits) | octet>>headerBits
		carry = octet
	}
	s[len(s)-1] &^= 0xff >> (signalBits % 8)
	return s
}

// UserBits returns the 121 user bits, or false if s is another MAC PDU.
func (s Signal) UserBits() (user [16]byte, ok bool) {
	r := bitReader{buf: s[:]}
	if r.uint(2) != macUSignal {
		return user, false
	}
	r.flag()
	r.bits(user[:], userBits)
	return user, true
}

// Relevance is audio/TETRA's R field: a bit that says that a level is given,
// then the level's class.
type Relevance uint8

// The level classes (draft-ietf-payload-tetra-01, "Audio Signal Relevance").
const (
	RelevanceUnknown Relevance = 0b000
	RelevanceNone    Relevance = 0b100 // up to -72 dBm0
	RelevanceLow     Relevance = 0b101 // up to -52 dBm0
	RelevanceMedium  Relevance = 0b110 // up to -32 dBm0
	RelevanceHigh    Relevance = 0b111
)

// IsKnown reports whether the sender gave a level.
func (r Relevance) IsKnown() bool { return r&RelevanceNone != 0 }

// RelevanceOf classes the level of clear speech. Never send the result with
// encrypted speech: it would give away the outline.
func RelevanceOf(samples []int16) Relevance {
	// A full-scale sine is +3.14 dBm0 (G.711 §4, A-law).
	const fullScaleSinePower, fullScaleSineLevel = math.MaxInt16 * math.MaxInt16 / 2.0, 3.14
	var energy int64
	for _, s := range samples {
		energy += int64(s) * int64(s)
	}
	level := fullScaleSineLevel + 10*math.Log10(float64(energy)/float64(len(samples))/fullScaleSinePower)
	switch {
	case level > -32:
		return RelevanceHigh
	case level > -52:
		return RelevanceMedium
	case level > -72:
		return RelevanceLow
	default:
		return RelevanceNone
	}
}
