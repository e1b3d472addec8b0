package phone

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/internal/robot"
	"github.com/tetraphone/tetraphone/internal/sound"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

const hangUpWait = 3 * time.Second

// argument is what follows an action's name.
type argument uint8

const (
	nothing argument = iota
	aTarget
	aCall
	aGain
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
	Emergency:     {aTarget, urgent(ua.Emergency)},
	ImminentPeril: {aTarget, urgent(ua.ImminentPeril)},
	Normal:        {aCall, urgent(ua.Normal)},

	Answer:  {aCall, whileRinging(func(p *Phone, l *line) { p.selectLine(l); p.answer(l) })},
	Decline: {aCall, whileRinging(func(p *Phone, l *line) { p.run(Decline, l.call.Decline) })},
	HangUp: {aCall, inCall(func(ctx context.Context, call *ua.Call) error {
		ctx, cancel := context.WithTimeout(ctx, hangUpWait)
		defer cancel()
		return call.HangUp(ctx)
	})},
	Hold:     {aCall, inCall(func(ctx context.Context, call *ua.Call) error { return call.Hold(ctx, true) })},
	Resume:   {aCall, inCall(func(ctx context.Context, call *ua.Call) error { return call.Hold(ctx, false) })},
	Rekey:    {aCall, inCall(func(ctx context.Context, call *ua.Call) error { return call.Rekey(ctx) })},
	Position: {aCall, inCall(func(_ context.Context, call *ua.Call) error { call.RequestPosition(); return nil })},
	Select:   {aCall, (*Phone).choose},
	Press:    {aCall, (*Phone).press},
	Release:  {aCall, always((*Phone).release)},

	Alert:       {aTarget, inGroup(func(p *Phone, group string) error { return p.agent.Alert(p.life, group, true) })},
	CancelAlert: {aTarget, inGroup(func(p *Phone, group string) error { return p.agent.Alert(p.life, group, false) })},
	Affiliate: {aTarget, inGroup(func(p *Phone, group string) error {
		return p.agent.Affiliate(p.life, append(p.agent.Groups(), group)...)
	})},
	Deaffiliate: {aTarget, inGroup(func(p *Phone, group string) error {
		return p.agent.Affiliate(p.life, slices.DeleteFunc(p.agent.Groups(), func(g string) bool { return sameGroup(g, group) })...)
	})},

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
	if math.IsNaN(decibels) || decibels < sound.MinGain || decibels > sound.MaxGain {
		return fmt.Errorf("a gain runs from %v to %v dB", sound.MinGain, sound.MaxGain)
	}
	set(decibels)
	return nil
}

func (p *Phone) find(number int) (*line, error) {
	if number == 0 && p.selected != nil {
		return p.selected, nil
	}
	if i := slices.IndexFunc(p.lines, func(l *line) bool { return l.call.ID() == number }); i >= 0 {
		return p.lines[i], nil
	}
	if number == 0 {
		return nil, errors.New("there is no call; dial one first")
	}
	return nil, fmt.Errorf("there is no call %d", number)
}

func inCall(f func(context.Context, *ua.Call) error) func(*Phone, Command) error {
	return func(p *Phone, c Command) error {
		l, err := p.find(c.Call)
		if err == nil {
			p.run(c.Action, func() error { return f(p.life, l.call) })
		}
		return err
	}
}

func whileRinging(f func(*Phone, *line)) func(*Phone, Command) error {
	return func(p *Phone, c Command) error {
		for _, l := range p.lines {
			if info := l.call.Info(); info.Incoming && info.State == ua.SettingUp && !l.answered && (c.Call == 0 || c.Call == l.call.ID()) {
				f(p, l)
				return nil
			}
		}
		return errors.New("no such call is ringing")
	}
}

// inGroup acts on the group that is named, or else that of the selected call.
func inGroup(f func(p *Phone, group string) error) func(*Phone, Command) error {
	return func(p *Phone, c Command) error {
		group := p.lookUp(c.Target).Address
		if group == "" && p.selected != nil {
			group = p.selected.call.Info().Group
		}
		if group == "" {
			return errors.New("name a group")
		}
		p.run(c.Action, func() error { return f(p, group) })
		return nil
	}
}

// urgent makes an urgent call if there is a target, and else changes the one that is up.
func urgent(urgency ua.Urgency) func(*Phone, Command) error {
	change := inCall(func(ctx context.Context, call *ua.Call) error { return call.SetUrgency(ctx, urgency) })
	return func(p *Phone, c Command) error {
		switch {
		case c.Target == "" || urgency == ua.Normal:
			return change(p, c)
		case urgency == ua.ImminentPeril:
			return p.dial(c, ua.Prearranged, urgency)
		}
		return p.dial(c, ua.Private, urgency)
	}
}

func (p *Phone) choose(c Command) error {
	l, err := p.find(c.Call)
	if err == nil {
		p.selectLine(l)
	}
	return err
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
	for _, l := range p.lines {
		if info := l.call.Info(); kind == ua.Prearranged && info.State == ua.Up && sameGroup(info.Group, contact.Address) {
			if p.selectLine(l); urgency != ua.Normal {
				p.run(c.Action, func() error { return l.call.SetUrgency(p.life, urgency) })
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

func (p *Phone) answer(l *line) {
	l.answered = true
	l.ringing.Stop()
	p.run(Answer, func() error {
		return p.attend(l.call.Info(), func(sink media.Sink) (*ua.Call, error) {
			_ = l.call.Answer(ua.AnswerOptions{Sink: sink}) // the call's last event tells
			return l.call, nil
		})
	})
}

// attend has a call played aloud, and runs the script in it until it ends.
func (p *Phone) attend(info ua.CallInfo, connect func(media.Sink) (*ua.Call, error)) error {
	part, err := p.config.Script.Prepare(info)
	if err != nil {
		return err
	}
	call, err := connect(append(part.Sinks, robot.NewLoudspeaker(p.speaker)))
	if call != nil {
		err = part.Talk(p.life, call)
		<-call.Done()
	}
	return errors.Join(err, part.Close())
}

// press is the button while it is down.
type press struct{ letGo context.CancelFunc }

func (p *Phone) press(c Command) error {
	if err := p.choose(c); err != nil || p.button != nil {
		return err
	}
	call := p.selected.call
	if err := p.microphone.Status().Err; err != nil {
		p.speaker.PlayTone(audio.Deny)
		return fmt.Errorf("cannot talk without a microphone: %w", err)
	}
	ctx, letGo := context.WithCancel(p.life)
	button, previous, done := &press{letGo}, p.lastTalk, make(chan struct{})
	p.button, p.lastTalk = button, done
	p.run(Press, func() error {
		defer close(done)
		if previous != nil {
			<-previous // whose last frames are leaving
		}
		err := call.Talk(ctx, media.LiveSpeech(func(rate int) audio.Source { return closingBurst{p.microphone.NewBurst(rate)} }))
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.button == button {
			p.release()
		}
		if errors.Is(err, media.ErrDenied) || errors.Is(err, media.ErrRevoked) {
			return nil // which floor control has told already
		}
		return err
	})
	return nil
}

func (p *Phone) release() {
	if p.button != nil {
		p.button.letGo()
		p.button = nil
	}
}

// closingBurst is an io.Closer, so that the stream stops the capture with the burst.
type closingBurst struct{ *sound.Burst }

func (b closingBurst) Close() error {
	b.Burst.Close()
	return nil
}
