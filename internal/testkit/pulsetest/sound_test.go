package pulsetest

import (
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tetraphone/tetraphone/internal/base/pcm"
)

// The figure for the delay from mouth to ear rests on these times.
func TestARecordingKnowsWhenEachSampleSounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sound := make([]int16, 3*blockSamples)
		for i := range sound {
			sound[i] = int16(i)
		}
		raw, device := io.Pipe()
		defer device.Close()
		r, began := &Recording{grown: make(chan struct{})}, time.Now()
		go r.fill(raw)
		go func() {
			for block := range slices.Chunk(sound, blockSamples) {
				<-time.After(blockTime)
				_, _ = device.Write(pcm.Append(nil, block)) // what is missing shows below
			}
		}()
		if got := r.Until(t, func(samples []int16) bool { return len(samples) == len(sound) }); !slices.Equal(got, sound) {
			t.Error("the samples differ")
		}
		for _, sample := range []int{0, blockSamples / 2, blockSamples, 5 * blockSamples / 2} {
			if got, want := r.Time(sample).Sub(began), time.Duration(sample)*time.Second/Rate; got != want {
				t.Errorf("sample %d sounded after %v, want %v", sample, got, want)
			}
		}
	})
}
