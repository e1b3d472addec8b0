package soundcard

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tetraphone/tetraphone/audio"
)

// withSpeaker runs test in simulated time, on a speaker that has faded in.
func withSpeaker(t *testing.T, rate int, test func(*Speaker, *fakeDevice)) {
	t.Helper()
	synctest.Test(t, func(*testing.T) {
		device := newFakeDevice(rate)
		speaker := OpenSpeaker(device.open, nil)
		defer speaker.Close()
		device.pull(10 * ms)
		test(speaker, device)
	})
}

func isDone(p *Playback) bool {
	select {
	case <-p.Done():
		return true
	default:
		return false
	}
}

func TestBurstIsHeardFromFirstToLastSample(t *testing.T) {
	withSpeaker(t, 48000, func(speaker *Speaker, device *fakeDevice) {
		sink, speech := speaker.NewSink(), sine(440, 8000, 2400)
		want := readAll(audio.Resample(audio.Samples(8000, speech), 48000))
		for range 2 {
			var played []int16
			for frame := range slices.Chunk(speech, 240) {
				sink.Write(8000, frame)
				played = append(played, device.pull(30*ms)...)
			}
			played = append(played, device.pull(100*ms)...)
			if delay := samplesIn(10*ms, 48000); !slices.Equal(played[delay:][:len(want)], want) || len(speaker.sinks) > 0 {
				t.Errorf("the burst is changed, or %d sinks sound on", len(speaker.sinks))
			}
		}
	})
}

func TestCallsAndTonesAreMixed(t *testing.T) {
	withSpeaker(t, 48000, func(speaker *Speaker, device *fakeDevice) {
		for _, tc := range [][4]int16{{1000, 200, 30, 1230}, {30000, 30000, 0, math.MaxInt16}, {-30000, -30000, 30000, -30000}} {
			speaker.NewSink().Write(8000, steady(tc[0], 800))
			speaker.NewSink().Write(16000, steady(tc[1], 1600))
			speaker.NewSink().Write(0, steady(9999, 1600))
			speaker.Play(audio.Samples(44100, steady(tc[2], 4410)))
			if got := device.pull(200 * ms)[2400]; got != tc[3] {
				t.Errorf("%v mix to %d", tc, got)
			}
		}
	})
}

func TestTones(t *testing.T) {
	withSpeaker(t, 44100, func(speaker *Speaker, device *fakeDevice) {
		permit, want := speaker.PlayTone(audio.TalkPermit), readAll(audio.TalkPermit.Source(44100))
		if got := device.pull(110 * ms); !slices.Equal(got[:len(want)], want) || !isDone(permit) {
			t.Error("the talk permit is changed or does not end")
		}
		ring := speaker.PlayTone(audio.Ring)
		if level := audio.DBFS(device.pull(3500 * ms)[3*44100:]); level < -20 || isDone(ring) {
			t.Errorf("the second ring is at %.0f dBFS", level)
		}
		for _, p := range []*Playback{ring, ring, permit, nil} {
			p.Stop()
		}
		if level := audio.DBFS(device.pull(100 * ms)); level != audio.SilenceDBFS || !isDone(ring) {
			t.Errorf("after Stop the speaker is at %.0f dBFS", level)
		}
	})
}

func TestGainAndMute(t *testing.T) {
	withSpeaker(t, 8000, func(speaker *Speaker, device *fakeDevice) {
		speaker.Play(audio.Samples(8000, steady(1000, 8000)))
		previous := int16(1000)
		for _, tc := range []struct {
			gain  float64
			muted bool
			want  int16
		}{{6.03, false, 2002}, {math.NaN(), true, 0}, {math.NaN(), false, 2002}, {99, false, 10000}, {-20, false, 100}} {
			speaker.SetGain(tc.gain)
			speaker.SetMuted(tc.muted)
			for _, sample := range device.pull(20 * ms) {
				if step := sample - previous; step > 130 || step < -130 {
					t.Fatalf("%+v: a click from %d to %d", tc, previous, sample)
				}
				previous = sample
			}
			if previous != tc.want || speaker.Muted() != tc.muted || speaker.Gain() > MaxGain {
				t.Errorf("%+v: got %d at %v dB", tc, previous, speaker.Gain())
			}
		}
	})
}

func TestLevelRisesAtOnceAndFallsSlowly(t *testing.T) {
	withSpeaker(t, 8000, func(speaker *Speaker, device *fakeDevice) {
		speaker.Play(audio.Samples(8000, sine(400, 8000, 80)))
		for _, step := range []struct {
			after time.Duration
			want  float64
		}{{10 * ms, -10.3}, {100 * ms, -16.3}, {2 * time.Second, audio.SilenceDBFS}} {
			device.pull(step.after)
			if got := speaker.Level(); math.Abs(got-step.want) > 0.1 {
				t.Errorf("the level is %.1f, want %.1f", got, step.want)
			}
		}
	})
}

func TestPlayAloud(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		speech, unplugged := steady(1000, 800), errors.New("unplugged")
		for _, want := range []error{nil, unplugged, context.Canceled} {
			ctx, cancel := context.WithCancel(t.Context())
			device, result := newFakeDevice(8000), make(chan error)
			go func() { result <- PlayAloud(ctx, device.open, audio.Samples(8000, speech)) }()
			synctest.Wait()
			switch {
			case want == nil:
				if played := device.pull(120 * ms); !slices.Equal(played[:800], speech) {
					t.Error("the speech is changed")
				}
			case errors.Is(want, unplugged):
				device.lost <- unplugged
			default:
				cancel()
			}
			if err := <-result; !errors.Is(err, want) || !device.closed {
				t.Errorf("got %v, want %v and a closed device", err, want)
			}
			cancel()
		}
	})
}
