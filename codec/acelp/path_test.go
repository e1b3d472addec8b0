package acelp

import (
	"slices"
	"testing"
)

func (p path) String() string {
	return [...]string{plain: "plain", portable: "portable", avx2: "avx2"}[p]
}

// allPaths returns the paths that this build can take on this processor.
func allPaths() (paths []path) {
	for p := plain; p <= fastestPath(); p++ {
		paths = append(paths, p)
	}
	return paths
}

func fastPaths() []path { return allPaths()[1:] }

func encoderOn(p path) *Encoder {
	e := new(Encoder)
	e.start(p)
	return e
}

func decoderOn(p path) *Decoder {
	d := new(Decoder)
	d.start(p)
	return d
}

func TestZeroValuesTakeTheFastestPath(t *testing.T) {
	var (
		encoder            Encoder
		decoder, concealer Decoder
		samples            speechFrame
	)
	decoder.Decode(encoder.Encode(&samples), &samples)
	concealer.Conceal(&samples)
	if want := fastestPath(); encoder.path != want || decoder.path != want || concealer.path != want {
		t.Errorf("paths are %v, %v and %v, want %v", encoder.path, decoder.path, concealer.path, want)
	}
}

func TestResetStartsANewStream(t *testing.T) {
	var (
		encoder Encoder
		decoder Decoder
	)
	for _, name := range []string{"short_loud", "dec_bad_start", "stress_01"} {
		c := readCase(t, "testdata/"+name)
		c.check(t, &encoder, &decoder)
		encoder.Reset()
		decoder.Reset()
	}
}

func TestNoAllocation(t *testing.T) {
	// The loud case takes the fallbacks too.
	input := slices.Concat(readCase(t, "testdata/short_loud").input, readCase(t, "testdata/speech_en_male").input[:20])
	for _, p := range allPaths() {
		encoder, decoder := encoderOn(p), decoderOn(p)
		allocations := testing.AllocsPerRun(5, func() {
			for _, samples := range input {
				decoder.Decode(encoder.Encode(&samples), &samples)
				decoder.Conceal(&samples)
			}
		})
		if allocations != 0 {
			t.Errorf("the %v path allocates %v times in %d frames", p, allocations, len(input))
		}
	}
}

// benchmarkPaths times one frame of speech on each path.
func benchmarkPaths(b *testing.B, stream func(path, *conformanceCase) func(frame int)) {
	b.Helper()
	c := readCase(b, "testdata/speech_en_male")
	for _, p := range allPaths() {
		b.Run(p.String(), func(b *testing.B) {
			code := stream(p, &c)
			for i := 0; b.Loop(); i++ {
				code(i % len(c.frames))
			}
		})
	}
}

func BenchmarkEncode(b *testing.B) {
	benchmarkPaths(b, func(p path, c *conformanceCase) func(int) {
		encoder := encoderOn(p)
		return func(i int) { encoder.Encode(&c.input[i]) }
	})
}

func BenchmarkDecode(b *testing.B) {
	benchmarkPaths(b, func(p path, c *conformanceCase) func(int) {
		decoder, samples := decoderOn(p), new(speechFrame)
		return func(i int) { decoder.Decode(c.frames[i], samples) }
	})
}
