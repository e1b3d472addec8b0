package ua

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/base/serial"
	"github.com/tetraphone/tetraphone/internal/signalling/invitesession"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media"
)

// preEstablished is a dialog and ports that are set up ahead, and which calls
// use in turn (TS 24.379 §8, TS 24.380 §9).
type preEstablished struct {
	agent   *Agent
	session *invitesession.Session
	stream  *media.Stream
	keys    callKeys
	uri     sipstack.URI
	// control keeps Connects and Disconnects in their order.
	control serial.Queue

	mu     sync.Mutex
	ended  bool
	call   *sessionCall // nil while the session is not in use
	latest connection
}

// preEstablish sets up a session in place of any that is idle.
func (s *service) preEstablish(ctx context.Context) error {
	if old := s.currentSession(); old != nil {
		if old.current() != nil {
			return nil
		}
		old.fail(nil)
	}
	p, err := s.agent.newPreEstablished(ctx)
	if err != nil {
		return fmt.Errorf("cannot pre-establish a session, so calls are set up on demand: %w", err)
	}
	s.mu.Lock()
	s.session = p
	s.mu.Unlock()
	s.agent.emit(nil, PreEstablished{Up: true})
	p.session.Serve(p)
	return nil
}

func (s *service) currentSession() *preEstablished {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.session
}

// forgetSession reports whether p was the current one.
func (s *service) forgetSession(p *preEstablished) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.session != p {
		return false
	}
	s.session = nil
	return true
}

func (a *Agent) newPreEstablished(ctx context.Context) (*preEstablished, error) {
	out := a.outgoing(a.settings.sessionServer, sipstack.Message{Headers: append(mcptt.AcceptContact(), mcptt.PreferredService())})
	host, err := a.sip.FirstHop(ctx, out)
	if err != nil {
		return nil, err
	}
	keys, err := a.keysToStandBy()
	if err != nil {
		return nil, err
	}
	stream, local, err := a.openMedia(a.sip.HostToward(host), true, keys)
	if err != nil {
		return nil, err
	}
	p := &preEstablished{agent: a, session: invitesession.New(local), stream: stream, keys: keys}
	if err := p.invite(ctx, out); err != nil {
		p.fail(err)
		return nil, err
	}
	return p, nil
}

// keysToStandBy leaves the media keys to each call where MIKEY is in use.
func (a *Agent) keysToStandBy() (callKeys, error) {
	if !a.UsesMIKEY() {
		return a.keysWithoutMIKEY(errNoKeyring)
	}
	floorKeys, err := a.service.floorKeys()
	return callKeys{keying: offer.External, floor: floorKeys, policy: a.settings.Security.E2EE.forFrames()}, err
}

func (p *preEstablished) invite(ctx context.Context, out sipstack.Outgoing) error {
	out.Body = mcptt.Body{SDP: p.session.Offer(false)}
	d, response, err := p.agent.sip.Invite(ctx, out, nil)
	if err != nil {
		return err
	}
	p.session.SetDialog(d)
	p.uri = response.Contact().URI
	if err := p.session.TakeAnswer(response.Body.SDP); err != nil {
		return err
	}
	description := p.describe()
	if !description.Remote.Floor.IsValid() {
		return errors.New("the server's answer has no floor control, on which calls are announced")
	}
	p.session.SetLocal(answerAs(false))
	return p.stream.StandBy(description, func(message floor.Message) { p.control.Add(func() { p.onControl(message) }) })
}

func (p *preEstablished) describe() media.Description {
	_, agreement := p.session.State()
	return p.agent.describePath(agreement, p.keys)
}

func (p *preEstablished) current() *sessionCall {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.call
}

// fail ends the session on our own account.
func (p *preEstablished) fail(cause error) {
	ctx, cancel := context.WithTimeout(context.Background(), byeWait)
	defer cancel()
	p.hangUp(ctx, cause)
}

func (p *preEstablished) hangUp(ctx context.Context, cause error) {
	if p.markEnded() {
		_ = p.session.Bye(ctx, sipstack.Reason{}) // or else the server finds us gone
		p.release(cause, cause != nil)
	}
}

// markEnded reports whether the session had not ended before. Whoever gets true must release it.
func (p *preEstablished) markEnded() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	first := !p.ended
	p.ended = true
	return first
}

func (p *preEstablished) release(cause error, renew bool) {
	cause = publicError(cause)
	wasUp := p.agent.service.forgetSession(p)
	if call := p.current(); call != nil {
		call.disconnect(cause)
	}
	p.stream.Close()
	if wasUp {
		p.agent.emit(nil, PreEstablished{Err: cause})
	}
	if wasUp && renew {
		time.AfterFunc(serviceRetry, p.agent.service.renew)
	}
}

func (p *preEstablished) followUrgency(info *mcptt.Info) {
	if current := p.current(); current != nil {
		current.call.followUrgency(info)
	}
}

func (p *preEstablished) Review(request *mcptt.Request, _ *offer.Description) (accepted func(), err error) {
	return func() { p.followUrgency(request.Body.Info) }, nil
}

func (*preEstablished) Refuse(request *mcptt.Request, cause error) {
	request.RejectWith(sipstack.NotAcceptableHere, warningFor(cause))
}

func (p *preEstablished) Follow() error { return p.stream.Update(p.describe()) }

func (p *preEstablished) BadAnswer(cause error) { go p.fail(cause) }

func (p *preEstablished) Request(request *mcptt.Request) {
	p.agent.receiveInDialog(request, p.followUrgency)
}

func (p *preEstablished) Ended(cause error) {
	if p.markEnded() {
		time.Sleep(linger)
		p.release(cause, true)
	}
}
