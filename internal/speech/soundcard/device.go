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

// A client is what a keeper connects to the device.
type client interface {
	attach(rate int)
	exchange(samples []int16)
	detach(cause error)
}

// keeper keeps a device open for a client.
type keeper struct {
	open   Opener
	client client
	notify func(Status)
	stop   func()
	done   chan struct{}

	statusMu sync.Mutex
	status   Status
}

// start makes the first try before it returns.
func (k *keeper) start(open Opener, c client, notify func(Status)) {
	stopped := make(chan struct{})
	k.open, k.client, k.notify = open, c, notify
	k.stop, k.done = sync.OnceFunc(func() { close(stopped) }), make(chan struct{})
	device, err := k.connect()
	k.status = statusOf(device, err)
	go k.run(device, err, stopped)
}

func statusOf(device Device, err error) Status {
	if err != nil {
		return Status{Err: err}
	}
	return Status{Device: device.Name()}
}

func (k *keeper) connect() (Device, error) {
	device, err := k.open()
	if err == nil {
		k.client.attach(device.Rate())
		if err = device.Start(k.client.exchange); err == nil {
			return device, nil
		}
		_ = device.Close() // The first error says more.
	}
	k.client.detach(err)
	return nil, err
}

func (k *keeper) run(device Device, err error, stopped <-chan struct{}) {
	defer close(k.done)
	defer k.client.detach(errClosed)
	for wait := firstRetry; !errors.Is(err, audio.ErrUnavailable); wait = min(2*wait, lastRetry) {
		if err == nil {
			k.use(device, stopped)
			wait = firstRetry
		}
		select {
		case <-stopped:
			return
		case <-time.After(wait):
		}
		device, err = k.connect()
		k.report(statusOf(device, err))
	}
	<-stopped // Until then the client keeps the error that says how to get devices.
}

// use returns once the device is lost or no longer wanted, and closed.
func (k *keeper) use(device Device, stopped <-chan struct{}) {
	select {
	case err := <-device.Lost():
		k.client.detach(err)
		k.report(Status{Err: err})
	case <-stopped:
	}
	_ = device.Close() // Nothing can be done about a device that will not close.
}

// report passes on news. One failure after another is none.
func (k *keeper) report(status Status) {
	k.statusMu.Lock()
	news := k.status.Err == nil || status.Err == nil
	k.status = status
	k.statusMu.Unlock()
	if news && k.notify != nil {
		k.notify(status)
	}
}

// Status returns the present state of the device.
func (k *keeper) Status() Status {
	k.statusMu.Lock()
	defer k.statusMu.Unlock()
	return k.status
}

// Close frees the device. It may be repeated, but not called from notify.
func (k *keeper) Close() {
	k.stop()
	<-k.done
}
