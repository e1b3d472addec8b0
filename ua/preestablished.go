package ua

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/base/serial"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// session is a pre-established session (TS 24.379 §8, TS 24.380 §9). Its dialog
// and ports are those of a carrier: a Call that the user never sees.
type session struct {
	carrier *Call
	uri     sipstack.URI
	// control keeps Connects and Disconnects in their order.
	control serial.Queue

	// The carrier's lock guards the rest.
	call *Call // nil while the session is not in use
	// connected takes the server's answer to our REFER.
	connected chan floor.Message
	latest    connection
}

// connection is a Connect, and what became of it.
type connection struct {
	identity string
	at       time.Time
	call     *Call
	verdict  *floor.ReasonCode // nil until we have answered
}

// preEstablish sets up a session in place of any that is idle.
func (s *service) preEstablish(ctx context.Context) error {
	a := s.agent
	if old := s.currentSession(); old != nil {
		if old.current() != nil {
			return nil
		}
		old.carrier.fail(nil)
	}
	c := &Call{agent: a, began: time.Now(), done: make(chan struct{}), viaServer: true}
	c.setUp, c.abort = context.WithCancel(ctx)
	c.carries = &session{carrier: c}
	if err := c.carries.setUp(ctx); err != nil {
		c.fail(err)
		return fmt.Errorf("cannot pre-establish a session, so calls are set up on demand: %w", err)
	}
	s.mu.Lock()
	s.session = c.carries
	s.mu.Unlock()
	a.emit(nil, PreEstablished{Up: true})
	c.dialog.Serve(sipstack.Handlers{Request: mcptt.Decoding(c.onRequest), Ended: c.onEnded, Refresh: c.exchange(nil, nil, false)})
	return nil
}

func (s *service) currentSession() *session {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.session
}

func (p *session) setUp(ctx context.Context) error {
	c, a := p.carrier, p.carrier.agent
	out := a.outgoing(a.settings.sessionServer, sipstack.Message{Headers: append(mcptt.AcceptContact(), mcptt.PreferredService())})
	host, err := a.sip.FirstHop(ctx, out)
	if err != nil {
		return err
	}
	keys, err := a.keysToStandBy()
	if err == nil {
		err = c.open(a.sip.HostToward(host), true, keys)
	}
	if err != nil {
		return err
	}
	out.Body = mcptt.Body{SDP: c.session.Offer(false)}
	d, response, err := a.sip.Invite(ctx, out, nil)
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.dialog, p.uri = d, response.Contact().URI
	if err := c.takeAnswer(response.Body.SDP); err != nil {
		return err
	}
	if c.agreement.Floor == nil {
		return errors.New("the server's answer has no floor control, on which calls are announced")
	}
	c.answerAs(false)
	c.info.State, c.upSince, c.info.Security.Transport = Up, time.Now(), Transport(d.Flow().Transport)
	return c.stream.StandBy(c.describe(), func(message floor.Message) { p.control.Add(func() { p.onControl(message) }) })
}

// keysToStandBy leaves the media keys to each call where MIKEY is in use.
func (a *Agent) keysToStandBy() (callKeys, error) {
	if !a.UsesMIKEY() {
		return a.keysWithoutMIKEY(errNoKeyring)
	}
	floorKeys, err := a.service.floorKeys()
	return callKeys{keying: offer.External, floor: floorKeys, policy: a.settings.Security.E2EE.forFrames()}, err
}

// end follows the end of the carrier.
func (p *session) end(cause error) {
	s := p.carrier.agent.service
	s.mu.Lock()
	wasUp := s.session == p
	if wasUp {
		s.session = nil
	}
	s.mu.Unlock()
	if call := p.current(); call != nil {
		p.endCall(call, cause)
	}
	if wasUp {
		s.agent.emit(nil, PreEstablished{Err: cause})
	}
	if wasUp && (cause != nil || p.carrier.Info().HungUpByPeer) {
		time.AfterFunc(serviceRetry, s.renew)
	}
}

func (p *session) current() *Call {
	p.carrier.mu.Lock()
	defer p.carrier.mu.Unlock()
	return p.call
}

// board makes c the session's call, unless that is in use or keyed otherwise.
func (p *session) board(c *Call, keys callKeys) bool {
	carrier := p.carrier
	carrier.mu.Lock()
	usable := p.call == nil && carrier.info.State == Up && (keys.keying == offer.External) == (carrier.keys.keying == offer.External)
	if usable {
		p.call, p.connected = c, make(chan floor.Message, 1)
	}
	agreement, transport := carrier.agreement, carrier.info.Security.Transport
	carrier.mu.Unlock()
	if usable {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.rides, c.stream, c.keys, c.agreement = p, carrier.stream.NewCall(), keys, agreement
		c.session, c.info.PreEstablished, c.info.Security.Transport = &offer.Session{}, true, transport
	}
	return usable
}

// free makes the session ready for the next call.
func (p *session) free(c *Call) {
	p.carrier.mu.Lock()
	defer p.carrier.mu.Unlock()
	if p.call == c {
		p.call, p.connected = nil, nil
	}
}

// refer sends a REFER outside the session's dialog (TS 24.379 §10.1.1.2.2.1).
func (p *session) refer(ctx context.Context, to string, message sipstack.Message) error {
	a := p.carrier.agent
	message.Headers = append(message.Headers, mcptt.PreferredService())
	message.Headers = message.Headers.With("Target-Dialog", p.carrier.dialog.Reference()).
		With("Refer-To", "<"+to+">").With("Refer-Sub", "false").With("Supported", "norefersub")
	out := a.outgoing(a.settings.sessionServer, message)
	out.Target, out.Flow = p.uri, p.carrier.dialog.Flow()
	_, err := a.sip.Do(ctx, sipstack.MethodRefer, out)
	return err
}

// leave takes us out of the session's call (§6.2.4.2).
func (p *session) leave(ctx context.Context, identity string) error {
	uri, err := sipstack.ParseURI(cmp.Or(identity, p.uri.String()))
	if err != nil {
		uri = p.uri
	}
	return p.refer(ctx, uri.String()+";method=BYE", sipstack.Message{})
}

// errSessionUnusable means that the call is to be set up on demand instead.
var errSessionUnusable = errors.New("the pre-established session cannot take the call")

// ride asks for the call on a session that it has boarded, and returns once the server connects it.
func (d *dialling) ride(p *session) error {
	c := d.call
	invite := d.body(nil)
	target := cmp.Or(append(invite.Recipients, invite.Info.RequestURI)...)
	p.carrier.mu.Lock()
	connected := p.connected
	referral := mcptt.Referral{Target: target, Headers: mcptt.AnswerMode(d.options.AnswerMode).Headers(), Body: mcptt.Body{Info: invite.Info}}
	if c.keys.offered != nil || d.options.RequestFloor {
		referral.Body.SDP = p.carrier.session.ForReferral(c.keys.offered, d.options.RequestFloor)
	}
	p.carrier.mu.Unlock()
	if d.options.Kind != Private {
		referral.Headers = mcptt.AcceptContact()
	}
	entry, err := referral.Entry()
	if err != nil {
		return err
	}
	id := rand.Text()[:12] + "@tetraphone.invalid"
	message := sipstack.Message{Headers: sipstack.Headers{}.With("Require", "multiple-refer").With("Content-ID", "<"+id+">"), Body: mcptt.Body{Recipients: []string{entry}}}
	if d.options.Urgency != Normal {
		message.Headers = append(message.Headers, c.agent.settings.priorities[d.options.Urgency].Header())
	}
	// The Connect may overtake the response.
	refused := make(chan error, 1)
	go func() { refused <- p.refer(c.agent.service.life, "cid:"+id, message) }()
	return d.awaitConnect(connected, refused)
}

func (d *dialling) awaitConnect(connected <-chan floor.Message, refused <-chan error) error {
	c := d.call
	limit, cancel := context.WithTimeoutCause(c.setUp, ringLimit+time.Minute, fmt.Errorf("%w: the server never connected the call", ErrNoResponse))
	defer cancel()
	for {
		select {
		case err := <-refused:
			if status := sipstack.StatusOf(err); status == sipstack.NoSuchCall || status == sipstack.RequestPending || errors.Is(err, ErrNoResponse) {
				return fmt.Errorf("%w: %w", errSessionUnusable, err)
			} else if err != nil {
				return err
			}
		case message := <-connected:
			if message.Type == floor.Disconnect {
				return disconnection(message, errors.New("the server did not connect the call"))
			}
			c.connect(message, d.options.RequestFloor)
			return nil
		case <-limit.Done():
			c.mu.Lock()
			c.mustLeave = true
			c.mu.Unlock()
			return context.Cause(limit)
		}
	}
}

// connect takes what a Connect says of the call (TS 24.380 §8.3.4).
func (c *Call) connect(message floor.Message, requested bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	identity, _ := floor.Get[floor.SessionIdentity](message)
	c.identity, c.mustLeave = identity.URI, !c.info.Incoming
	channel := *c.agreement.Floor
	channel.ImplicitRequest, channel.Granted, channel.SSRC = requested, false, 0
	c.agreement.Floor = &channel
	if streams, given := floor.Get[floor.MediaStreams](message); given && streams.FloorLine == 0 {
		c.agreement.Floor = nil
	}
}

// disconnection returns why the server has disconnected a call, if it says.
func disconnection(message floor.Message, otherwise error) error {
	if text, given := floor.Get[floor.WarningText](message); given {
		return fmt.Errorf("the server did not connect the call: %s", text)
	}
	if cause, given := floor.Get[floor.ReasonCause](message); given && otherwise != nil {
		return fmt.Errorf("%w: %v", otherwise, cause)
	}
	return otherwise
}
