package audio

import (
	"encoding/binary"
	"slices"
	"unsafe"
)

const sampleSize = 2

// On a little-endian machine samples need only be copied. A loop would add a
// tenth to the time that it takes to decode a file.
var littleEndian = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

// AppendPCM appends samples to dst as 16-bit little-endian PCM.
func AppendPCM(dst []byte, samples []int16) []byte {
	start := len(dst)
	dst = append(dst, memoryOf(samples)...)
	swapIfBigEndian(dst[start:])
	return dst
}

// DecodePCM stores as many whole samples of 16-bit little-endian PCM as fit,
// and returns how many.
func DecodePCM(samples []int16, pcm []byte) int {
	n := min(len(samples), len(pcm)/sampleSize)
	memory := memoryOf(samples[:n])
	copy(memory, pcm)
	swapIfBigEndian(memory)
	return n
}

func memoryOf(samples []int16) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(samples))), len(samples)*sampleSize)
}

func swapIfBigEndian(octets []byte) {
	if littleEndian {
		return
	}
	for sample := range slices.Chunk(octets, sampleSize) {
		slices.Reverse(sample)
	}
}
