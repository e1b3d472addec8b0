// Package ua is a SIP user agent for MCPTT and TETRA speech. An [Agent]
// registers, dials and answers, and a [Call] talks and hangs up.
//
// Two agents need no server: the callee then runs floor control for both. With
// an MCPTT server (3GPP TS 24.379) there are group calls too.
//
// All methods are safe for concurrent use. Those that wait for the network take
// a context. What happens meanwhile is told as an [Event].
package ua

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/base/serial"
	"github.com/tetraphone/tetraphone/internal/base/shrinking"
	"github.com/tetraphone/tetraphone/internal/signalling/invitesession"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media"
)

// Agent is one user on one SIP address.
type Agent struct {
	settings            *settings
	sip                 mcptt.Endpoint
	media               *media.Engine
	profile             *e2ee.Profile
	service             *service
	bearers             *bearers
	events              serial.Queue
	shed, droppedEvents atomic.Int64

	mu      sync.Mutex
	calls   shrinking.Map[int, *Call]
	lastID  int
	closing bool
	closed  chan struct{}
}

// New checks config and starts to listen. A mistake in config gives an error
// that matches [ErrInvalid].
func New(config Config) (*Agent, error) {
	s, err := resolve(config)
	if err != nil {
		return nil, err
	}
	a := &Agent{settings: s, closed: make(chan struct{})}
	if a.profile, err = e2ee.NewProfile(e2ee.Config{Keys: s.Security.TrafficKeys}); err != nil {
		return nil, invalidError{err}
	}
	a.sip, err = mcptt.Listen(sipstack.Config{
		Listen: s.SIP.Listen, Advertise: s.SIP.Advertise, Transport: sipstack.Transport(s.SIP.Transport),
		TLS: s.SIP.TLS, ListenTLS: s.SIP.ListenTLS, DSCP: s.SIP.DSCP, SessionTimer: s.SIP.SessionTimer,
		Methods: []sipstack.Method{sipstack.MethodMessage, sipstack.MethodInfo, sipstack.MethodNotify}, Handle: mcptt.Decoding(a.handle), TrustAddresses: s.Security.TrustAddresses,
		OnTimeout: func(method sipstack.Method, to netip.AddrPort) { a.service.noteTimeout(method, to) },
		Network:   s.Network, Tap: s.Tap, Logger: s.Logger,
	})
	if err != nil {
		return nil, invalidError{err}
	}
	s.completeIdentity(a.sip.Addr())
	a.media = s.Media.Engine
	if a.media == nil {
		a.media = media.NewEngine(media.Config{
			FirstPort: s.Media.FirstPort, LastPort: s.Media.LastPort, DSCP: s.Media.DSCP, Network: s.Network, Tap: s.Tap,
		})
	}
	a.service, a.bearers = newService(a), newBearers(a)
	a.sip.Serve()
	return a, nil
}

// Addr returns the address on which SIP is taken.
func (a *Agent) Addr() netip.AddrPort { return a.sip.Addr() }

// ID returns our SIP address.
func (a *Agent) ID() string { return a.settings.id.String() }

// Contact returns the SIP address at which we can be called directly.
func (a *Agent) Contact() string { return sipstack.NewURI(a.settings.id.User(), a.Addr()).String() }

// Policies returns what calls must have, with the defaults filled in.
func (a *Agent) Policies() (srtp, e2ee Policy) {
	return a.settings.Security.SRTP, a.settings.Security.E2EE
}

// Stats counts the messages that an agent has turned away.
type Stats struct {
	// Malformed messages were dropped or answered with 400.
	Malformed int64
	// Shed requests were answered with 503.
	Shed int64
	// ForeignBearer counts the bearer announcements and Maps that were not our
	// server's, and OtherGroups the Maps of groups that we have no call in.
	ForeignBearer, OtherGroups int64
	// DroppedEvents were not told, because [Config.OnEvent] was far behind.
	DroppedEvents int64
}

// Stats returns the counts so far.
func (a *Agent) Stats() Stats {
	sip := a.sip.Stats()
	return Stats{
		Malformed: sip.Malformed, Shed: sip.Shed + a.shed.Load(), DroppedEvents: a.droppedEvents.Load(),
		ForeignBearer: a.bearers.foreign.Load(), OtherGroups: a.bearers.otherGroups.Load(),
	}
}

// Calls returns the calls that have not ended, the oldest first.
func (a *Agent) Calls() []*Call {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.SortedFunc(slices.Values(a.calls.Values()), func(x, y *Call) int { return x.id - y.id })
}

func (a *Agent) handle(request *mcptt.Request) {
	if request.Method == sipstack.MethodInvite {
		a.receiveCall(request)
	} else {
		a.service.receiveMessage(request)
	}
}

// newCall returns a call, with the signalling that it has unless it is attached to a session.
func (a *Agent) newCall(info CallInfo) (*Call, *onDemand, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case a.closing:
		return nil, nil, ErrClosed
	case a.calls.Len() >= a.settings.MaxCalls:
		return nil, nil, fmt.Errorf("the limit of %d calls at once is reached", a.settings.MaxCalls)
	}
	a.lastID++
	c := &Call{agent: a, id: a.lastID, info: info, began: time.Now(), done: make(chan struct{})}
	c.setUp, c.abort = context.WithCancel(context.Background())
	control := &onDemand{call: c, session: invitesession.New(offer.Local{})}
	c.control, c.handover.call = control, c
	a.calls.Set(c.id, c)
	return c, control, nil
}

func (a *Agent) forget(c *Call) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.calls.Delete(c.id)
}

func (a *Agent) emit(call *Call, what Detail) {
	handle := a.settings.OnEvent
	if handle == nil {
		return
	}
	switch what.(type) {
	case Dialling, Incoming, Established, Ended: // of which there are few for each call that is let in
	default:
		if a.events.IsLong() {
			a.droppedEvents.Add(1)
			return
		}
	}
	event := Event{At: time.Now(), Call: call, What: what}
	a.events.Add(func() { handle(event) })
}

// Close hangs up every call and unregisters, waiting for the network until ctx
// ends. It returns after the last event, so [Config.OnEvent] must not call it.
func (a *Agent) Close(ctx context.Context) {
	a.mu.Lock()
	first := !a.closing
	a.closing = true
	a.mu.Unlock()
	if !first {
		<-a.closed
		return
	}
	calls := a.Calls()
	var hangUps sync.WaitGroup
	for _, call := range calls {
		hangUps.Go(func() { _ = call.HangUp(ctx) }) // the peer's silence cannot stop us leaving
	}
	hangUps.Wait()
	a.service.close(ctx)
	a.bearers.close()
	a.sip.Close()
	for _, call := range calls {
		<-call.done
	}
	if a.settings.Media.Engine == nil {
		a.media.Close()
	}
	a.events.Wait()
	close(a.closed)
}
