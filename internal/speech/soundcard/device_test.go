package soundcard

import (
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tetraphone/tetraphone/audio"
)

func TestDeviceComesAndGoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		busy, first, second := newFakeDevice(48000), newFakeDevice(48000), newFakeDevice(44100)
		busy.startErr = errors.New("in use")
		attempts, began := []*fakeDevice{nil, nil, busy, nil, nil, first, second}, time.Now()
		news := make(chan Status, 10)
		speaker := OpenSpeaker(func() (Device, error) {
			device := attempts[0]
			attempts = attempts[1:]
			if device == nil {
				return nil, audio.ErrNoDevice
			}
			return device, nil
		}, func(s Status) { news <- s })
		defer speaker.Close()

		sink := speaker.NewSink()
		sink.Write(8000, steady(1000, 240))
		if err := speaker.Status().Err; !errors.Is(err, audio.ErrNoDevice) || !isDone(speaker.PlayTone(audio.Ring)) {
			t.Errorf("without a device: %v", err)
		}
		if got := <-news; got != (Status{Device: "fake"}) || time.Since(began) != (1+2+4+8+8)*time.Second || !busy.closed {
			t.Errorf("after %v: %+v", time.Since(began), got)
		}

		ring := speaker.PlayTone(audio.Ring)
		sink.Write(8000, steady(-1000, 2400))
		first.lost <- audio.ErrNoDevice
		if got := <-news; !errors.Is(got.Err, audio.ErrNoDevice) || !isDone(ring) {
			t.Errorf("after unplugging: %+v", got)
		}
		if got := <-news; got.Err != nil || speaker.Status() != got || !first.closed {
			t.Errorf("after plugging in: %+v", got)
		}
		sink.Write(8000, steady(1000, 800))
		if got := second.pull(50 * ms); got[len(got)-1] != 1000 {
			t.Errorf("the new device plays %d", got[len(got)-1])
		}
		speaker.Close()
		if !second.closed || len(news) > 0 {
			t.Errorf("after Close: closed %t, %d more messages", second.closed, len(news))
		}
	})
}

func TestBuildWithoutDevicesKeepsSayingSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tries int
		microphone := OpenMicrophone(func() (Device, error) {
			tries++
			return nil, fmt.Errorf("input: %w", audio.ErrUnavailable)
		}, nil)
		defer microphone.Close()
		time.Sleep(time.Minute)
		if _, err := audio.ReadAll(microphone.NewBurst(8000)); !errors.Is(err, audio.ErrUnavailable) || tries != 1 {
			t.Errorf("after %d tries: %v", tries, err)
		}
	})
}
