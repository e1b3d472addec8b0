// Package pcm converts between samples and 16-bit little-endian octets, and tells
// such headerless sound from the file formats that have a signature.
package pcm

import (
	"encoding/binary"
	"slices"
	"unsafe"
)

// SampleSize is in octets.
const SampleSize = 2

// On a little-endian machine samples need only be copied. A loop would add a
// tenth to the time that it takes to decode a file.
var littleEndian = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

// Append appends samples to dst as 16-bit little-endian PCM.
func Append(dst []byte, samples []int16) []byte {
	start := len(dst)
	dst = append(dst, memoryOf(samples)...)
	swapIfBigEndian(dst[start:])
	return dst
}

// Decode stores as many whole samples of 16-bit little-endian PCM as fit,
// and returns how many.
func Decode(samples []int16, octets []byte) int {
	n := min(len(samples), len(octets)/SampleSize)
	memory := memoryOf(samples[:n])
	copy(memory, octets)
	swapIfBigEndian(memory)
	return n
}

func memoryOf(samples []int16) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(samples))), len(samples)*SampleSize)
}

func swapIfBigEndian(octets []byte) {
	if littleEndian {
		return
	}
	for sample := range slices.Chunk(octets, SampleSize) {
		slices.Reverse(sample)
	}
}
