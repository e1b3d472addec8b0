package audio

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A device is lost after this many checks without a callback. Counting
	// checks, not time, excuses a machine that was suspended.
	stallCheck  = 500 * time.Millisecond
	stallChecks = 4

	// closeTimeout bounds the wait for a driver that hangs on a lost device.
	closeTimeout = 2 * time.Second
)

type streamFormat struct {
	direction      direction
	rate, channels int
}

// formats lists what to try, best first. 48 kHz leads because most hardware and
// sound servers run at it, whatever default ALSA reports. Output prefers
// stereo, since some systems play mono in one ear.
func formats(device Device, dir direction) (all []streamFormat) {
	counts := []int{1, 2, device.channels(dir)}
	if dir == output {
		counts[0], counts[1] = 2, 1
	}
	for _, rate := range []int{48000, device.Rate, 44100, 32000, 16000, 8000} {
		for _, channels := range counts {
			format := streamFormat{dir, rate, channels}
			if channels <= device.channels(dir) && checkRate(rate) == nil && !slices.Contains(all, format) {
				all = append(all, format)
			}
		}
	}
	return all
}

type driverStream interface {
	start() error
	latency() time.Duration
	close() error
}

// Stream is an open sound device, for either input or output.
type Stream struct {
	driver driver
	stream driverStream
	device Device
	format streamFormat

	callback atomic.Pointer[func([]int16)]
	called   atomic.Bool // since the last check
	mono     []int16

	lost   chan error
	closed chan struct{}
	close  func() error
}

// OpenInput opens a microphone in a format that it has. choice is a device's
// number, its name or a part of it in any letter case, or "" for the default.
func OpenInput(choice string) (*Stream, error) { return openStream(system, input, choice) }

// OpenOutput is [OpenInput] for a speaker.
func OpenOutput(choice string) (*Stream, error) { return openStream(system, output, choice) }

func openStream(d driver, dir direction, choice string) (*Stream, error) {
	devices, err := d.acquire()
	if err != nil {
		return nil, err
	}
	s := &Stream{driver: d, lost: make(chan error, 1), closed: make(chan struct{})}
	s.close = sync.OnceValue(s.shutDown)
	if s.device, err = choose(devices, dir, choice); err == nil {
		err = s.open(dir)
	}
	if err != nil {
		return nil, errors.Join(err, d.release())
	}
	return s, nil
}

func (s *Stream) open(dir direction) error {
	var first error
	for _, s.format = range formats(s.device, dir) {
		var err error
		if s.stream, err = s.driver.open(s.device, s.format, s.exchange); err == nil {
			return nil
		}
		first = cmp.Or(first, err)
	}
	return fmt.Errorf("cannot open %q for %s: %w; check that it is plugged in and not in use, or choose another",
		s.device.Name, dir, first)
}

// Name returns the device's name.
func (s *Stream) Name() string { return s.device.Name }

// Rate returns the sample rate at which the device was opened.
func (s *Stream) Rate() int { return s.format.rate }

// Latency returns the driver's estimate of the time between callback and air.
func (s *Stream) Latency() time.Duration { return s.stream.latency() }

// Start has callback called about every 10 ms, on the driver's thread, with
// mono samples that were captured or with silence to be overwritten. It must
// not block or keep the slice. A stream starts only once.
func (s *Stream) Start(callback func(samples []int16)) error {
	select {
	case <-s.closed:
		return fmt.Errorf("%q is closed", s.device.Name)
	default:
	}
	if !s.callback.CompareAndSwap(nil, &callback) {
		return fmt.Errorf("%q is already started", s.device.Name)
	}
	if err := s.stream.start(); err != nil {
		return fmt.Errorf("cannot start %q: %w", s.device.Name, err)
	}
	go s.watch()
	return nil
}

func (s *Stream) exchange(interleaved []int16) {
	s.called.Store(true)
	channels := s.format.channels
	count := len(interleaved) / channels
	s.mono = slices.Grow(s.mono[:0], count)[:count]
	if s.format.direction == input {
		mixDown(s.mono, interleaved, channels)
	} else {
		clear(s.mono)
	}
	if callback := s.callback.Load(); callback != nil {
		(*callback)(s.mono)
	}
	if s.format.direction == output {
		spread(interleaved, s.mono, channels)
	}
}

// mixDown takes the first two channels. An interface's further ones are rarely
// microphones, and would only make the mean quieter.
func mixDown(mono, interleaved []int16, channels int) {
	second := min(channels-1, 1)
	for i := range mono {
		mono[i] = int16((int(interleaved[i*channels]) + int(interleaved[i*channels+second])) / 2)
	}
}

// spread fills the first two channels and silences the rest.
func spread(interleaved, mono []int16, channels int) {
	clear(interleaved)
	second := min(channels-1, 1)
	for i, sample := range mono {
		interleaved[i*channels], interleaved[i*channels+second] = sample, sample
	}
}

// Lost delivers one error, which wraps [ErrNoDevice], if a started device does
// nothing for two seconds, as when it is unplugged. The stream must still be closed.
func (s *Stream) Lost() <-chan error { return s.lost }

// watch exists because PortAudio's only sign of a lost device is that callbacks cease.
func (s *Stream) watch() {
	ticker := time.NewTicker(stallCheck)
	defer ticker.Stop()
	for missed := 0; missed < stallChecks; {
		select {
		case <-s.closed:
			return
		case <-ticker.C:
		}
		missed++
		if s.called.Swap(false) {
			missed = 0
		}
	}
	s.lost <- fmt.Errorf("%w: the %s %q has stopped; check that it is plugged in", ErrNoDevice, s.format.direction, s.device.Name)
}

// Close stops the callbacks and frees the device. It may be repeated.
func (s *Stream) Close() error { return s.close() }

func (s *Stream) shutDown() error {
	close(s.closed)
	s.callback.Store(nil)
	done := make(chan error, 1)
	go func() { done <- errors.Join(s.stream.close(), s.driver.release()) }()
	select {
	case err := <-done:
		return err
	case <-time.After(closeTimeout):
		return fmt.Errorf("%q does not answer and is left open", s.device.Name)
	}
}
