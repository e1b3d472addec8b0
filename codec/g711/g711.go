// Package g711 implements the A-law and µ-law companding of ITU-T G.711.
//
// One 16-bit sample becomes one octet. There is no state, so everything here
// is safe for concurrent use.
package g711

import (
	"math/bits"
	"slices"
)

// Rate is the number of samples, and of octets, in a second.
const Rate = 8000

// Law is one of the two companding laws.
type Law uint8

// The laws, which RTP calls PCMA and PCMU (RFC 3551 §4.5.14).
const (
	ALaw Law = iota
	MuLaw
)

// An octet is a sign, a segment and a step within it, sent with some bits inverted.
//
//	| positive (1) | segment (3) | step (4) |
const (
	positive     = 0x80
	segmentShift = 4
	segmentMask  = 0x07
	stepMask     = 0x0f

	aLawInverted  = 0x55
	muLawInverted = 0x7f

	// muLawBias moves the ends of the µ-law segments to powers of two.
	muLawBias = 33
	muLawMax  = 1<<13 - 1
)

// String returns "A-law" or "µ-law".
func (l Law) String() string {
	if l == ALaw {
		return "A-law"
	}
	return "µ-law"
}

// Encode appends one octet for each sample to dst.
func (l Law) Encode(dst []byte, samples []int16) []byte {
	dst = slices.Grow(dst, len(samples))
	for _, sample := range samples {
		if l == ALaw {
			dst = append(dst, compressALaw(sample))
		} else {
			dst = append(dst, compressMuLaw(sample))
		}
	}
	return dst
}

// Decode appends one sample for each octet to dst.
func (l Law) Decode(dst []int16, octets []byte) []int16 {
	dst = slices.Grow(dst, len(octets))
	for _, octet := range octets {
		if l == ALaw {
			dst = append(dst, expandALaw(octet))
		} else {
			dst = append(dst, expandMuLaw(octet))
		}
	}
	return dst
}

// split takes the ones' complement of a negative sample, which makes the two
// halves of the scale mirror images.
func split(sample int16) (sign byte, magnitude uint16) {
	if sample < 0 {
		return 0, uint16(^sample)
	}
	return positive, uint16(sample)
}

func withSign(octet byte, magnitude int16) int16 {
	if octet&positive == 0 {
		return -magnitude
	}
	return magnitude
}

// compressALaw follows G.711 table 1, whose first two segments have the same step.
func compressALaw(sample int16) byte {
	sign, magnitude := split(sample)
	magnitude >>= 4
	segment := bits.Len16(magnitude >> 4)
	step := byte(magnitude>>max(segment-1, 0)) & stepMask
	return (sign | byte(segment)<<segmentShift | step) ^ aLawInverted
}

func expandALaw(octet byte) int16 {
	octet ^= aLawInverted
	segment := octet >> segmentShift & segmentMask
	magnitude := int16(octet&stepMask)<<4 + 8
	if segment > 0 {
		magnitude = (magnitude + 256) << (segment - 1)
	}
	return withSign(octet, magnitude)
}

// compressMuLaw follows G.711 table 2.
func compressMuLaw(sample int16) byte {
	sign, magnitude := split(sample)
	magnitude = min(magnitude>>2+muLawBias, muLawMax)
	segment := bits.Len16(magnitude >> 6)
	step := byte(magnitude>>(segment+1)) & stepMask
	return (sign | byte(segment)<<segmentShift | step) ^ muLawInverted
}

func expandMuLaw(octet byte) int16 {
	octet ^= muLawInverted
	segment := octet >> segmentShift & segmentMask
	magnitude := (int16(octet&stepMask)<<1+muLawBias)<<segment - muLawBias
	return withSign(octet, magnitude<<2)
}
