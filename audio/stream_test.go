package audio

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

var testDevices = []Device{
	{Number: 0, Name: "Built-in Microphone", Rate: 44100, Inputs: 2, DefaultInput: true},
	{Number: 1, Name: "Built-in Speaker", Rate: 44100, Outputs: 2},
	{Number: 2, Name: "USB Headset", Rate: 16000, Inputs: 1, Outputs: 2, DefaultOutput: true},
	{Number: 3, Name: "USB Headset Pro", Rate: 96000, Inputs: 4, Outputs: 4},
	{Number: 4, Name: "USB Headset Pro", Rate: 96000, Inputs: 4, Outputs: 4},
}

// fakeDriver opens one stream, in only one format.
type fakeDriver struct {
	rate, channels int
	held           int
	exchange       func([]int16)
	hang           chan struct{} // if not nil, close waits for it
}

func (d *fakeDriver) acquire() ([]Device, error) { d.held++; return testDevices, nil }
func (d *fakeDriver) release() error             { d.held--; return nil }
func (d *fakeDriver) start() error               { return nil }
func (d *fakeDriver) latency() time.Duration     { return 0 }

func (d *fakeDriver) open(_ Device, format streamFormat, exchange func([]int16)) (driverStream, error) {
	if format.rate != d.rate || format.channels != d.channels {
		return nil, errors.New("invalid sample rate")
	}
	d.exchange = exchange
	return d, nil
}

func (d *fakeDriver) close() error {
	if d.hang != nil {
		<-d.hang
	}
	return nil
}

func TestChoose(t *testing.T) {
	for _, tc := range []struct {
		dir    direction
		choice string
		want   int
		err    string
	}{
		{input, "", 0, ""},
		{output, " ", 2, ""},
		{output, "3", 3, ""},
		{output, "built", 1, ""},
		{input, "usb headset", 2, ""},
		{input, "pro", 3, ""},
		{input, "usb", 0, "matches several input devices"},
		{input, "1", 0, `matches "1"; choose from 0 "Built-in Microphone", 2 "USB Headset"`},
	} {
		got, err := choose(testDevices, tc.dir, tc.choice)
		if got.Number != tc.want || (err == nil) != (tc.err == "") || err != nil && !strings.Contains(err.Error(), tc.err) {
			t.Errorf("%+v: got %d, %v", tc, got.Number, err)
		}
	}
	for _, devices := range [][]Device{nil, testDevices[:1], testDevices[:2]} {
		if _, err := choose(devices, output, ""); !errors.Is(err, ErrNoDevice) {
			t.Errorf("among %d devices: %v", len(devices), err)
		}
	}
}

func TestDeviceIsOpenedInAFormatThatItHas(t *testing.T) {
	for _, tc := range []struct {
		driver          fakeDriver
		dir             direction
		choice          string
		device, program []int16
	}{
		{fakeDriver{rate: 48000, channels: 1}, input, "", []int16{1, 2}, []int16{1, 2}},
		{fakeDriver{rate: 44100, channels: 2}, input, "", []int16{10, 20, 32767, 32767}, []int16{15, 32767}},
		{fakeDriver{rate: 96000, channels: 4}, input, "pro", []int16{10, 20, 99, 99}, []int16{15}},
		{fakeDriver{rate: 16000, channels: 2}, output, "", []int16{1, 1, 2, 2}, []int16{1, 2}},
		{fakeDriver{rate: 48000, channels: 4}, output, "pro", []int16{5, 5, 0, 0}, []int16{5}},
	} {
		s := must(openStream(&tc.driver, tc.dir, tc.choice))
		var heard []int16
		if err := s.Start(func(samples []int16) { heard = slices.Clone(samples); copy(samples, tc.program) }); err != nil {
			t.Fatal(err)
		}
		buffer, want := slices.Clone(tc.device), tc.program
		if tc.dir == output {
			buffer, want = slices.Repeat([]int16{77}, len(buffer)), make([]int16, len(want))
		}
		tc.driver.exchange(buffer)
		if !slices.Equal(heard, want) || !slices.Equal(buffer, tc.device) || s.Rate() != tc.driver.rate {
			t.Errorf("%+v: the callback got %v and the device %v", tc, heard, buffer)
		}
		if s.Start(func([]int16) {}) == nil {
			t.Error("a stream started twice")
		}
		if err := errors.Join(s.Close(), s.Close()); err != nil || tc.driver.held != 0 {
			t.Errorf("Close: %v, with the driver held %d times", err, tc.driver.held)
		}
	}
}

func TestDeviceThatWillNotOpen(t *testing.T) {
	var driver fakeDriver
	_, err := openStream(&driver, output, "")
	if err == nil || !strings.Contains(err.Error(), `cannot open "USB Headset" for output`) || driver.held != 0 {
		t.Errorf("got %v, with the driver held %d times", err, driver.held)
	}
}

func TestUnpluggedDevice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		driver := &fakeDriver{rate: 48000, channels: 1, hang: make(chan struct{})}
		defer close(driver.hang)
		s := must(openStream(driver, input, ""))
		if err := s.Start(func([]int16) {}); err != nil {
			t.Fatal(err)
		}
		for range 10 {
			time.Sleep(time.Second + time.Millisecond)
			driver.exchange(make([]int16, 480))
		}
		unplugged := time.Now()
		if err, after := <-s.Lost(), time.Since(unplugged); !errors.Is(err, ErrNoDevice) || after < 2*time.Second || after > 3*time.Second {
			t.Errorf("after %v: %v", after, err)
		}
		if err := s.Close(); err == nil || !strings.Contains(err.Error(), "does not answer") {
			t.Errorf("closing a driver that hangs: %v", err)
		}
	})
}

func TestBuildWithoutDevicesSaysHowToGetThem(t *testing.T) {
	if DevicesAvailable {
		t.Skip("this build has PortAudio")
	}
	_, listErr := Devices()
	_, inputErr := OpenInput("")
	_, outputErr := OpenOutput("")
	for _, err := range []error{listErr, inputErr, outputErr} {
		if !errors.Is(err, ErrUnavailable) {
			t.Errorf("got %v", err)
		}
	}
}
