package calltest

import (
	"cmp"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

// patience is how much simulated time anything may take.
const patience = 5 * time.Minute

// Phone is an agent that keeps its events and what it hears.
type Phone struct {
	*ua.Agent
	Listener
	Name string

	world *World
	mu    sync.Mutex
	// manual leaves incoming calls to the test.
	manual bool
	all    []ua.Event
	next   int
	more   chan struct{}
}

// NewPhone starts an agent on a host of its own. It answers every call.
func (w *World) NewPhone(name string, config ua.Config) *Phone {
	w.T.Helper()
	p := &Phone{Name: name, world: w, more: make(chan struct{}, 1), Listener: NewListener(w)}
	config.ID, config.Network, config.OnEvent = cmp.Or(config.ID, Address(name)), w.Net, p.onEvent
	config.SIP.Listen = cmp.Or(config.SIP.Listen, w.NewHost())
	var err error
	p.Agent, err = ua.New(config)
	w.Check(err)
	w.AtEnd(p.Close)
	return p
}

// LetRing leaves incoming calls to the test.
func (p *Phone) LetRing() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.manual = true
}

func (p *Phone) onEvent(event ua.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if _, incoming := event.What.(ua.Incoming); incoming && !p.manual {
		go func() { _ = event.Call.Answer(ua.AnswerOptions{Sink: p.Listener}) }() // its last event tells
	}
	p.all = append(p.all, event)
	select {
	case p.more <- struct{}{}:
	default:
	}
}

// Call makes a call that must succeed.
func (p *Phone) Call(target string, options ua.DialOptions) *ua.Call {
	p.world.T.Helper()
	options.Sink = p.Listener
	call, err := p.Dial(p.world.T.Context(), target, options)
	p.world.Check(err)
	return call
}

// Await passes over events up to one that is, or holds, a T. It returns that with its call.
func Await[T any](p *Phone) (T, *ua.Call) {
	p.world.T.Helper()
	limit := time.After(patience)
	for {
		p.mu.Lock()
		for ; p.next < len(p.all); p.next++ {
			event := p.all[p.next]
			if found, ok := ua.As[T](event); ok {
				p.next++
				p.mu.Unlock()
				return found, event.Call
			}
		}
		p.mu.Unlock()
		select {
		case <-p.more:
		case <-limit:
			var none T
			p.world.T.Fatalf("%s got no %T; its events were:\n%+v", p.Name, none, All[ua.Detail](p))
		}
	}
}

// Up waits for the next call to be established.
func (p *Phone) Up() *ua.Call {
	p.world.T.Helper()
	_, call := Await[ua.Established](p)
	return call
}

// All returns every T among the events so far, awaited or not.
func All[T any](p *Phone) []T {
	p.mu.Lock()
	defer p.mu.Unlock()
	var found []T
	for _, event := range p.all {
		if one, ok := ua.As[T](event); ok {
			found = append(found, one)
		}
	}
	return found
}

// Frames returns n frames that differ from each other and, by the seed, from others.
func Frames(n int, seed uint64) []media.Coded {
	random, frames := rand.New(rand.NewPCG(seed, 0)), make([]media.Coded, n)
	for i := range frames {
		bits := &frames[i].Bits
		for j := range bits {
			bits[j] = byte(random.Uint32())
		}
		bits[len(bits)-1] &= 0x80 // the rest is padding
	}
	return frames
}

// Say talks frames as one burst, which must succeed.
func (w *World) Say(call *ua.Call, frames []media.Coded) {
	w.T.Helper()
	w.Pass(0) // so that an ACK which is on its way has arrived
	w.Check(call.Talk(w.T.Context(), media.CodedSpeech(frames)))
}

// Begin starts to talk frames, and returns where the outcome will come.
func (w *World) Begin(call *ua.Call, frames []media.Coded) <-chan error {
	w.Pass(0)
	done := make(chan error, 1)
	go func() { done <- call.Talk(w.T.Context(), media.CodedSpeech(frames)) }()
	w.Pass(0)
	return done
}
