// Package soundcard is the softphone's sound system. A [Speaker] mixes calls and
// tones, and a [Microphone] gives a source for each talk burst.
//
// Each keeps its own device open, reopens it after a failure, and resamples
// slightly to absorb the drift between the device's clock and the system's,
// which paces the network. Everything is safe for concurrent use, and nothing
// but opening and closing waits for a device.
package soundcard

import (
	"errors"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/audio"
)

// Device is an open sound device. [audio.Stream] documents the methods.
type Device interface {
	Name() string
	Rate() int
	Latency() time.Duration
	Start(callback func(samples []int16)) error
	Lost() <-chan error
	Close() error
}

// An Opener opens a device. It is called again when the device has failed.
type Opener func() (Device, error)

// Input opens the microphone that choice means to [audio.OpenInput].
func Input(choice string) Opener { return opener(audio.OpenInput, choice) }

// Output opens the speaker that choice means to [audio.OpenOutput].
func Output(choice string) Opener { return opener(audio.OpenOutput, choice) }

func opener(open func(string) (*audio.Stream, error), choice string) Opener {
	return func() (Device, error) {
		stream, err := open(choice)
		if err != nil {
			return nil, err
		}
		if choice != "" {
			choice = stream.Name() // Once it is unplugged, its number means another device.
		}
		return stream, nil
	}
}

// Status says which device is in use, or why none is.
type Status struct {
	Device string
	Err    error
}

var errClosed = errors.New("the sound device is closed")

// The wait before another try doubles, since looking for devices is costly.
const (
	firstRetry = time.Second
	lastRetry  = 8 * time.Second
)

// A client is what a supervisor connects to the device.
type client interface {
	attach(rate int)
	exchange(samples []int16)
	detach(cause error)
}

// supervisor keeps a device open for a client.
type supervisor struct {
	open   Opener
	client client
	notify func(Status)
	stop   func()
	done   chan struct{}

	statusMu sync.Mutex
	status   Status
}

// start makes the first try before it returns.
func (s *supervisor) start(open Opener, c client, notify func(Status)) {
	stopped := make(chan struct{})
	s.open, s.client, s.notify = open, c, notify
	s.stop, s.done = sync.OnceFunc(func() { close(stopped) }), make(chan struct{})
	device, err := s.connect()
	s.status = statusOf(device, err)
	go s.run(device, err, stopped)
}

func statusOf(device Device, err error) Status {
	if err != nil {
		return Status{Err: err}
	}
	return Status{Device: device.Name()}
}

func (s *supervisor) connect() (Device, error) {
	device, err := s.open()
	if err == nil {
		s.client.attach(device.Rate())
		if err = device.Start(s.client.exchange); err == nil {
			return device, nil
		}
		_ = device.Close() // The first error says more.
	}
	s.client.detach(err)
	return nil, err
}

func (s *supervisor) run(device Device, err error, stopped <-chan struct{}) {
	defer close(s.done)
	defer s.client.detach(errClosed)
	for wait := firstRetry; !errors.Is(err, audio.ErrUnavailable); wait = min(2*wait, lastRetry) {
		if err == nil {
			s.use(device, stopped)
			wait = firstRetry
		}
		select {
		case <-stopped:
			return
		case <-time.After(wait):
		}
		device, err = s.connect()
		s.report(statusOf(device, err))
	}
	<-stopped // Until then the client keeps the error that says how to get devices.
}

// use returns once the device is lost or no longer wanted, and closed.
func (s *supervisor) use(device Device, stopped <-chan struct{}) {
	select {
	case err := <-device.Lost():
		s.client.detach(err)
		s.report(Status{Err: err})
	case <-stopped:
	}
	_ = device.Close() // Nothing can be done about a device that will not close.
}

// report passes on news. One failure after another is none.
func (s *supervisor) report(status Status) {
	s.statusMu.Lock()
	news := s.status.Err == nil || status.Err == nil
	s.status = status
	s.statusMu.Unlock()
	if news && s.notify != nil {
		s.notify(status)
	}
}

// Status returns the present state of the device.
func (s *supervisor) Status() Status {
	s.statusMu.Lock()
	defer s.statusMu.Unlock()
	return s.status
}

// Close frees the device. It may be repeated, but not called from notify.
func (s *supervisor) Close() {
	s.stop()
	<-s.done
}
