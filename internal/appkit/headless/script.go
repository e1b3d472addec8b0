package headless

import (
	"context"
	"errors"

	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/ua"
)

// Script is what to do in every call. The zero value does nothing.
type Script struct {
	Play   *speechfile.Speech
	Record *speechfile.Recordings
	Echo   bool
}

// Part is the script's part in one call.
type Part struct {
	// Sinks are to be given to the call.
	Sinks Sinks

	play     *speechfile.Speech
	recorder *speechfile.Recorder
	echo     *Echo
}

// Prepare opens what a call needs. The caller must close the result.
func (s Script) Prepare(info ua.CallInfo) (*Part, error) {
	p := &Part{play: s.Play}
	if s.Record != nil {
		var err error
		if p.recorder, err = s.Record.Next(); err != nil {
			return nil, err
		}
		p.Sinks = append(p.Sinks, NewRecording(p.recorder))
	}
	if s.Echo {
		p.echo = NewEcho(info)
		p.Sinks = append(p.Sinks, p.echo)
	}
	return p, nil
}

// Talk plays the file, and then echoes for as long as the call lasts, if the script has either.
func (p *Part) Talk(ctx context.Context, call *ua.Call) error {
	if p.play != nil {
		if err := awaitSending(ctx, call); err != nil {
			return err
		}
		if err := Say(ctx, call, SpeechOf(p.play, call.Info().Format)); err != nil {
			return err
		}
	}
	if p.echo != nil {
		return p.echo.Run(ctx, call)
	}
	return nil
}

// CheckPlayed fails if a call that is done had a file to play, and never began to.
func (p *Part) CheckPlayed(call *ua.Call) error {
	if p.play != nil && len(p.play.Frames()) > 0 && call.Stats().BurstsSent == 0 {
		return errors.New("it ended before we had the floor, so nothing of --play was sent")
	}
	return nil
}

// CheckHeard fails if others held the floor in a call that is done, and not one packet came.
func CheckHeard(call *ua.Call) error {
	if stats := call.Stats(); stats.BurstsMissing > 0 && stats.Received == 0 {
		return errors.New("others held the floor for a second or more, and none of their speech came")
	}
	return nil
}

// Recording returns the name of the call's recording, if there is one.
func (p *Part) Recording() string {
	if p.recorder == nil {
		return ""
	}
	return p.recorder.Path()
}

// Close finishes the recording, once the call is done.
func (p *Part) Close() error {
	if p.recorder == nil {
		return nil
	}
	return p.recorder.Close()
}

// Answer takes an incoming call, and returns when it has ended. The call's own
// failure is not among its errors, since the call's last event tells that.
func (s Script) Answer(ctx context.Context, call *ua.Call) error {
	part, err := s.Prepare(call.Info())
	if err != nil {
		_ = call.Decline() // unless the caller has given up
		return err
	}
	if call.Answer(ua.AnswerOptions{Sink: part.Sinks.OrNil()}) == nil {
		err = part.Talk(ctx, call)
	}
	<-call.Done()
	return errors.Join(err, part.Close())
}
