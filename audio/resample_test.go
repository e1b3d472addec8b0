package audio

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func resampleAll(from, to int, samples []int16) []int16 {
	r := must(NewResampler(from, to))
	return r.Flush(r.Append(nil, samples))
}

var ratePairs = [][2]int{
	{48000, 8000},
	{44100, 8000},
	{8000, 48000},
	{8000, 44100},
	{16000, 8000},
	{16000, 44100},
	{11025, 8000},
	{44101, 8000},
	{8000, 47999},
	{192000, 8000},
}

// Comparing with the exact sine covers gain, delay, images and distortion at once.
func TestPassbandIsExact(t *testing.T) {
	for _, rates := range ratePairs {
		from, to := rates[0], rates[1]
		// At the band's edge, -60 dBFS allows a droop of 0.01 dB.
		for share, limit := range map[float64]float64{0.02: -70, 0.31: -70, 0.6: -70, 0.85: -60} {
			hertz := share * float64(min(from, to)) / 2
			got := resampleAll(from, to, sine(hertz, from, from/5, 32000))
			if level := difference(got, sine(hertz, to, to/5, 32000)); level > limit {
				t.Errorf("%d to %d Hz: a sine of %.0f Hz has an error of %.1f dBFS", from, to, hertz, level)
			}
		}
	}
}

func TestAliasesAreRejected(t *testing.T) {
	for _, rates := range ratePairs {
		from, to := rates[0], rates[1]
		for hertz := float64(to)/2 + 5; hertz < float64(from)/2; hertz *= 1.04 {
			got := resampleAll(from, to, sine(hertz, from, from/10, 32767))
			if level := difference(got, make([]int16, len(got))); level > -75 {
				t.Errorf("%d to %d Hz: %.0f Hz comes through at %.1f dBFS", from, to, hertz, level)
			}
		}
	}
}

func TestOvershootSaturates(t *testing.T) {
	for i, sample := range resampleAll(8000, 48000, slices.Repeat([]int16{math.MaxInt16}, 200)) {
		if sample < 0 {
			t.Fatalf("sample %d wrapped to %d", i, sample)
		}
	}
}

// trickle is a live source that has only a few samples at a time, or none.
type trickle struct {
	Source
	sizes []int
	turn  int
}

func (s *trickle) Read(samples []int16) (int, error) {
	s.turn++
	return s.Source.Read(samples[:min(len(samples), s.sizes[s.turn%len(s.sizes)])])
}

func TestPiecesDoNotMatter(t *testing.T) {
	rates := rapid.SampledFrom([]int{MinRate, 8000, 11025, 16000, 44100, 48000, 48001})
	rapid.Check(t, func(t *rapid.T) {
		from, to := rates.Draw(t, "from"), rates.Draw(t, "to")
		in := sine(300, from, rapid.IntRange(0, 2500).Draw(t, "length"), 20000)
		want := resampleAll(from, to, in)
		if n := (len(in)*to + from - 1) / from; len(want) != n || from == to && !slices.Equal(want, in) {
			t.Fatalf("%d samples became %d, want %d", len(in), len(want), n)
		}
		sizes := append(rapid.SliceOfN(rapid.IntRange(0, 2000), 0, 4).Draw(t, "sizes"), 7)
		source := Resample(&trickle{Source: Samples(from, in), sizes: sizes}, to)
		var got []int16
		var err error
		for piece := make([]int16, rapid.IntRange(1, 3000).Draw(t, "piece")); err == nil; {
			var n int
			n, err = source.Read(piece)
			got = append(got, piece[:n]...)
		}
		if !errors.Is(err, io.EOF) || !slices.Equal(got, want) || source.Rate() != to {
			t.Fatalf("got %d samples, %v, want %d", len(got), err, len(want))
		}
	})
}

func TestDriftChangesTheSpeed(t *testing.T) {
	for _, to := range []int{8000, 48000} {
		for drift, want := range map[float64]float64{1.0 / 4096: 1.0 / 4096, -1.0 / 256: -1.0 / 256, 5: MaxDrift, math.NaN(): 0} {
			r := must(NewResampler(8000, to))
			r.SetDrift(drift)
			got := r.Append(nil, sine(1000, 8000, 1600, 30000))
			if level := difference(got, sine(1000*(1+want), to, len(got), 30000)); level > -70 {
				t.Errorf("to %d Hz with drift %v: error of %.1f dBFS", to, drift, level)
			}
		}
	}
}

func TestChangeOfDriftDoesNotClick(t *testing.T) {
	r := must(NewResampler(8000, 8000))
	var got []int16
	for i, piece := range slices.Collect(slices.Chunk(sine(100, 8000, 4000, 10000), 130)) {
		r.SetDrift(float64(i%3) * 0.004)
		got = r.Append(got, piece)
	}
	for i := 2; i < len(got); i++ {
		if bend := got[i] - 2*got[i-1] + got[i-2]; bend > 80 || bend < -80 { // The sine's own is 62.
			t.Fatalf("sample %d bends by %d", i, bend)
		}
	}
}

func TestRateOutOfRange(t *testing.T) {
	for _, rate := range []int{0, MinRate - 1, MaxRate + 1} {
		if _, err := ReadAll(Resample(Samples(8000, original), rate)); err == nil {
			t.Errorf("%d Hz is accepted", rate)
		}
	}
}

func TestResamplerDoesNotAllocate(t *testing.T) {
	r, in, out := must(NewResampler(8000, 44100)), make([]int16, 240), make([]int16, 0, 2000)
	if n := testing.AllocsPerRun(20, func() { r.Append(out, in) }); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

// BenchmarkResample converts one second of sound.
func BenchmarkResample(b *testing.B) {
	for _, rates := range ratePairs[:4] {
		b.Run(fmt.Sprint(rates[0], "to", rates[1]), func(b *testing.B) {
			r, in := must(NewResampler(rates[0], rates[1])), sine(440, rates[0], rates[0], 9000)
			var out []int16
			for b.Loop() {
				out = r.Append(out[:0], in)
			}
		})
	}
}
