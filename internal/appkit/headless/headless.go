// Package headless is what a call does with nobody at the button: it plays a file,
// records what it hears, and echoes.
package headless

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

const (
	retryAfter = time.Second
	holdPoll   = 100 * time.Millisecond
	// patience is how long we wait in vain for our turn to talk.
	patience = 45 * time.Second
)

var errNeverReceives = fmt.Errorf("the peer has taken no speech in the %v since the call began, because its SDP says sendonly or inactive; "+
	"nothing of --play was sent", patience)

// SpeechOf returns a file as speech for a format. TETRA frames are coded once,
// however many calls send them.
func SpeechOf(file *speechfile.Speech, format payload.Format) *media.Speech {
	if !format.IsTETRA() {
		return media.SampledSpeech(file.Source(format.ClockRate()))
	}
	frames := make([]media.Coded, len(file.Frames()))
	for i, frame := range file.Frames() {
		frames[i] = media.Coded(frame)
	}
	return media.CodedSpeech(frames)
}

// Say talks all of speech. Denied or interrupted, it asks for the floor again
// and goes on where it stopped. The end of the call or of ctx is no error.
func Say(ctx context.Context, call *ua.Call, speech *media.Speech) error {
	for deniedSince := time.Now(); ; {
		err := call.Talk(ctx, speech)
		switch {
		case errors.Is(err, ua.ErrNotUp):
			return nil
		case errors.Is(err, media.ErrRevoked), errors.Is(err, media.ErrTalking), errors.Is(err, media.ErrOnHold) && call.Info().Held:
			deniedSince = time.Now()
		case !mayPass(err) || time.Since(deniedSince) > patience:
			return err
		}
		if !Pause(ctx, call, retryAfter) {
			return nil
		}
	}
}

// awaitSending gives up on a call that is held from its start. Unlike a later hold, that may be all the peer ever offers.
func awaitSending(ctx context.Context, call *ua.Call) error {
	for began := time.Now(); call.Info().Held && Pause(ctx, call, holdPoll); {
		if time.Since(began) >= patience && call.Info().Held {
			return errNeverReceives
		}
	}
	return nil
}

// Pause waits, and reports false if the call or ctx ends first.
func Pause(ctx context.Context, call *ua.Call, d time.Duration) bool {
	select {
	case <-time.After(d):
		return ctx.Err() == nil
	case <-call.Done():
	case <-ctx.Done():
	}
	return false
}

func mayPass(err error) bool {
	return errors.Is(err, media.ErrDenied) && !errors.Is(err, media.ErrReceiveOnly)
}

// Sinks hands what is heard to each of several sinks.
type Sinks []media.Sink

// OrNil returns no sink at all for none, so that nothing is decoded.
func (s Sinks) OrNil() media.Sink {
	if len(s) == 0 {
		return nil
	}
	return s
}

// Play implements media.Sink.
func (s Sinks) Play(burst media.Burst, frame media.Frame) {
	for _, sink := range s {
		sink.Play(burst, frame)
	}
}

// End implements media.Sink.
func (s Sinks) End(burst media.Burst) {
	for _, sink := range s {
		sink.End(burst)
	}
}
