package scenario

import (
	"context"
	"slices"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/ua"
)

// Answerer runs a scenario for each call to an agent that another has started.
// Calls take turns, since what disturbs and watches an agent does so in all its calls.
type Answerer struct {
	actor *actor
	turn  chan struct{}
}

// NewAnswerer needs a scenario with one agent, which answers or declines.
func NewAnswerer(s *Scenario) (*Answerer, error) {
	if len(s.roles) > 1 {
		return nil, s.roles[1].place.Errorf("a scenario for answering has one agent; use tetraphone run for this one")
	}
	r := s.roles[0]
	if r.keysToMake() != noKeys {
		return nil, r.place.Of("test_keys").Errorf("no caller would have these keys; give a key file")
	}
	takesCall := false
	for _, s := range r.steps {
		switch s.action.(type) {
		case *registerStep:
			return nil, s.place.Errorf("tetraphone answer registers by itself; remove this step")
		case *answerStep, *declineStep:
			takesCall = true
		}
	}
	if !takesCall {
		return nil, r.place.Of("steps").Errorf("nothing takes the call; add \"answer\" or \"decline\"")
	}
	return &Answerer{actor: newStage(s, nil).actors[0], turn: make(chan struct{}, 1)}, nil
}

// Settings returns those of the scenario's agent.
func (r *Answerer) Settings() config.Settings { return r.actor.settings }

// NewAgent starts the agent whose calls [Answerer.Take] is given.
func (r *Answerer) NewAgent(config ua.Config) (*ua.Agent, error) {
	a, onEvent := r.actor, config.OnEvent
	a.stage.capture = config.Tap
	a.hook(&config)
	config.OnEvent = func(event ua.Event) {
		if _, isIncoming := event.What.(ua.Incoming); !isIncoming { // which waits for its turn
			a.onEvent(event)
		}
		onEvent(event)
	}
	r.turn <- struct{}{}
	defer func() { <-r.turn }()
	a.stage.setLifeline(config.SIP.Listen, a.name)
	agent, err := ua.New(config)
	if err == nil {
		a.attach(agent, config.SIP.ListenTLS)
	}
	return agent, err
}

// Take runs the scenario for an incoming call, which rings until those before it
// are done, and then hangs up. The error is for ctx, or for a caller who gave up before its turn.
func (r *Answerer) Take(ctx context.Context, call *ua.Call) (*Result, error) {
	select {
	case r.turn <- struct{}{}:
		defer func() { <-r.turn }()
	case <-call.Done():
		return nil, ua.ErrCancelled
	}
	a := r.actor
	a.journal.restart()
	a.faults.clear()
	a.call, a.sequence = nil, 0
	a.onEvent(ua.Event{Call: call, What: ua.Incoming{CallInfo: call.Info()}})
	result, err := a.stage.perform(ctx)

	leaving, cancel := context.WithTimeout(context.WithoutCancel(ctx), goodbyeWait)
	defer cancel()
	_ = a.releaseButton() // the result is in
	for _, c := range slices.Compact([]*ua.Call{a.call, call}) {
		if c != nil {
			_ = c.HangUp(leaving)
		}
	}
	return result, err
}
