package acelp

import (
	"encoding/binary"
	"os"
	"testing"

	"pgregory.net/rapid"
)

// agreeOnSpeech codes speech on every path, and decodes the result.
func agreeOnSpeech(tb rapid.TB, speech []speechFrame) {
	tb.Helper()
	frames, reference := make([]Frame, len(speech)), encoderOn(plain)
	for i := range speech {
		frames[i] = reference.Encode(&speech[i])
	}
	for _, p := range fastPaths() {
		encoder := encoderOn(p)
		for i, want := range frames {
			if got := encoder.Encode(&speech[i]); got != want {
				tb.Fatalf("the %v path encodes frame %d to %x, and the plain one to %x", p, i, got, want)
			}
		}
		encoder.path = plain
		if *encoder != *reference {
			tb.Fatalf("the %v path leaves the encoder as\n%v, and the plain one as\n%v", p, *encoder, *reference)
		}
	}
	agreeOnFrames(tb, frames)
}

// agreeOnFrames takes a frame as lost if its last two bits, which are padding,
// are set.
func agreeOnFrames(tb rapid.TB, frames []Frame) {
	tb.Helper()
	decode := func(p path) []speechFrame {
		decoder, speech := decoderOn(p), make([]speechFrame, len(frames))
		for i, frame := range frames {
			if frame[len(frame)-1]&3 == 3 {
				decoder.Conceal(&speech[i])
			} else {
				decoder.Decode(frame, &speech[i])
			}
		}
		return speech
	}
	want := decode(plain)
	for _, p := range fastPaths() {
		for i, got := range decode(p) {
			if got != want[i] {
				tb.Fatalf("the %v path decodes frame %d to\n%v, and the plain one to\n%v", p, i, got, want[i])
			}
		}
	}
}

// extremeSpeech changes its kind and level at random moments.
func extremeSpeech(seed uint64, frames int) []speechFrame {
	s, samples := newSource(seed), make([]int16, frames*FrameSamples)
	for rest := samples; len(rest) > 0; {
		n := min(len(rest), int(16*s.level(7)))
		s.fill(rest[:n])
		rest = rest[n:]
	}
	speech := make([]speechFrame, frames)
	for i := range speech {
		speech[i] = speechFrame(samples[i*FrameSamples:])
	}
	return speech
}

func TestPathsAgreeOnExtremeSpeech(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		agreeOnSpeech(t, extremeSpeech(rapid.Uint64().Draw(t, "seed"), rapid.IntRange(1, 8).Draw(t, "frames")))
	})
}

func TestPathsAgreeOnAnyBits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { agreeOnFrames(t, rapid.SliceOfN(rapid.Make[Frame](), 1, 20).Draw(t, "frames")) })
}

func readSeed(f *testing.F, name string, size int) []byte {
	f.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		f.Fatal(err)
	}
	return data[:min(size, len(data))]
}

// FuzzEncode mixes the fuzzer's samples with a seeded signal, because changing
// bytes alone seldom makes a tone.
func FuzzEncode(f *testing.F) {
	const frames = 4

	for i, name := range []string{"speech_en_male", "short_loud", "stress_03", "stress_16", "stress_19"} {
		f.Add(readSeed(f, name+".raw", 2*frames*FrameSamples), uint64(i), uint8(16))
		f.Add([]byte{}, uint64(i), uint8(i))
	}
	f.Fuzz(func(t *testing.T, data []byte, seed uint64, attenuation uint8) {
		speech := extremeSpeech(seed, frames)
		for n := range frames * FrameSamples {
			sample := &speech[n/FrameSamples][n%FrameSamples]
			sum := int64(*sample) / (1 << (attenuation % 17))
			if 2*n+1 < len(data) {
				sum += int64(int16(binary.LittleEndian.Uint16(data[2*n:])))
			}
			*sample = sat16(sum)
		}
		agreeOnSpeech(t, speech)
	})
}

func FuzzDecode(f *testing.F) {
	const size, most = len(Frame{}), 24

	for _, name := range []string{"speech_en_male", "dec_stress_01", "dec_stress_02", "dec_stress_03"} {
		f.Add(readSeed(f, name+".bits", most*size))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		frames := make([]Frame, min(most, len(data)/size))
		for i := range frames {
			frames[i] = Frame(data[i*size:])
		}
		agreeOnFrames(t, frames)
	})
}
