package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/ua"
)

// outcome is how an action is to fail. The zero value expects it to succeed.
type outcome struct {
	deadline
	Status  refusal `yaml:"status"`
	Warning uint16  `yaml:"warning"`
	Error   string  `yaml:"error"`
}

// refusal is a SIP status that refuses, or zero.
type refusal int

func (r *refusal) UnmarshalNode(node yamlfile.Node) error {
	const lowest, highest = 400, 699
	if node.Kind() == yamlfile.Empty {
		return nil
	}
	if err := node.Decode((*int)(r)); err != nil || *r < lowest || *r > highest {
		return fmt.Errorf("give a SIP status from %d to %d; for the others there is \"expect: response\"", lowest, highest)
	}
	return nil
}

// judge compares how an action ended with how it should have.
func (o outcome) judge(ctx context.Context, err error) error {
	refused, _ := errors.AsType[*ua.RefusedError](err)
	refused = cmp.Or(refused, &ua.RefusedError{})
	switch mustFail := o != (outcome{deadline: o.deadline}); {
	case ctx.Err() != nil && refused.Status == 0:
		return fmt.Errorf("it was not done %w", context.Cause(ctx))
	case !mustFail:
		return err
	case err == nil:
		return errors.New("it succeeded")
	case o.Status != 0 && int(o.Status) != refused.Status, o.Warning != 0 && int(o.Warning) != refused.Warning,
		!holdsText(textOf(o.Error), textOf(err.Error())):
		return err
	}
	return nil
}

type registerStep struct {
	Verb nothing `yaml:"register"`
	outcome
}

func (s *registerStep) take(ctx context.Context, a *actor) error {
	return s.judge(ctx, a.agent.Connect(ctx))
}

type affiliateStep struct {
	Groups config.List[string] `yaml:"affiliate"`
	outcome
}

func (s *affiliateStep) take(ctx context.Context, a *actor) error {
	return s.judge(ctx, a.agent.Affiliate(ctx, s.Groups...))
}

type alertStep struct {
	Group  string        `yaml:"alert"`
	Cancel config.Switch `yaml:"cancel"`
	outcome
}

func (s *alertStep) take(ctx context.Context, a *actor) error {
	return s.judge(ctx, a.agent.Alert(ctx, s.Group, !bool(s.Cancel)))
}

type callStep struct {
	Target       string         `yaml:"call"`
	Kind         ua.Kind        `yaml:"kind"`
	Urgency      ua.Urgency     `yaml:"urgency"`
	AnswerMode   ua.AnswerMode  `yaml:"answer_mode"`
	RequestFloor config.Switch  `yaml:"request_floor"`
	Floor        *config.Switch `yaml:"floor"`
	CancelAfter  period         `yaml:"cancel_after"`
	outcome
}

func (s *callStep) check(in reading) error {
	r, callee := in.role, in.role.scenario.role(s.Target)
	switch _, err := sipstack.ParseURI(s.Target); {
	case s.Kind == ua.Private && s.Urgency == ua.ImminentPeril:
		return in.node.Place().Of("urgency").Errorf("imminent peril is only for group calls; give the call a kind")
	case r.registers && *in.sofar&registered == 0:
		return in.need(registered)
	case callee != nil && !r.registers:
		r.goDirect()
		callee.goDirect()
	case callee != nil:
	case err != nil:
		return in.argument.Errorf("%w", err)
	case !strings.ContainsAny(s.Target, ":@") && cmp.Or(r.settings.Proxy, r.settings.Registrar, r.settings.Server) == "":
		// Else a slip in an agent's name would be looked up as a host.
		return in.argument.Errorf("an agent that does not register calls an address with \"sip:\", or another agent; %s", advice(s.Target, r.scenario.Agents()))
	}
	return nil
}

func (s *callStep) length() time.Duration { return time.Duration(s.CancelAfter) }

func (s *callStep) take(ctx context.Context, a *actor) error {
	target, options := s.Target, ua.DialOptions{
		Sink: a.listener, Kind: s.Kind, Urgency: s.Urgency, AnswerMode: s.AnswerMode,
		RequestFloor: bool(s.RequestFloor), NoFloor: s.Floor != nil && !bool(*s.Floor),
	}
	if callee := a.stage.actor(target); callee != nil {
		target = callee.userID()
		if !a.registers {
			target, options.Identity = callee.agent.Contact(), callee.userID()
		}
	}
	patience := ctx
	if s.CancelAfter > 0 {
		var cancel context.CancelFunc
		patience, cancel = context.WithTimeout(ctx, s.length())
		defer cancel()
	}
	a.journal.passOver(controlQueue)
	dialled := time.Now()
	call, err := a.agent.Dial(patience, target, options)
	if err == nil {
		a.turnTo(call)
	}
	switch {
	case s.CancelAfter > 0 && err == nil:
		return errors.New("the call was answered")
	case s.CancelAfter > 0 && patience.Err() != nil:
		if !a.awaitResponse(ctx, dialled) {
			return fmt.Errorf("nothing responded to the call %w", context.Cause(ctx))
		}
		err = nil
	}
	return s.judge(ctx, err)
}

// awaitResponse tells a call that was cancelled from one that reached nobody.
func (a *actor) awaitResponse(ctx context.Context, dialled time.Time) bool {
	return a.journal.find(ctx, sipQueue, func(o *observation) bool {
		method := o.facts["method"].text
		return o.name == response && o.facts[direction.name].text == received && (method == "INVITE" || method == "REFER") && !o.at.Before(dialled)
	}) != nil
}

type answerStep struct {
	Verb nothing `yaml:"answer"`
	deadline
}

func (s *answerStep) take(ctx context.Context, a *actor) error {
	call, err := a.nextRinging(ctx)
	if err != nil {
		return err
	}
	a.turnTo(call)
	confirmed := make(chan error, 1)
	a.background.Go(func() { confirmed <- call.Answer(ua.AnswerOptions{Sink: a.listener}) })
	select {
	case err := <-confirmed:
		return err
	case <-ctx.Done():
		return fmt.Errorf("the caller did not confirm the answer %w", context.Cause(ctx))
	}
}

type declineStep struct {
	Status refusal `yaml:"decline"`
	deadline
}

func (s *declineStep) take(ctx context.Context, a *actor) error {
	call, err := a.nextRinging(ctx)
	switch {
	case err != nil:
		return err
	case s.Status == 0:
		return call.Decline()
	}
	return call.DeclineWith(int(s.Status))
}

type holdStep struct {
	On config.Switch `yaml:"hold"`
	outcome
}

func (s *holdStep) take(ctx context.Context, a *actor) error {
	return s.judge(ctx, a.call.Hold(ctx, bool(s.On)))
}

type urgencyStep struct {
	Urgency ua.Urgency `yaml:"set_urgency"`
	outcome
}

func (s *urgencyStep) take(ctx context.Context, a *actor) error {
	return s.judge(ctx, a.call.SetUrgency(ctx, s.Urgency))
}

type rekeyStep struct {
	Verb nothing `yaml:"rekey"`
	outcome
}

func (s *rekeyStep) take(ctx context.Context, a *actor) error {
	return s.judge(ctx, a.call.Rekey(ctx))
}

type hangUpStep struct {
	Verb nothing `yaml:"hang_up"`
	outcome
}

func (s *hangUpStep) take(ctx context.Context, a *actor) error {
	if err := a.unnoticedFailure(); err != nil {
		return s.judge(ctx, err)
	}
	return s.judge(ctx, a.call.HangUp(ctx))
}

type labStep struct {
	Command string `yaml:"tell_lab"`
}

func (s *labStep) check(in reading) error {
	if !in.role.inLab || in.role.scenario.lab.Bearer == nil {
		return in.argument.Errorf("this needs the scenario's own lab, with a bearer under \"lab\"")
	}
	return nil
}

func (s *labStep) take(_ context.Context, a *actor) error { return a.stage.lab.Obey(s.Command) }
