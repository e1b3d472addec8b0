package audio

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func sine(hertz float64, rate, n int, amplitude float64) []int16 {
	samples := make([]int16, n)
	for i := range samples {
		samples[i] = toSample(amplitude * math.Sin(2*math.Pi*hertz*float64(i)/float64(rate)))
	}
	return samples
}

// difference returns the level of a - b in dBFS, away from both ends.
func difference(a, b []int16) float64 {
	n := min(len(a), len(b))
	rest := make([]int16, n)
	for i := range rest {
		rest[i] = toSample(float64(a[i]) - float64(b[i]))
	}
	return DBFS(rest[n/8 : n-n/8])
}

// wavBuilder composes files independently of [WAVWriter].
type wavBuilder struct{ order binary.ByteOrder }

var le, be = wavBuilder{binary.LittleEndian}, wavBuilder{binary.BigEndian}

func (w wavBuilder) pack(values ...any) (octets []byte) {
	for _, v := range values {
		octets = must(binary.Append(octets, w.order, v))
	}
	return octets
}

// sized is a chunk that claims a size and has no padding.
func (w wavBuilder) sized(name string, size uint32, content []byte) []byte {
	return w.pack([]byte(name), size, content)
}

func (w wavBuilder) chunk(name string, content []byte) []byte {
	return append(w.sized(name, uint32(len(content)), content), make([]byte, len(content)%2)...)
}

func (w wavBuilder) format(tag formatTag, channels, rate, bits int, extension ...any) []byte {
	block := channels * ((bits + 7) / 8)
	return w.chunk("fmt ", append(
		w.pack(tag, uint16(channels), uint32(rate), uint32(rate*block), uint16(block), uint16(bits)), w.pack(extension...)...))
}

func (w wavBuilder) extensible(tag formatTag, channels, bits int) []byte {
	return w.format(tagExtensible, channels, 8000, bits, uint16(22), uint16(bits), uint32(0),
		uint32(tag), uint16(0), uint16(0x10), []byte("\x80\x00\x00\xaa\x00\x38\x9b\x71"))
}

func (w wavBuilder) file(chunks ...[]byte) []byte {
	name := map[wavBuilder]string{le: "RIFF", be: "RIFX"}[w]
	body := append([]byte("WAVE"), slices.Concat(chunks...)...)
	return w.sized(name, uint32(len(body)), body)
}

func readWAV(file []byte) ([]int16, error) {
	r, err := NewWAVReader(bytes.NewReader(file))
	if err != nil {
		return nil, err
	}
	return ReadAll(r)
}
