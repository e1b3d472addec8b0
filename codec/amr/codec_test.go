//go:build amr && cgo

package amr

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"testing"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// vowel returns frames of a voiced sound whose pitch glides. It lacks the lowest
// harmonics, whose phase the codecs' high-pass filters turn.
func vowel(band Band, frames int) []int16 {
	samples := make([]int16, frames*band.FrameSamples())
	for i := range samples {
		t := float64(i) / float64(band.Rate())
		var v float64
		for harmonic := 3.0; harmonic <= 12; harmonic++ {
			v += 4000 / harmonic * math.Sin(2*math.Pi*harmonic*(180+30*t)*t)
		}
		samples[i] = int16(v)
	}
	return samples
}

func encodeAll(e *Encoder, samples []int16) (frames []Frame) {
	for piece := range slices.Chunk(samples, e.config.Band.FrameSamples()) {
		frame := must(e.Encode(piece))
		frame.Data = bytes.Clone(frame.Data)
		frames = append(frames, frame)
	}
	return frames
}

func encode(config EncoderConfig, samples []int16) []Frame {
	e := must(NewEncoder(config))
	defer e.Close()
	return encodeAll(e, samples)
}

func decodeAll(d *Decoder, frames []Frame) []int16 {
	n := d.band.FrameSamples()
	samples := make([]int16, len(frames)*n)
	for i, frame := range frames {
		if err := d.Decode(frame, samples[i*n:][:n]); err != nil {
			panic(err)
		}
	}
	return samples
}

func decode(band Band, frames []Frame) []int16 {
	d := must(NewDecoder(band))
	defer d.Close()
	return decodeAll(d, frames)
}

func product(a, b []int16) (sum float64) {
	for i := range min(len(a), len(b)) {
		sum += float64(a[i]) * float64(b[i])
	}
	return sum
}

// likeness is the best correlation over the delays that the codecs may have.
func likeness(in, out []int16) (best float64) {
	for delay := range 120 {
		best = max(best, product(in, out[delay:]))
	}
	return best / math.Sqrt(product(in, in)*product(out, out))
}

func TestEveryModeCarriesSpeech(t *testing.T) {
	for _, band := range bands {
		in := vowel(band, 25)
		for mode := range band.MaxMode() + 1 {
			frames := encode(EncoderConfig{Band: band, Mode: mode}, in)
			if got := likeness(in, decode(band, frames)); frames[0].Type != FrameType(mode) || got < 0.8 {
				t.Errorf("%v mode %d: type %d, correlation %.2f", band, mode, frames[0].Type, got)
			}
		}
		if !slices.Equal(in, vowel(band, 25)) {
			t.Errorf("%v changed its input", band)
		}
	}
}

func TestPauseBecomesComfortNoise(t *testing.T) {
	for _, band := range bands {
		for _, dtx := range []bool{false, true} {
			in := append(vowel(band, 10), make([]int16, 40*band.FrameSamples())...)
			frames := encode(EncoderConfig{Band: band, DTX: dtx}, in)
			count := map[FrameType]int{}
			for _, frame := range frames {
				count[frame.Type]++
			}
			if (count[band.SID()] > 0) != dtx || (count[NoData] > 0) != dtx {
				t.Errorf("%v, DTX %t: frame types %v", band, dtx, count)
			}
			if end := decode(band, frames)[len(in)-100:]; product(end, end) > 100*10*10 {
				t.Errorf("%v, DTX %t: the pause is loud: %v", band, dtx, end)
			}
		}
	}
}

func TestDamagedFrameIsConcealed(t *testing.T) {
	for _, band := range bands {
		frames, n := encode(EncoderConfig{Band: band, Mode: 2}, vowel(band, 11)), band.FrameSamples()
		frames[10].Damaged = true
		d, concealed := must(NewDecoder(band)), make([]int16, n)
		before := decodeAll(d, frames[:10])[9*n:]
		if err := d.Conceal(concealed); err != nil || !slices.Equal(decode(band, frames)[10*n:], concealed) {
			t.Errorf("%v: a damaged frame is not treated as a lost one: %v", band, err)
		}
		// Opencore's AMR-WB fades by about 15 dB within the first lost frame.
		if product(concealed, concealed) < product(before, before)/100 {
			t.Errorf("%v: the gap is not filled", band)
		}
		d.Close()
	}
}

func TestResetAndSetMode(t *testing.T) {
	for _, band := range bands {
		in := vowel(band, 5)
		e, d := must(NewEncoder(EncoderConfig{Band: band})), must(NewDecoder(band))
		decodeAll(d, encodeAll(e, in))
		if err := errors.Join(e.SetMode(5), e.Reset(), d.Reset()); err != nil {
			t.Fatal(err)
		}
		if !slices.Equal(decodeAll(d, encodeAll(e, in)), decode(band, encode(EncoderConfig{Band: band, Mode: 5}, in))) {
			t.Errorf("%v remembers past speech", band)
		}
		e.Close()
		d.Close()
	}
}

func TestMisuseIsAnError(t *testing.T) {
	e, d, samples := must(NewEncoder(EncoderConfig{})), must(NewDecoder(Narrow)), make([]int16, 160)
	_, noSuchMode := NewEncoder(EncoderConfig{Mode: 8})
	_, tooFew := e.Encode(samples[1:])
	errs := []error{noSuchMode, tooFew, e.SetMode(8), d.Conceal(samples[1:])}
	for range 2 {
		e.Close()
		d.Close()
	}
	_, closed := e.Encode(samples)
	for i, err := range append(errs, closed, e.Reset(), d.Reset(), d.Conceal(samples)) {
		if err == nil {
			t.Errorf("misuse %d was accepted", i)
		}
	}
}

// FuzzDecode reads its input as frames, each after an octet with its type.
func FuzzDecode(f *testing.F) {
	for frameType := range byte(16) {
		f.Add(frameType%2 == 0, bytes.Repeat([]byte{0xf0 | frameType}, 200))
	}
	f.Fuzz(func(t *testing.T, wide bool, stream []byte) {
		band := map[bool]Band{true: Wide}[wide]
		d, samples := must(NewDecoder(band)), make([]int16, band.FrameSamples())
		defer d.Close()
		for len(stream) > 0 {
			frameType := FrameType(stream[0] & typeMask)
			bits, known := band.Bits(frameType)
			n := min((bits+7)/8, len(stream)-1)
			err := d.Decode(Frame{Type: frameType, Data: stream[1:][:n]}, samples)
			if valid := known && 8*n >= bits; (err == nil) != valid || !valid && !errors.Is(err, ErrMalformed) {
				t.Fatalf("type %d with %d octets: %v", frameType, n, err)
			}
			stream = stream[1+n:]
		}
	})
}
