package audio

import (
	"math"
	"slices"
	"testing"
)

func TestTonesThatSoundOnce(t *testing.T) {
	for tone, want := range map[Tone]int{TalkPermit: 100, Deny: 480, ClearCall: 380, Alarm: 1200, 99: 0} {
		for _, rate := range []int{8000, 44100} {
			samples := must(ReadAll(tone.Source(rate)))
			if got := len(samples) * 1000 / rate; got != want {
				t.Errorf("tone %d at %d Hz lasts %d ms, want %d", tone, rate, got, want)
			}
			if level := DBFS(samples); want > 0 && (level < -20 || level > -15 || samples[0] != 0 || math.Abs(float64(samples[len(samples)-1])) > 150) {
				t.Errorf("tone %d at %d Hz is at %.1f dBFS, from %d to %d", tone, rate, level, samples[0], samples[len(samples)-1])
			}
		}
	}
}

func TestTonesThatRepeat(t *testing.T) {
	for tone, period := range map[Tone]int{Ring: 3 * 8000, Ringback: 5 * 8000} {
		samples := make([]int16, 2*period)
		if n, err := tone.Source(8000).Read(samples); n != len(samples) || err != nil || !slices.Equal(samples[:period], samples[period:]) {
			t.Errorf("tone %d does not repeat: %d samples, %v", tone, n, err)
		}
		if DBFS(samples[:8000]) < -20 || DBFS(samples[8000:period]) != SilenceDBFS {
			t.Errorf("tone %d is not a second of sound and then a rest", tone)
		}
	}
}

func TestLevels(t *testing.T) {
	for _, tc := range []struct {
		samples []int16
		want    float64
	}{
		{sine(1000, 8000, 800, 32767), 0},
		{sine(1000, 8000, 800, 3277), -20},
		{[]int16{math.MinInt16}, 3.01},
		{make([]int16, 10), SilenceDBFS},
		{nil, SilenceDBFS},
	} {
		if got := DBFS(tc.samples); math.Abs(got-tc.want) > 0.01 {
			t.Errorf("got %.2f dBFS, want %.2f", got, tc.want)
		}
	}
}
