//go:build interop && portaudio

package soundcard

import (
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/internal/testkit/pulsetest"
)

// holds reports whether samples have length of the sine of [sine], at its level
// and clean. It counts pieces of 50 ms, since a busy machine may leave gaps.
func holds(hertz float64, rate int, length time.Duration) func([]int16) bool {
	var seen int
	var found time.Duration
	return func(samples []int16) bool {
		for n := rate / 20; seen+n <= len(samples); seen += n {
			var re, im, energy float64
			for i, sample := range samples[seen:][:n] {
				sin, cos := math.Sincos(2 * math.Pi * hertz * float64(i) / float64(rate))
				v := float64(sample)
				re, im, energy = re+v*cos, im+v*sin, energy+v*v
			}
			amplitude := 2 * math.Hypot(re, im) / float64(n)
			if math.Abs(amplitude-10000) < 500 && amplitude*amplitude/2 > 0.95*energy/float64(n) {
				found += 50 * ms
			}
		}
		return found >= length
	}
}

// relay carries 30 ms frames from a microphone to a speaker, as a call does.
func relay(tb testing.TB) {
	tb.Helper()
	microphone, speaker := OpenMicrophone(Input(""), nil), OpenSpeaker(Output("default"), nil)
	tb.Cleanup(microphone.Close)
	tb.Cleanup(speaker.Close)
	if err := errors.Join(microphone.Status().Err, speaker.Status().Err); err != nil {
		tb.Fatal(err)
	}
	burst, sink, ctx := microphone.NewBurst(8000), speaker.NewSink(), tb.Context()
	go func() {
		frame, filled := make([]int16, 240), 0
		for due := time.Now(); ctx.Err() == nil; time.Sleep(time.Until(due)) {
			n, _ := burst.Read(frame[filled:])
			filled += n
			if filled < len(frame) {
				due = time.Now().Add(4 * ms)
				continue
			}
			sink.Write(8000, frame)
			filled, due = 0, due.Add(30*ms)
		}
	}()
}

func TestMicrophoneToSpeaker(t *testing.T) {
	server := pulsetest.Start(t)
	server.Use(t)
	heard := server.RecordSpeaker(t)
	relay(t)
	server.Speak(t, 48000, sine(440, 48000, 10*48000))
	heard.Until(t, holds(440, pulsetest.Rate, time.Second))
}

func TestPlayAloudIsHeardToItsEnd(t *testing.T) {
	server := pulsetest.Start(t)
	server.Use(t)
	heard := server.RecordSpeaker(t)
	speech := slices.Concat(sine(440, 8000, 4000), sine(1000, 8000, 1600))
	if err := PlayAloud(t.Context(), Output(""), audio.Samples(8000, speech)); err != nil {
		t.Fatal(err)
	}
	heard.Until(t, holds(1000, pulsetest.Rate, 100*ms))
}

func TestUnpluggedAndPluggedInAgain(t *testing.T) {
	server := pulsetest.Start(t)
	server.Use(t)
	news := make(chan Status, 10)
	notify := func(s Status) { news <- s }
	microphone, speaker := OpenMicrophone(Input(""), notify), OpenSpeaker(Output(""), notify)
	defer microphone.Close()
	defer speaker.Close()
	expect := func(want error) {
		t.Helper()
		for range 2 {
			select {
			case got := <-news:
				if !errors.Is(got.Err, want) {
					t.Fatalf("got %+v, want %v", got, want)
				}
			case <-time.After(time.Minute):
				t.Fatalf("no news, want %v", want)
			}
		}
	}
	server.Unplug()
	expect(audio.ErrNoDevice)
	server.Plug(t)
	expect(nil)
	heard := server.RecordSpeaker(t)
	speaker.Play(audio.Samples(8000, sine(440, 8000, 5*8000)))
	heard.Until(t, holds(440, pulsetest.Rate, 300*ms))
}

const childVariable = "TETRAPHONE_TEST_CHILD"

// Only another process shows what C code writes to the screen.
func TestALSAIsSilent(t *testing.T) {
	if os.Getenv(childVariable) != "" {
		speaker := OpenSpeaker(Output("no such device"), nil)
		defer speaker.Close()
		fmt.Fprintln(os.Stderr, errors.Is(speaker.Status().Err, audio.ErrNoDevice))
		return
	}
	config := filepath.Join(t.TempDir(), "asound.conf")
	if err := os.WriteFile(config, []byte("pcm.!default { type no_such_plugin }\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	screen := func(debug string) string {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestALSAIsSilent$")
		child.Env = append(os.Environ(), childVariable+"=1", "ALSA_CONFIG_PATH="+config, "LIBASOUND_DEBUG="+debug)
		out, err := child.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		before, _, _ := strings.Cut(string(out), "PASS")
		return before
	}
	if got := screen("1"); !strings.Contains(got, "ALSA lib") {
		t.Fatalf("ALSA has nothing to say, so the test shows nothing: %q", got)
	}
	if got := screen(""); got != "true\n" {
		t.Errorf("the screen shows %q", got)
	}
}

// BenchmarkMicrophoneToSpeaker measures the delay that the devices, this package
// and the gathering of a 30 ms frame add to a call.
func BenchmarkMicrophoneToSpeaker(b *testing.B) {
	server := pulsetest.Start(b)
	server.Use(b)
	said, heard := server.RecordMicrophone(b), server.RecordSpeaker(b)
	relay(b)
	onset := func(r *pulsetest.Recording, from int) time.Time {
		loud := func(s int16) bool { return s > 5000 }
		samples := r.Until(b, func(samples []int16) bool { return slices.ContainsFunc(samples[from:], loud) })
		return r.Time(from + slices.IndexFunc(samples[from:], loud))
	}
	var delays []time.Duration
	for b.Loop() {
		saidFrom, heardFrom := len(said.Samples()), len(heard.Samples())
		played := server.Speak(b, 48000, append(sine(440, 48000, 24000), make([]int16, 24000)...))
		delays = append(delays, onset(heard, heardFrom).Sub(onset(said, saidFrom)))
		if err := played(); err != nil {
			b.Fatal(err)
		}
	}
	slices.Sort(delays)
	b.ReportMetric(float64(delays[0].Milliseconds()), "best-ms")
	b.ReportMetric(float64(delays[len(delays)/2].Milliseconds()), "median-ms")
	b.ReportMetric(float64(delays[len(delays)-1].Milliseconds()), "worst-ms")
}
