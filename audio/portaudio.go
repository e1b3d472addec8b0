//go:build portaudio && cgo

package audio

/*
#include <stdio.h>

// Replacing the stream, and not descriptor 2, leaves Go's own output alone and
// also catches what the libraries print long after start-up.
static void discardStderr(void) {
#if defined(__GLIBC__) || defined(__APPLE__) || defined(__FreeBSD__)
	FILE *null = fopen("/dev/null", "we");
	if (null != NULL) {
		stderr = null;
	}
#endif
}
*/
import "C"

import (
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/gordonklaus/portaudio"
)

const linked = true

const (
	// streamPeriod is the sound in one callback. A shorter one saves little
	// delay and costs a wake-up of the sound server each time.
	streamPeriod = 10 * time.Millisecond

	// minLatency is the least buffering asked of a device: it must last while the
	// next callback is being scheduled.
	minLatency = 2 * streamPeriod
)

var system driver = &portAudio{}

type portAudio struct {
	silence sync.Once
	mu      sync.Mutex // PortAudio's set-up calls are not thread-safe
}

func (p *portAudio) acquire() ([]Device, error) {
	p.silence.Do(func() {
		if os.Getenv("LIBASOUND_DEBUG") == "" {
			C.discardStderr()
		}
	})
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := portaudio.Initialize(); err != nil {
		return nil, fmt.Errorf("%w: PortAudio did not start: %w", ErrNoDevice, err)
	}
	infos, err := portaudio.Devices()
	if err != nil {
		_ = portaudio.Terminate() // The first error says more.
		return nil, fmt.Errorf("listing sound devices: %w", err)
	}
	// An error here means only that there is no default.
	defaultInput, _ := portaudio.DefaultInputDevice()
	defaultOutput, _ := portaudio.DefaultOutputDevice()
	devices := make([]Device, len(infos))
	for i, info := range infos {
		devices[i] = Device{
			Number: i, Name: info.Name, Host: info.HostApi.Name, Rate: int(info.DefaultSampleRate),
			Inputs: info.MaxInputChannels, Outputs: info.MaxOutputChannels,
			DefaultInput: info == defaultInput, DefaultOutput: info == defaultOutput,
		}
	}
	return devices, nil
}

func (p *portAudio) release() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return portaudio.Terminate()
}

func (p *portAudio) open(device Device, format streamFormat, exchange func([]int16)) (driverStream, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	infos, err := portaudio.Devices()
	if err != nil {
		return nil, err
	}
	info := infos[device.Number]
	parameters := portaudio.StreamParameters{
		SampleRate:      float64(format.rate),
		FramesPerBuffer: format.rate / int(time.Second/streamPeriod),
		Flags:           portaudio.DitherOff,
	}
	side, latency := &parameters.Output, info.DefaultLowOutputLatency
	if format.direction == input {
		side, latency = &parameters.Input, info.DefaultLowInputLatency
	}
	*side = portaudio.StreamDeviceParameters{Device: info, Channels: format.channels, Latency: max(latency, minLatency)}
	stream, err := portaudio.OpenStream(parameters, exchange)
	if err != nil {
		return nil, err
	}
	actual := stream.Info()
	return &portAudioStream{driver: p, stream: stream, delay: actual.InputLatency + actual.OutputLatency}, nil
}

type portAudioStream struct {
	driver *portAudio
	stream *portaudio.Stream
	delay  time.Duration
}

func (s *portAudioStream) start() error           { return s.stream.Start() }
func (s *portAudioStream) latency() time.Duration { return s.delay }

func (s *portAudioStream) close() error {
	// Closing a running stream would cancel its thread, perhaps inside Go code.
	// Stop fails only if the stream has stopped already.
	_ = s.stream.Stop()
	s.driver.mu.Lock()
	defer s.driver.mu.Unlock()
	return s.stream.Close()
}
