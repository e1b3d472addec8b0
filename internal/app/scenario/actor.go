package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

// actor is an agent in one run.
type actor struct {
	*role
	stage    *stage
	agent    *ua.Agent
	journal  *journal
	listener *listener
	faults   faults
	// heldKeys are the GMKs that the agent began with.
	heldKeys []mikey.Key
	// background is what steps have started and left running.
	background sync.WaitGroup

	// latest is the call that began last, and at the step that is being taken.
	latest atomic.Pointer[latestCall]
	at     atomic.Pointer[step]

	// Only steps touch the rest. Call is the one that they are about.
	call, endedAsExpected *ua.Call
	button                *button
	sequence              floor.Sequence
}

type latestCall struct {
	*ua.Call
	// lifeline is the peer's on the ladder.
	lifeline string
}

// hook lets the actor see and disturb what an agent with this configuration does.
func (a *actor) hook(config *ua.Config) {
	config.Probe = media.Probe{Control: a.onControl, Speech: a.faults.onSpeech}
	config.Tap = newTap(a)
	a.heldKeys = config.Security.GroupKeys
}

// overdue is why a step's context ends. It reads as the end of a sentence.
type overdue time.Duration

func (o overdue) Error() string { return "within " + time.Duration(o).String() }

// act takes the steps up to the first that fails.
func (a *actor) act(ctx context.Context) *Failure {
	defer a.at.Store(nil)
	a.noteHeldKeys()
	for _, s := range a.steps {
		a.at.Store(s)
		if err := a.takeStep(ctx, s); err != nil {
			late, _ := errors.AsType[untimely](err)
			return &Failure{Position: a.position(s), Instead: err.Error() + a.endOfCall(s), untimely: late}
		}
	}
	return nil
}

func (a *actor) takeStep(ctx context.Context, s *step) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if a.call == nil && s.needsCall {
		return errors.New("there is no call")
	}
	if limit := s.limit(a.scenario.timeout); limit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, limit, overdue(limit))
		defer cancel()
	}
	return s.take(ctx, a)
}

func (a *actor) position(s *step) Position {
	return Position{File: s.place.File, Line: s.place.Line, Agent: a.name, Step: s.text}
}

// endOfCall says that the call is over, which is the likely cause if something did not come.
func (a *actor) endOfCall(s *step) string {
	if a.call == nil || a.call.Info().State != ua.Over || !s.awaitsMedia() {
		return ""
	}
	if err := a.call.Err(); err != nil {
		return fmt.Sprintf(" (the call had failed: %v)", err)
	}
	return " (the call had ended)"
}

// unnoticedFailure is the error of a call that has failed, unless a step has expected
// its end. A dead call would let pass any step that needs nothing to happen.
func (a *actor) unnoticedFailure() error {
	if a.call == nil || a.call == a.endedAsExpected || a.call.Err() == nil {
		return nil
	}
	return fmt.Errorf("the call had failed: %w", a.call.Err())
}

func (s *step) awaitsMedia() bool {
	e, ok := s.action.(*expectStep)
	return ok && (e.queue == controlQueue || e.queue == speech)
}

// turnTo makes later steps be about a call.
func (a *actor) turnTo(call *ua.Call) {
	if call != a.call {
		_ = a.releaseButton() // of the call before
		a.call = call
	}
}

// releaseButton ends the press if there is one, and returns how the turn ended.
func (a *actor) releaseButton() error {
	b := a.button
	a.button = nil
	if b == nil {
		return nil
	}
	b.release()
	<-b.done
	return b.err
}

func (a *actor) nextRinging(ctx context.Context) (*ua.Call, error) {
	found := a.journal.take(ctx, ringingQueue, func(o *observation) bool { return o.call.Info().State == ua.SettingUp })
	if found != nil {
		return found.call, nil
	}
	if refusals := a.journal.pending(refused); len(refusals) > 0 {
		return nil, fmt.Errorf("no call rang %w, but the agent %s", context.Cause(ctx), refusals[len(refusals)-1].text)
	}
	if len(a.journal.pending(ringingQueue)) > 0 {
		return nil, fmt.Errorf("a call had rung and ended before this step, and no other rang %w", context.Cause(ctx))
	}
	return nil, fmt.Errorf("no call rang %w", context.Cause(ctx))
}

func (a *actor) onEvent(event ua.Event) {
	o := observationOf(event)
	switch e := event.What.(type) {
	case ua.Dialling:
		a.latest.Store(&latestCall{event.Call, a.lifelineOf(e.Peer)})
	case ua.Incoming:
		a.latest.Store(&latestCall{event.Call, a.lifelineOf(e.Peer)})
		a.journal.add(ringingQueue, o)
	}
	if burst, ok := ua.As[media.BurstEnded](event); ok {
		o.heard = a.listener.take(burst)
		o.name, o.facts = speech, o.heard.facts()
	}
	if _, ok := ua.As[media.TalkStarted](event); ok {
		a.announceTalk(event.At)
	}
	if line := console.Describe(event); line.Trouble {
		a.stage.ladder.add(a.name, a.name, line.Text)
	}
	if o.name != "" {
		a.journal.add(o.name, o)
	}
	a.journal.wake()
}

// announceTalk lets those who are in a call time the burst from its start.
func (a *actor) announceTalk(began time.Time) {
	for _, other := range a.stage.actors {
		if call := other.latest.Load(); other != a && call != nil && call.Info().State == ua.Up {
			other.listener.listenFor(talk{a.userID(), began})
		}
	}
}

// lifelineOf returns where on the ladder the floor messages of a call with peer go.
func (a *actor) lifelineOf(peer string) string {
	for _, other := range a.stage.actors {
		if !a.registers && other != a && (peer == other.userID() || a.stage.lifelineAtURI(peer) == other.name) {
			return other.name
		}
	}
	return network
}

// noteControl puts a control message on the ladder, unless its sender has.
func (a *actor) noteControl(text string, isSent bool) {
	peer := cmp.Or(a.latest.Load(), &latestCall{lifeline: network}).lifeline
	if isSent {
		a.stage.ladder.add(a.name, peer, text)
	} else if peer == network {
		a.stage.ladder.add(peer, a.name, text)
	}
}

// onControl runs under the stream's lock.
func (a *actor) onControl(m floor.Message, isSent bool) (passes bool) {
	t := typeOf(m)
	o := observation{name: t.name, text: t.describe(m), facts: t.factsOf(m)}
	o.facts[direction.name] = directionOf(isSent)
	note := func() {
		a.noteControl(o.text, isSent)
		a.journal.add(controlQueue, o)
	}
	switch f := a.faults.onMessage(t.name, isSent); {
	case f == nil:
		note()
		return true
	case f.harm == ignoring:
		note()
		a.stage.ladder.add(a.name, a.name, "ignored "+t.name)
	case f.harm == delaying:
		octets, _ := m.AppendBinary(nil) // the stream has just done the same
		time.AfterFunc(f.delay, func() {
			if call := a.latest.Load(); call != nil && call.SendControl(octets) == nil {
				note()
			}
		})
	case f.target != allMessages: // else the steps speak in its place, and this is noise
		a.stage.ladder.add(a.name, a.name, "dropped "+t.name)
	}
	return false
}
