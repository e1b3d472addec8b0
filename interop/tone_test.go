//go:build interop

package interop

import (
	"fmt"
	"math"
	"math/cmplx"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/audio"

	"github.com/tetraphone/tetraphone/internal/base/pcm"
)

// Each end of a call sends its own tone, so that an echo cannot pass for the peer.
const callerHertz, calleeHertz = 440, 700

// toneFile has sox write a WAV file, and returns its name.
func toneFile(t *testing.T, hertz, rate int, length time.Duration) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "tone.wav")
	run(t, "sox", "-n", "-r", fmt.Sprint(rate), "-c", "1", "-b", "16", path, "synth", fmt.Sprint(length.Seconds()), "sine", fmt.Sprint(hertz), "vol", "0.3")
	return path
}

// checkTone fails unless a WAV file holds a tone, loud and clean, for a time in all.
func checkTone(t *testing.T, path string, hertz int, atLeast time.Duration) {
	t.Helper()
	const (
		rate, window = 8000, 50 * time.Millisecond
		windowSize   = int(rate * window / time.Second)
		leastShare   = 0.8
		leastDBFS    = -25
	)
	raw := run(t, "sox", "--ignore-length", path, "-t", "raw", "-r", fmt.Sprint(rate), "-c", "1", "-e", "signed", "-b", "16", "-L", "-")
	samples := make([]int16, len(raw)/2)
	pcm.Decode(samples, []byte(raw))
	var heard time.Duration
	for part := range slices.Chunk(samples, windowSize) {
		if len(part) == windowSize && audio.DBFS(part) > leastDBFS && shareAt(part, float64(hertz)/rate) > leastShare {
			heard += window
		}
	}
	if heard < atLeast {
		t.Errorf("%s holds %d Hz for %v of its %v, want at least %v", path, hertz, heard, time.Duration(len(samples))*time.Second/rate, atLeast)
	}
}

// shareAt returns the part of the energy that lies at a frequency, in cycles per sample.
func shareAt(samples []int16, frequency float64) float64 {
	var bin complex128
	var energy float64
	for i, sample := range samples {
		bin += cmplx.Rect(float64(sample), 2*math.Pi*frequency*float64(i))
		energy += float64(sample) * float64(sample)
	}
	return 2 * real(bin*cmplx.Conj(bin)) / float64(len(samples)) / energy
}
