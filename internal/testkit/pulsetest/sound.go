package pulsetest

import (
	"bytes"
	"context"
	"io"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/audio"

	"github.com/tetraphone/tetraphone/internal/base/pcm"
)

// rawArgs describe mono 16-bit samples to paplay and parec.
func rawArgs(device string, rate int, latency time.Duration) []string {
	return []string{
		"--device=" + device, "--raw", "--format=s16le", "--channels=1", "--rate=" + strconv.Itoa(rate),
		"--latency-msec=" + strconv.FormatInt(latency.Milliseconds(), 10),
	}
}

// Speak starts to play samples into the microphone. The function that it
// returns waits until they have been played.
func (s *Server) Speak(tb Owner, rate int, samples []int16) (wait func() error) {
	tb.Helper()
	// A long buffer keeps the sound whole on a busy machine, and delays no listener.
	paplay := s.command(tb.Context(), "paplay", rawArgs(microphone, rate, 200*time.Millisecond)...)
	paplay.Stdin = bytes.NewReader(pcm.Append(nil, samples))
	start(tb, paplay, nil)
	wait = sync.OnceValue(paplay.Wait)
	tb.Cleanup(func() { _ = wait() })
	return wait
}

const (
	blockTime    = 10 * time.Millisecond
	blockSamples = Rate / int(time.Second/blockTime)
)

// Recording is the sound at one device, at [Rate]. It is safe for concurrent use.
type Recording struct {
	mu       sync.Mutex
	samples  []int16
	arrivals []time.Time   // of each block
	grown    chan struct{} // closed and replaced with each block
	done     chan struct{}
}

// RecordSpeaker returns once what is played from now on is being recorded.
func (s *Server) RecordSpeaker(tb Owner) *Recording {
	tb.Helper()
	return s.record(tb, speaker)
}

// RecordMicrophone is [Server.RecordSpeaker] for what programs capture.
func (s *Server) RecordMicrophone(tb Owner) *Recording {
	tb.Helper()
	return s.record(tb, microphone)
}

func (s *Server) record(tb Owner, device string) *Recording {
	tb.Helper()
	parec := s.command(tb.Context(), "parec", rawArgs(device+".monitor", Rate, blockTime)...)
	raw, err := parec.StdoutPipe()
	start(tb, parec, err)
	r := &Recording{grown: make(chan struct{}), done: make(chan struct{})}
	go func() {
		defer close(r.done)
		r.fill(raw)
		_ = parec.Wait() // It ends only by being killed or unplugged.
	}()
	tb.Cleanup(func() { <-r.done })
	r.Until(tb, func(samples []int16) bool { return len(samples) > 0 })
	return r
}

func (r *Recording) fill(raw io.Reader) {
	octets, block := make([]byte, 2*blockSamples), make([]int16, blockSamples)
	for {
		if _, err := io.ReadFull(raw, octets); err != nil {
			return
		}
		pcm.Decode(block, octets)
		r.mu.Lock()
		r.samples, r.arrivals = append(r.samples, block...), append(r.arrivals, time.Now())
		close(r.grown)
		r.grown = make(chan struct{})
		r.mu.Unlock()
	}
}

// Samples returns all that has been recorded. The caller must not change it.
func (r *Recording) Samples() []int16 {
	samples, _ := r.snapshot()
	return samples
}

func (r *Recording) snapshot() ([]int16, <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clip(r.samples), r.grown
}

// Until waits for the recording to be enough, and returns it. It fails the
// test after 30 seconds.
func (r *Recording) Until(tb Owner, enough func(samples []int16) bool) []int16 {
	tb.Helper()
	ctx, cancel := context.WithTimeout(tb.Context(), patience)
	defer cancel()
	for {
		samples, grown := r.snapshot()
		if enough(samples) {
			return samples
		}
		select {
		case <-grown:
		case <-r.done:
			tb.Fatalf("the recording ended after %d samples", len(samples))
		case <-ctx.Done():
			tb.Fatalf("what was awaited is not in %d samples at %.0f dBFS", len(samples), audio.DBFS(samples))
		}
	}
}

// Time returns when a recorded sample reached the test, to within about 10 ms.
// Between two recordings, the delay of recording cancels out.
func (r *Recording) Time(sample int) time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	afterIt := blockSamples - sample%blockSamples
	return r.arrivals[sample/blockSamples].Add(-time.Duration(afterIt) * time.Second / Rate)
}
