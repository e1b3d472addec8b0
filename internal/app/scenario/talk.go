package scenario

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

// manner is how the floor is come by.
type manner struct {
	WithoutFloor config.Switch `yaml:"without_floor"`
}

func (m manner) talk(ctx context.Context, call *ua.Call, speech *media.Speech) error {
	if m.WithoutFloor {
		return call.TalkWithoutFloor(ctx, speech)
	}
	return call.Talk(ctx, speech)
}

type playStep struct {
	File string `yaml:"play"`
	manner
	deadline
	Error string `yaml:"error"`

	speech *speechfile.Speech
}

func (s *playStep) check(in reading) (err error) {
	s.speech, err = in.role.scenario.speech(in.argument)
	return err
}

func (s *playStep) length() time.Duration { return s.speech.Duration() }

func (s *playStep) take(ctx context.Context, a *actor) error {
	format, expected := a.call.Info().Format, outcome{Error: s.Error}
	if a.button != nil {
		return expected.judge(ctx, a.button.say(ctx, s.speech.Samples(format.ClockRate())))
	}
	a.journal.passOver(controlQueue, talking)
	return expected.judge(ctx, s.talk(ctx, a.call, headless.SpeechOf(s.speech, format)))
}

type pressStep struct {
	Verb nothing `yaml:"press"`
	manner
}

func (s *pressStep) check(in reading) error {
	if *in.sofar&pressing != 0 {
		return in.argument.Errorf("the button is held already; put \"release\" before it")
	}
	return nil
}

func (s *pressStep) take(_ context.Context, a *actor) error {
	call := a.call
	if call.Info().State != ua.Up {
		return ua.ErrNotUp
	}
	held, release := context.WithCancel(context.Background())
	b := &button{release: release, done: make(chan struct{})}
	speech := media.LiveSpeech(func(rate int) audio.Source { return microphone{b, rate} })
	a.journal.passOver(controlQueue, talking)
	a.button = b
	a.background.Go(func() {
		defer close(b.done)
		b.err = s.talk(held, call, speech)
	})
	return nil
}

type releaseStep struct {
	Verb nothing `yaml:"release"`
}

// A floor that was not given, or was taken away, is no failure here: expectations tell those.
func (s *releaseStep) take(_ context.Context, a *actor) error {
	err := a.releaseButton()
	for _, expectable := range []error{media.ErrDenied, media.ErrRevoked, media.ErrNoFloorServer, media.ErrClosed} {
		if errors.Is(err, expectable) {
			return a.unnoticedFailure()
		}
	}
	return err
}

type positionStep struct {
	Verb nothing `yaml:"ask_position"`
}

func (s *positionStep) take(_ context.Context, a *actor) error {
	a.call.RequestPosition()
	return nil
}

// button is a push-to-talk button that is held, and the microphone behind it.
type button struct {
	release context.CancelFunc
	// done is closed when the turn is over, and err then says why.
	done chan struct{}
	err  error

	mu     sync.Mutex
	unsaid []int16
	said   chan struct{}
}

// say returns when the samples have been sent.
func (b *button) say(ctx context.Context, samples []int16) error {
	said := make(chan struct{})
	b.mu.Lock()
	b.unsaid, b.said = samples, said
	b.mu.Unlock()
	select {
	case <-said:
		return nil
	case <-b.done:
		return fmt.Errorf("the turn was over: %w", b.err)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// microphone gives what a button has to say, and otherwise silence.
type microphone struct {
	*button
	rate int
}

func (m microphone) Rate() int { return m.rate }

func (m microphone) Read(samples []int16) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	n := copy(samples, m.unsaid)
	clear(samples[n:])
	m.unsaid = m.unsaid[n:]
	if len(m.unsaid) == 0 && m.said != nil {
		close(m.said)
		m.said = nil
	}
	return len(samples), nil
}
