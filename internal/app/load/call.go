package load

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

// askAgain is the least pause after the floor was denied or revoked.
const askAgain = time.Second

// call makes one call that the pool has counted, and reports whether it completed.
func (g *Generator) call(ctx context.Context, caller *userAgent, due time.Time, random *rand.Rand) bool {
	defer g.pool.release(caller, true)
	g.meter.note(func(f *figures.Figures) {
		f.Counts[figures.Attempted]++
		f.Times[figures.DialLateness].Record(time.Since(due))
	})
	target, options := g.destination(caller)
	a := g.newActiveCall(g.roster.dial(route{caller.name, nameOf(target), caller.Group != ""}), random)
	options.Sink = &a.checker
	if err := g.dial(ctx, caller, a, due, target, options); err != nil {
		return g.conclude(ctx, a, err, false)
	}
	g.meter.time(figures.Setup, a.setUp)
	return g.conclude(ctx, a, g.attend(ctx, a, g.plan.Hold.draw(random)), true)
}

// dial gives up on time, although SIP cannot cancel an INVITE that has had no response.
func (g *Generator) dial(ctx context.Context, caller *userAgent, a *activeCall, due time.Time, target string, options ua.DialOptions) error {
	ctx, cancel := context.WithTimeoutCause(ctx, g.plan.Timeout, errSetUpTimeout)
	defer cancel()
	outcome := make(chan error)
	// The deep stack of the set-up also ends with this goroutine, and not with the call.
	go func() {
		call, err := caller.agent.Dial(ctx, target, options)
		if err == nil {
			a.call, a.setUp, a.opening = call, time.Since(due), true
			g.follow(caller, a)
		}
		select {
		case outcome <- err:
		case <-ctx.Done():
			if err == nil {
				_ = g.hangUp(call) // it has been counted as failed
			}
		}
	}()
	select {
	case err := <-outcome:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (g *Generator) destination(caller *userAgent) (target string, options ua.DialOptions) {
	options = g.plan.Dial
	if caller.Group != "" {
		return caller.Group, options
	}
	options.Kind = ua.Private
	if caller.Target != "" {
		return caller.Target, options
	}
	targets := g.plan.Targets
	i := int((g.dialled.Add(1) - 1) % uint64(len(targets)))
	if len(targets) > 1 && nameOf(targets[i]) == caller.name {
		i = (i + 1) % len(targets)
	}
	return targets[i], options
}

// take answers a call that comes in, if there is room.
func (g *Generator) take(callee *userAgent, call *ua.Call, info ua.CallInfo) {
	serves := g.config.OnlyAnswers
	switch {
	case serves && g.plan.Calls > 0 && g.taken.Load() >= g.plan.Calls:
		_ = call.DeclineWith(int(sipstack.BusyHere)) // unless its caller has given up
	case !g.pool.admit(callee, serves):
		g.meter.count(figures.Shed)
		_ = call.DeclineWith(int(sipstack.ServiceUnavailable))
	default:
		g.taken.Add(1)
		g.meter.count(figures.Answered)
		way := route{nameOf(info.Peer), callee.name, false}
		if info.Group != "" {
			way.callee, way.toGroup = groupOf(info), true
		}
		a := g.newActiveCall(g.roster.receive(way), g.newRandom())
		a.call = call
		g.follow(callee, a)
		go g.answer(callee, a)
	}
}

func (g *Generator) answer(callee *userAgent, a *activeCall) {
	call := a.call
	err := call.Answer(ua.AnswerOptions{Sink: &a.checker})
	go func() { // on a fresh stack, which is smaller
		defer g.pool.release(callee, g.config.OnlyAnswers)
		defer g.served.Add(1)
		if err != nil {
			g.conclude(g.life, a, cmp.Or(call.Err(), err), false)
			return
		}
		// A group's call outlasts its caller, so its members leave in their own time.
		hold := forever
		if call.Info().Group != "" && !g.config.OnlyAnswers {
			hold = g.plan.Hold.draw(a.random)
		}
		g.conclude(g.life, a, g.attend(g.life, a, hold), true)
	}()
}

// attend talks in a call that is up, hangs up after hold, and returns why the call failed.
func (g *Generator) attend(ctx context.Context, a *activeCall, hold time.Duration) error {
	g.meter.watch(a)
	defer g.meter.forget(a)
	g.roster.countUp(a.whole, 1)
	defer g.roster.countUp(a.whole, -1)
	held, cancel := context.WithTimeout(ctx, hold)
	defer cancel()
	err := g.talk(held, a)
	if err == nil {
		headless.Pause(held, a.call, forever)
	}
	early := held.Err() == nil
	goodbye := g.hangUp(a.call)
	<-a.call.Done()
	<-a.ended
	switch info := a.call.Info(); {
	case cmp.Or(a.call.Err(), err) != nil:
		return cmp.Or(a.call.Err(), err)
	case early && info.HungUpByPeer && !info.Incoming && info.Group == "":
		return errHungUpEarly
	case goodbye != nil && g.life.Err() == nil && !isGone(goodbye):
		return errors.Join(errNoGoodbye, goodbye)
	}
	return checkHeard(a.call)
}

func (g *Generator) hangUp(call *ua.Call) error {
	if g.life.Err() != nil {
		select {
		case g.goodbyes <- struct{}{}:
			defer func() { <-g.goodbyes }()
		case <-g.patience.Done():
		}
	}
	ctx, cancel := context.WithTimeout(g.patience, g.plan.Timeout)
	defer cancel()
	return call.HangUp(ctx)
}

// talk presses the button again and again, until ctx or the call ends.
func (g *Generator) talk(ctx context.Context, a *activeCall) error {
	plan, isCaller := g.plan, !a.call.Info().Incoming
	throughout := plan.Talk == Span{}
	if plan.Silent || throughout && !isCaller {
		return nil
	}
	var pause time.Duration
	if !isCaller {
		pause = plan.Pause.draw(a.random)
	}
	for headless.Pause(ctx, a.call, pause) {
		length := forever
		if !throughout {
			length = max(1, plan.Talk.draw(a.random))
		}
		err := g.press(ctx, a, length)
		pause = plan.Pause.draw(a.random)
		switch {
		case err == nil:
		case errors.Is(err, ua.ErrNotUp), errors.Is(err, media.ErrReceiveOnly):
			return nil
		case errors.Is(err, media.ErrDenied), errors.Is(err, media.ErrRevoked), errors.Is(err, media.ErrOnHold):
			pause = max(pause, askAgain)
		default:
			return err
		}
	}
	return nil
}

// press talks one burst, and counts it if it never began. A call that ends before a grant is due shows no fault.
func (g *Generator) press(ctx context.Context, a *activeCall, length time.Duration) error {
	pressed, bursts := time.Now(), a.call.Stats().BurstsSent
	err := a.call.Talk(ctx, g.speech.clip.Speech(length))
	refused := errors.Is(err, media.ErrDenied) || errors.Is(err, media.ErrOnHold)
	if a.call.Stats().BurstsSent == bursts && (refused || time.Since(pressed) > figures.Access.Limit()) {
		g.meter.count(figures.BurstsBlocked)
	}
	return err
}
