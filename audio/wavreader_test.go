package audio

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

// original has an odd length and fits 8 bits, so every sample type can hold it.
var original = []int16{0, 256, -256, 12800, -32768, 32512, -5120}

func stored(store func(int16) []byte) (octets []byte) {
	for _, sample := range original {
		octets = append(octets, store(sample)...)
	}
	return octets
}

func sampleTypeVariants(w wavBuilder) map[string][]byte {
	data := func(store func(int16) []byte) []byte { return w.chunk("data", stored(store)) }
	pcm16 := data(func(s int16) []byte { return w.pack(s) })
	pcm24 := data(func(s int16) []byte {
		if w == le {
			return w.pack(byte(0), s)
		}
		return w.pack(s, byte(0))
	})
	float := data(func(s int16) []byte { return w.pack(float32(s) / 32768) })
	return map[string][]byte{
		"8 bits":           w.file(w.format(tagPCM, 1, 8000, 8), data(func(s int16) []byte { return []byte{byte(s/256 + 128)} })),
		"12 bits":          w.file(w.format(tagPCM, 1, 8000, 12), pcm16),
		"16 bits":          w.file(w.format(tagPCM, 1, 8000, 16), pcm16),
		"24 bits":          w.file(w.format(tagPCM, 1, 8000, 24), pcm24),
		"32 bits":          w.file(w.format(tagPCM, 1, 8000, 32), data(func(s int16) []byte { return w.pack(int32(s) << 16) })),
		"64 bits":          w.file(w.format(tagPCM, 1, 8000, 64), data(func(s int16) []byte { return w.pack(int64(s) << 48) })),
		"float":            w.file(w.format(tagFloat, 1, 8000, 32, uint16(0)), float),
		"double":           w.file(w.format(tagFloat, 1, 8000, 64), data(func(s int16) []byte { return w.pack(float64(s) / 32768) })),
		"three channels":   w.file(w.format(tagPCM, 3, 8000, 16), data(func(s int16) []byte { return w.pack(s, s, s) })),
		"extensible":       w.file(w.extensible(tagPCM, 1, 24), pcm24),
		"extensible float": w.file(w.extensible(tagFloat, 1, 32), float),
	}
}

func losslessVariants() map[string][]byte {
	format, pcm := le.format(tagPCM, 1, 8000, 16), le.pack(original)
	data, list := le.chunk("data", pcm), le.chunk("LIST", []byte("INFOodd"))
	pcm8 := stored(func(s int16) []byte { return []byte{byte(s/256 + 128)} })
	pcm24 := stored(func(s int16) []byte { return le.pack(byte(0), s) })
	variants := map[string][]byte{
		"chunks all round":      le.file(list, format, le.chunk("JUNK", make([]byte, 70001)), data, list),
		"odd chunk, no padding": le.file(format, le.sized("note", 3, []byte("abc")), data),
		"wrong RIFF size":       le.sized("RIFF", 0, slices.Concat([]byte("WAVE"), format, data)),
		"piped by ffmpeg":       le.sized("RIFF", math.MaxUint32, slices.Concat([]byte("WAVE"), format, le.sized("data", math.MaxUint32, pcm))),
		"piped by sox":          le.file(format, le.sized("data", 0x7ffff000, pcm)),
		"piped, 8 bits, padded": le.file(le.format(tagPCM, 1, 8000, 8), le.sized("data", 0x7ffff000, append(pcm8, 0))),
		"piped, 8 bits":         le.file(le.format(tagPCM, 1, 8000, 8), le.sized("data", 0x7ffff000, pcm8)),
		"piped, 24 bits":        le.file(le.format(tagPCM, 1, 8000, 24), le.sized("data", 0x7fffefff, append(pcm24, 0))),
		"header never updated":  append(le.file(format, le.chunk("data", nil)), pcm...),
		"RF64": le.sized("RF64", math.MaxUint32, slices.Concat([]byte("WAVE"),
			le.chunk("ds64", le.pack(uint64(0), uint64(len(pcm)), uint64(0), uint32(0))), format, le.sized("data", math.MaxUint32, pcm), list)),
	}
	for prefix, w := range map[string]wavBuilder{"little-endian ": le, "big-endian ": be} {
		for name, file := range sampleTypeVariants(w) {
			variants[prefix+name] = file
		}
	}
	return variants
}

func TestLosslessVariantsGiveTheSameSamples(t *testing.T) {
	for name, file := range losslessVariants() {
		if got, err := readWAV(file); err != nil || !slices.Equal(got, original) {
			t.Errorf("%s: got %v, %v", name, got, err)
			continue
		}
		r := must(NewWAVReader(iotest.OneByteReader(bytes.NewReader(file))))
		var got []int16
		for one := make([]int16, 1); ; got = append(got, one[0]) {
			if n, _ := r.Read(one); n == 0 {
				break
			}
		}
		if !slices.Equal(got, original) || r.Rate() != 8000 {
			t.Errorf("%s, a sample at a time: got %v at %d Hz", name, got, r.Rate())
		}
	}
}

func TestSampleValues(t *testing.T) {
	for name, tc := range map[string]struct {
		format, data []byte
		want         []int16
	}{
		"A-law":    {le.format(tagALaw, 1, 8000, 8), []byte{0xd5, 0x2a}, []int16{8, -32256}},
		"µ-law":    {le.format(tagMuLaw, 1, 8000, 8), []byte{0xff, 0x00}, []int16{0, -32124}},
		"mean":     {le.format(tagPCM, 2, 8000, 16), le.pack([]int16{100, 300, 32767, 32767}), []int16{200, 32767}},
		"rounding": {le.format(tagPCM, 1, 8000, 32), le.pack([]int32{0x1_7fff, 0x1_8001, math.MaxInt32}), []int16{1, 2, 32767}},
		"wild floats": {
			le.format(tagFloat, 1, 8000, 64), le.pack([]float64{2, math.Inf(-1), math.NaN()}), []int16{32767, -32768, 0},
		},
		"no samples": {le.format(tagPCM, 1, 8000, 16), nil, nil},
	} {
		got, err := readWAV(le.file(tc.format, le.chunk("data", tc.data), le.chunk("LIST", []byte("INFO"))))
		if err != nil || !slices.Equal(got, tc.want) {
			t.Errorf("%s: got %v, %v, want %v", name, got, err, tc.want)
		}
	}
}

func TestRefusalNamesTheCause(t *testing.T) {
	format, data := le.format(tagPCM, 1, 8000, 16), le.chunk("data", make([]byte, 4))
	wrongBlock := bytes.Clone(format)
	wrongBlock[20] = 3
	for want, file := range map[string]string{
		"it is empty": "",
		"is MP3, not plain WAV; convert it with: ffmpeg": "ID3\x04\x00\x00\x00\x00\x00\x00\x00\x00",
		"is MP3":                  "\xff\xfb\x90\x00",
		"is AAC":                  "\xff\xf1\x50\x80",
		"is FLAC":                 "fLaC\x00\x00\x00\x22",
		"is MP4":                  "\x00\x00\x00\x20ftypM4A ",
		"is AIFF":                 "FORM\x00\x00\x00\x00AIFF",
		"is text":                 "<html>Grüße: 404</html>",
		"add one with: sox":       "\x01\x00\x02\x00",
		"not start with RIFF":     "RIFF\x00\x00\x00\x00WEBP",
		"compressed as IMA ADPCM": string(le.file(le.format(0x11, 1, 8000, 4), data)),
		"compressed as MP3":       string(le.file(le.extensible(0x55, 1, 0), data)),
		"format 0x1234":           string(le.file(le.format(0x1234, 1, 8000, 8), data)),
		"16-bit samples":          string(le.file(le.format(tagFloat, 1, 8000, 16), data)),
		"0 channels":              string(le.file(le.format(tagPCM, 0, 8000, 16), data)),
		"rate of 0 Hz":            string(le.file(le.format(tagPCM, 1, 0, 16), data)),
		"blocks have 3 octets":    string(le.file(wrongBlock, data)),
		"fmt chunk has 2 octets":  string(le.file(le.chunk("fmt ", []byte{1, 0}), data)),
		"has 16 octets, not 40":   string(le.file(le.format(tagExtensible, 1, 8000, 16), data)),
		"without a fmt chunk":     string(le.file(data, format)),
		"more than 1024 chunks":   string(le.file(format, bytes.Repeat(le.chunk("JUNK", nil), maxChunks), data)),
		"0.500 s of the 1.000 s":  string(le.file(format, le.sized("data", 16000, make([]byte, 8000)))),
		"middle of a sample":      string(le.file(format, le.sized("data", math.MaxUint32, make([]byte, 3)))),
	} {
		_, err := readWAV([]byte(file))
		if _, ok := errors.AsType[*FormatError](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a FormatError with %q", err, want)
		}
	}
}

func TestEveryTruncationIsReported(t *testing.T) {
	file := sampleTypeVariants(le)["extensible float"]
	for n := range file {
		got, err := readWAV(file[:n])
		if _, ok := errors.AsType[*FormatError](err); !ok || !slices.Equal(got, original[:len(got)]) {
			t.Errorf("%d octets: got %v, %v", n, got, err)
		}
	}
}

func TestReadErrorIsNotBlamedOnTheFile(t *testing.T) {
	file, broken := sampleTypeVariants(le)["double"], errors.New("the disk failed")
	for n := range file {
		r, err := NewWAVReader(io.MultiReader(bytes.NewReader(file[:n]), iotest.ErrReader(broken)))
		if err == nil {
			_, err = ReadAll(r)
		}
		if !errors.Is(err, broken) {
			t.Errorf("after %d octets: %v", n, err)
		}
	}
}

func FuzzWAVReader(f *testing.F) {
	for _, file := range losslessVariants() {
		f.Add(file[:min(len(file), 300)])
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		samples, err := readWAV(file)
		if _, ok := errors.AsType[*FormatError](err); err != nil && !ok || len(samples) > len(file) {
			t.Fatalf("%d samples, %v", len(samples), err)
		}
	})
}
