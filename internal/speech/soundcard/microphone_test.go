package soundcard

import (
	"errors"
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tetraphone/tetraphone/audio"
)

const private, public = -1000, 1000

func withMicrophone(t *testing.T, test func(*Microphone, *fakeDevice)) {
	t.Helper()
	synctest.Test(t, func(*testing.T) {
		device := newFakeDevice(8000)
		microphone := OpenMicrophone(device.open, nil)
		defer microphone.Close()
		device.push(private, 10*ms)
		test(microphone, device)
	})
}

func TestOnlyTheBurstIsCaptured(t *testing.T) {
	withMicrophone(t, func(microphone *Microphone, device *fakeDevice) {
		burst := microphone.NewBurst(8000)
		device.push(private, 200*ms) // waiting for the floor
		if microphone.Level() < -30 {
			t.Error("the meter does not move between bursts")
		}
		got := readAll(burst)
		device.push(public, 100*ms)
		burst.Close()
		device.push(private, 100*ms)
		got = append(got, readAll(burst)...)
		if !slices.Equal(got, steady(public, 800)) {
			t.Errorf("got %d samples, the least being %d", len(got), slices.Min(got))
		}
		if _, err := burst.Read(got); !errors.Is(err, io.EOF) {
			t.Errorf("after Close: %v", err)
		}
	})
}

func TestAbandonedBurstForgets(t *testing.T) {
	withMicrophone(t, func(microphone *Microphone, device *fakeDevice) {
		burst := microphone.NewBurst(8000)
		readAll(burst)
		device.push(private, time.Second)
		got := readAll(burst)
		device.push(public, 100*ms)
		got = append(got, readAll(burst)...)
		if len(got) == 0 || slices.Contains(got, private) {
			t.Errorf("got %d samples, with old ones: %t", len(got), slices.Contains(got, private))
		}
	})
}

func TestMutedMicrophoneSendsSilence(t *testing.T) {
	withMicrophone(t, func(microphone *Microphone, device *fakeDevice) {
		microphone.SetMuted(true)
		device.push(private, 10*ms)
		burst := microphone.NewBurst(16000)
		readAll(burst)
		device.push(private, 100*ms)
		burst.Close()
		if got := readAll(burst); len(got) != 1600 || audio.DBFS(got) != audio.SilenceDBFS {
			t.Errorf("got %d samples at %.0f dBFS", len(got), audio.DBFS(got))
		}
	})
}

func TestUnpluggingEndsTheBurstAfterItsSpeech(t *testing.T) {
	withMicrophone(t, func(microphone *Microphone, device *fakeDevice) {
		burst := microphone.NewBurst(8000)
		readAll(burst)
		device.push(public, 100*ms)
		device.lost <- audio.ErrNoDevice
		synctest.Wait()
		device.push(private, 10*ms)
		if got, err := audio.ReadAll(burst); !slices.Equal(got, steady(public, 800)) || !errors.Is(err, audio.ErrNoDevice) {
			t.Errorf("got %d samples, %v", len(got), err)
		}
	})
}
