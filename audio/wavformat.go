package audio

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/tetraphone/tetraphone/codec/g711"

	"github.com/tetraphone/tetraphone/internal/base/pcm"
)

// maxChannels is the most channels that a WAV file may have.
const maxChannels = 1024

// formatTag is the wFormatTag of a fmt chunk (RFC 2361 appendix A).
type formatTag uint16

const (
	tagPCM        formatTag = 0x0001
	tagFloat      formatTag = 0x0003
	tagALaw       formatTag = 0x0006
	tagMuLaw      formatTag = 0x0007
	tagExtensible formatTag = 0xfffe
)

var compressedFormats = map[formatTag]string{
	0x0002: "Microsoft ADPCM",
	0x0011: "IMA ADPCM",
	0x0031: "GSM 06.10",
	0x0050: "MPEG audio",
	0x0055: "MP3",
	0x00ff: "AAC",
	0x028f: "G.722",
	0x2000: "AC-3",
}

// The sizes of a fmt chunk.
//
//	| tag (2) | channels (2) | rate (4) | octets a second (4) | block size (2) | bits (2) |
//	| extension size (2) | valid bits (2) | channel mask (4) | GUID that starts with the tag (16) |
const (
	plainFormatSize      = 16
	extensibleFormatSize = 40
)

// wavFormat says how samples are stored. A block is one sample of each channel.
type wavFormat struct {
	order    binary.ByteOrder
	tag      formatTag
	rate     int
	channels int
	width    int // octets in a sample
}

func parseWAVFormat(chunk []byte, order binary.ByteOrder) (wavFormat, error) {
	if len(chunk) < plainFormatSize {
		return wavFormat{}, damaged("its fmt chunk has %d octets, not %d", len(chunk), plainFormatSize)
	}
	f := wavFormat{
		order:    order,
		tag:      formatTag(order.Uint16(chunk)),
		channels: int(order.Uint16(chunk[2:])),
		rate:     int(order.Uint32(chunk[4:])),
	}
	if f.tag == tagExtensible {
		if len(chunk) < extensibleFormatSize {
			return wavFormat{}, damaged("its extensible fmt chunk has %d octets, not %d", len(chunk), extensibleFormatSize)
		}
		// Big-endian writers disagree on which half of the GUID's first field has the tag.
		f.tag = formatTag(order.Uint16(chunk[24:]) | order.Uint16(chunk[26:]))
	}
	if f.channels < 1 || f.channels > maxChannels {
		return wavFormat{}, damaged("it has %d channels, not 1 to %d", f.channels, maxChannels)
	}
	blockSize, bits := int(order.Uint16(chunk[12:])), int(order.Uint16(chunk[14:]))
	f.width = (bits + 7) / 8
	if err := f.checkSampleType(bits); err != nil {
		return wavFormat{}, err
	}
	if blockSize != f.blockSize() {
		return wavFormat{}, damaged("its blocks have %d octets, but %d channels of %d bits need %d",
			blockSize, f.channels, bits, f.blockSize())
	}
	if err := checkRate(f.rate); err != nil {
		return wavFormat{}, damaged("%v", err)
	}
	return f, nil
}

func (f wavFormat) checkSampleType(bits int) error {
	var supported bool
	switch f.tag {
	case tagPCM:
		supported = f.width >= 1 && f.width <= 4 || f.width == 8
	case tagFloat:
		supported = bits == 32 || bits == 64
	case tagALaw, tagMuLaw:
		supported = bits == 8
	default:
		name, ok := compressedFormats[f.tag]
		if !ok {
			name = fmt.Sprintf("format %#04x", uint16(f.tag))
		}
		return foreign("WAV compressed as " + name)
	}
	if !supported {
		return foreign(fmt.Sprintf("WAV with %d-bit samples of format %#04x", bits, uint16(f.tag)))
	}
	return nil
}

func (f wavFormat) blockSize() int { return f.channels * f.width }

// decode stores the mean of the channels of each block in samples. It rounds
// once, so a wider copy of a file, or one with its channel doubled, is no different.
func (f wavFormat) decode(samples []int16, blocks []byte) {
	if f.tag == tagPCM && f.width == 2 && f.channels == 1 && f.order == binary.LittleEndian {
		pcm.Decode(samples, blocks)
		return
	}
	for i := range samples {
		var sum float64
		for range f.channels {
			sum += f.value(blocks[:f.width])
			blocks = blocks[f.width:]
		}
		samples[i] = toSample(sum / float64(f.channels))
	}
}

// value returns one stored sample on the 16-bit scale.
func (f wavFormat) value(stored []byte) float64 {
	var expanded [1]int16
	switch f.tag {
	case tagALaw:
		return float64(g711.ALaw.Decode(expanded[:0], stored)[0])
	case tagMuLaw:
		return float64(g711.MuLaw.Decode(expanded[:0], stored)[0])
	case tagFloat:
		return f.floatValue(stored)
	default:
		return f.integerValue(stored)
	}
}

func (f wavFormat) floatValue(stored []byte) float64 {
	var v float64
	if f.width == 4 {
		v = float64(math.Float32frombits(f.order.Uint32(stored)))
	} else {
		v = math.Float64frombits(f.order.Uint64(stored))
	}
	if math.IsNaN(v) {
		return 0
	}
	return min(max(v, -1), 1) * fullScale
}

func (f wavFormat) integerValue(stored []byte) float64 {
	if f.width == 1 {
		return float64(int(stored[0])-128) * 256 // Only 8-bit samples are unsigned.
	}
	var aligned uint64 // to the left
	if f.order == binary.LittleEndian {
		for _, octet := range stored {
			aligned = aligned>>8 | uint64(octet)<<56
		}
	} else {
		for i, octet := range stored {
			aligned |= uint64(octet) << (56 - 8*i)
		}
	}
	return float64(int64(aligned)) / (1 << 48)
}
