package phone

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/internal/speech/soundcard"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

// press is the button while it is down.
type press struct{ letGo context.CancelFunc }

func (p *Phone) press(c Command) error {
	s, err := p.findUp(c.Call)
	if err != nil {
		p.speaker.PlayTone(audio.Deny)
		return err
	}
	p.selectCall(s)
	if p.button != nil {
		return nil
	}
	if err := p.microphone.Status().Err; err != nil {
		p.refuse(s, time.Now(), "there is no microphone")
		return fmt.Errorf("cannot talk without a microphone: %w", err)
	}
	ctx, letGo := context.WithCancel(p.life)
	button := &press{letGo}
	p.button, s.Refusal, s.Position = button, "", 0
	// The last frames of the burst before may still be leaving.
	p.enqueue(&p.talking, Press, func() error { return p.afterTalk(s, button, p.talk(ctx, s.call)) })
	return nil
}

func (p *Phone) talk(ctx context.Context, call *ua.Call) error {
	select {
	case <-ctx.Done():
		return nil
	default:
		return call.Talk(ctx, media.LiveSpeech(func(rate int) audio.Source { return closingBurst{p.microphone.NewBurst(rate)} }))
	}
}

// afterTalk lets the button come up, and returns what is still to be reported.
func (p *Phone) afterTalk(s *callState, button *press, err error) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.button == button {
		p.release()
	}
	for _, toldByEvent := range []error{nil, media.ErrDenied, media.ErrRevoked, media.ErrNoFloorServer, ua.ErrNotUp} {
		if errors.Is(err, toldByEvent) {
			return nil
		}
	}
	p.refuse(s, time.Now(), err.Error())
	return err
}

func (p *Phone) release() {
	if p.button != nil {
		p.button.letGo()
		p.button = nil
	}
}

// closingBurst is an io.Closer, so that the stream stops the capture with the burst.
type closingBurst struct{ *soundcard.Burst }

func (b closingBurst) Close() error {
	b.Burst.Close()
	return nil
}
