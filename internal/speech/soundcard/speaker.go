package soundcard

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/audio"
)

// Speaker mixes calls and tones into one output device. While it has no device
// it discards them.
type Speaker struct {
	supervisor
	volume

	mu        sync.Mutex
	rate      int // 0 without a device
	lastPull  time.Time
	sinks     []*Sink // those that are sounding
	playbacks []*Playback
	mix       []int32
}

// OpenSpeaker opens a device, and keeps trying if it cannot: see Status.
// notify, if not nil, is told from another goroutine when the device is later
// lost or found.
func OpenSpeaker(open Opener, notify func(Status)) *Speaker {
	s := &Speaker{}
	s.start(open, s, notify)
	return s
}

func (s *Speaker) attach(rate int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rate, s.lastPull = rate, time.Now()
}

func (s *Speaker) detach(cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, sink := range s.sinks {
		sink.sounding, sink.resampler, sink.queue = false, nil, nil
	}
	for _, playback := range s.playbacks {
		playback.finish(cause)
	}
	s.rate, s.sinks, s.playbacks = 0, nil, nil
	s.resetLevel()
}

func (s *Speaker) exchange(samples []int16) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.rate == 0 {
		return
	}
	s.lastPull = time.Now()
	s.mix = slices.Grow(s.mix[:0], len(samples))[:len(samples)]
	clear(s.mix)
	s.sinks = slices.DeleteFunc(s.sinks, func(sink *Sink) bool { return !sink.addTo(s.mix) })
	s.playbacks = slices.DeleteFunc(s.playbacks, func(p *Playback) bool { return !p.addTo(s.mix, samples) })
	amplify(&s.volume, samples, s.mix, s.rate)
}

func add(mix []int32, samples []int16) {
	for i, sample := range samples {
		mix[i] += int32(sample)
	}
}

// Playback is a tone or recording that a [Speaker] plays.
type Playback struct {
	speaker *Speaker
	source  audio.Source
	done    chan struct{}
	err     error
}

// PlayTone starts a tone. One that repeats sounds until it is stopped.
func (s *Speaker) PlayTone(tone audio.Tone) *Playback { return s.play(tone.Source) }

// Play starts a source, whose Read must not block.
func (s *Speaker) Play(source audio.Source) *Playback {
	return s.play(func(rate int) audio.Source { return audio.Resample(source, rate) })
}

func (s *Speaker) play(sourceAt func(rate int) audio.Source) *Playback {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := &Playback{speaker: s, done: make(chan struct{})}
	if s.rate == 0 {
		p.finish(nil)
		return p
	}
	p.source = sourceAt(s.rate)
	s.playbacks = append(s.playbacks, p)
	return p
}

// addTo reports whether there is more to come.
func (p *Playback) addTo(mix []int32, scratch []int16) bool {
	n, err := p.source.Read(scratch)
	add(mix, scratch[:n])
	if err != nil {
		p.finish(err)
	}
	return err == nil
}

func (p *Playback) finish(err error) {
	if !errors.Is(err, io.EOF) {
		p.err = err
	}
	close(p.done)
}

// Stop ends the playback. It does nothing if that has ended or p is nil.
func (p *Playback) Stop() {
	if p == nil {
		return
	}
	s := p.speaker
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.Index(s.playbacks, p); i >= 0 {
		s.playbacks = slices.Delete(s.playbacks, i, i+1)
		p.finish(nil)
	}
}

// Done is closed when the last sample has gone to the device, the playback is
// stopped or there is no device.
func (p *Playback) Done() <-chan struct{} { return p.done }

// PlayAloud opens a device, plays a source and returns once it has been heard.
func PlayAloud(ctx context.Context, open Opener, source audio.Source) error {
	device, err := open()
	if err != nil {
		return err
	}
	defer device.Close()
	var speaker Speaker
	speaker.attach(device.Rate())
	speaker.factor = 1 // Nothing fades in.
	playback := speaker.Play(source)
	if err := device.Start(speaker.exchange); err != nil {
		return err
	}
	select {
	case <-playback.done:
	case err := <-device.Lost():
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
	const serverDelay = 100 * time.Millisecond // A sound server buffers more than the driver knows of.
	time.Sleep(device.Latency() + serverDelay)
	return playback.err
}
