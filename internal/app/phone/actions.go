package phone

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/internal/speech/soundcard"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

const hangUpWait = 3 * time.Second

// argument is what follows an action's name.
type argument uint8

const (
	aTarget argument = 1 << iota
	aCall
	aGain

	nothing       argument = 0
	aTargetOrCall          = aTarget | aCall
)

// An action runs under the phone's lock.
type action struct {
	takes argument
	do    func(*Phone, Command) error
}

var actions = map[Action]action{
	Dial:          {aTarget, func(p *Phone, c Command) error { return p.dial(c, ua.Private, ua.Normal) }},
	Group:         {aTarget, func(p *Phone, c Command) error { return p.dial(c, ua.Prearranged, ua.Normal) }},
	Broadcast:     {aTarget, func(p *Phone, c Command) error { return p.dial(c, ua.Broadcast, ua.Normal) }},
	Emergency:     {aTargetOrCall, urgent(ua.Emergency)},
	ImminentPeril: {aTargetOrCall, urgent(ua.ImminentPeril)},
	Normal:        {aCall, urgent(ua.Normal)},

	Answer:  {aCall, whileRinging(func(p *Phone, s *callState) { p.selectCall(s); p.answer(s) })},
	Decline: {aCall, whileRinging((*Phone).hangUp)},
	HangUp:  {aCall, withCall((*Phone).hangUp)},
	Select:  {aCall, withCall((*Phone).selectCall)},
	Hold:    {aCall, changes(func(ctx context.Context, call *ua.Call) error { return call.Hold(ctx, true) })},
	Resume:  {aCall, changes(func(ctx context.Context, call *ua.Call) error { return call.Hold(ctx, false) })},
	Rekey:   {aCall, changes(func(ctx context.Context, call *ua.Call) error { return call.Rekey(ctx) })},

	Press:    {aCall, (*Phone).press},
	Release:  {aCall, always((*Phone).release)},
	Position: {aCall, withCall(func(_ *Phone, s *callState) { s.call.RequestPosition() })},

	Alert:       {aTarget, (*Phone).alert},
	CancelAlert: {aTarget, (*Phone).alert},
	Dismiss:     {nothing, always((*Phone).dismiss)},
	Affiliate:   {aTarget, (*Phone).affiliate},
	Deaffiliate: {aTarget, (*Phone).affiliate},

	Mute:    {nothing, always(func(p *Phone) { p.microphone.SetMuted(true) })},
	Unmute:  {nothing, always(func(p *Phone) { p.microphone.SetMuted(false) })},
	Gain:    {aGain, func(p *Phone, c Command) error { return setGain(p.microphone.SetGain, c.Decibels) }},
	Volume:  {aGain, func(p *Phone, c Command) error { return setGain(p.speaker.SetGain, c.Decibels) }},
	Status:  {nothing, always(func(p *Phone) { p.config.Print(p.view().status()) })},
	History: {nothing, always(func(p *Phone) { p.config.Print(p.view().history()) })},
	Quit:    {nothing, always((*Phone).release)},
}

// Do starts a command. What fails later is printed. Quitting is left to the caller.
func (p *Phone) Do(c Command) error {
	if err := c.check(); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.life.Err() != nil {
		return ua.ErrClosed
	}
	return actions[c.Action].do(p, c)
}

func always(f func(*Phone)) func(*Phone, Command) error {
	return func(p *Phone, _ Command) error {
		f(p)
		return nil
	}
}

func setGain(set func(float64), decibels float64) error {
	if math.IsNaN(decibels) || decibels < soundcard.MinGain || decibels > soundcard.MaxGain {
		return fmt.Errorf("a gain runs from %v to %v dB", soundcard.MinGain, soundcard.MaxGain)
	}
	set(decibels)
	return nil
}

func (p *Phone) find(number int) (*callState, error) {
	if number == 0 && p.selected != nil {
		return p.selected, nil
	}
	if i := slices.IndexFunc(p.calls, func(s *callState) bool { return s.call.ID() == number }); i >= 0 {
		return p.calls[i], nil
	}
	if number == 0 {
		return nil, errors.New("there is no call; dial one first")
	}
	return nil, fmt.Errorf("there is no call %d", number)
}

// findUp is find for what cannot be done while a call rings.
func (p *Phone) findUp(number int) (*callState, error) {
	s, err := p.find(number)
	if err == nil && s.call.Info().State != ua.Up {
		return nil, fmt.Errorf("call %d is not up", s.call.ID())
	}
	return s, err
}

func withCall(f func(*Phone, *callState)) func(*Phone, Command) error {
	return func(p *Phone, c Command) error {
		s, err := p.find(c.Call)
		if err == nil {
			f(p, s)
		}
		return err
	}
}

// changes is an action that negotiates a call anew.
func changes(f func(context.Context, *ua.Call) error) func(*Phone, Command) error {
	return func(p *Phone, c Command) error {
		s, err := p.findUp(c.Call)
		if err == nil {
			p.enqueue(&s.changing, c.Action, func() error { return f(p.life, s.call) })
		}
		return err
	}
}

func whileRinging(f func(*Phone, *callState)) func(*Phone, Command) error {
	return func(p *Phone, c Command) error {
		for _, s := range p.calls {
			if s.rings && (c.Call == 0 || c.Call == s.call.ID()) {
				f(p, s)
				return nil
			}
		}
		if c.Call != 0 {
			return fmt.Errorf("call %d is not ringing", c.Call)
		}
		return errors.New("no call is ringing")
	}
}

// urgent makes an urgent call if there is a target, and else changes the one that is up.
func urgent(urgency ua.Urgency) func(*Phone, Command) error {
	return func(p *Phone, c Command) error {
		switch {
		case c.Target == "":
			s, err := p.findUp(c.Call)
			if err == nil {
				p.setUrgency(s, c.Action, urgency)
			}
			return err
		case urgency == ua.ImminentPeril:
			return p.dial(c, ua.Prearranged, urgency)
		}
		return p.dial(c, ua.Private, urgency)
	}
}

func (p *Phone) setUrgency(s *callState, action Action, urgency ua.Urgency) {
	s.asked = urgency
	p.enqueue(&s.changing, action, func() error { return s.call.SetUrgency(p.life, urgency) })
}

func (p *Phone) hangUp(s *callState) {
	s.declined = s.rings
	s.stopRinging()
	if s == p.selected {
		p.release()
	}
	p.run(HangUp, func() error {
		ctx, cancel := context.WithTimeout(p.life, hangUpWait)
		defer cancel()
		return s.call.HangUp(ctx)
	})
}

func (p *Phone) lookUp(target string) Contact {
	for _, contact := range p.contacts() {
		if strings.EqualFold(contact.Name, target) || contact.Address == target {
			return contact
		}
	}
	return Contact{Address: target}
}

func (p *Phone) dial(c Command, kind ua.Kind, urgency ua.Urgency) error {
	contact := p.lookUp(c.Target)
	if contact.Address == "" {
		return errors.New("say whom to call, as in: dial sip:bob@example.org")
	}
	if contact.IsGroup && kind == ua.Private {
		kind = ua.Prearranged
	}
	for _, s := range p.calls {
		if info := s.call.Info(); kind == ua.Prearranged && info.State == ua.Up && sameGroup(info.Group, contact.Address) {
			p.selectCall(s)
			if urgency != ua.Normal {
				p.setUrgency(s, c.Action, urgency)
			}
			return nil
		}
	}
	p.run(c.Action, func() error {
		return p.attend(ua.CallInfo{}, func(sink media.Sink) (*ua.Call, error) {
			call, err := p.agent.Dial(p.life, contact.Address, ua.DialOptions{Sink: sink, Kind: kind, Urgency: urgency})
			if !errors.Is(err, ua.ErrInvalid) {
				err = nil // the call's last event tells
			}
			return call, err
		})
	})
	return nil
}

func (p *Phone) answer(s *callState) {
	s.stopRinging()
	p.run(Answer, func() error {
		defer s.call.Decline() //nolint:errcheck // it works only where a recording could not be opened
		return p.attend(s.call.Info(), func(sink media.Sink) (*ua.Call, error) {
			_ = s.call.Answer(ua.AnswerOptions{Sink: sink}) // the call's last event tells
			return s.call, nil
		})
	})
}

// attend has a call played aloud, and runs the script in it until it ends.
func (p *Phone) attend(info ua.CallInfo, connect func(media.Sink) (*ua.Call, error)) error {
	part, err := p.config.Script.Prepare(info)
	if err != nil {
		return err
	}
	call, err := connect(append(part.Sinks, headless.NewLoudspeaker(p.speaker)))
	if call != nil {
		err = part.Talk(p.life, call)
		<-call.Done()
	}
	return errors.Join(err, part.Close())
}
