package ua

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/signalling/invitesession"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media"
)

// sessionCall is the signalling of a call on a pre-established session.
type sessionCall struct {
	call    *Call
	session *preEstablished
	// agreement is the session's, less what the Connect leaves out. The call's lock guards it.
	agreement offer.Agreement
	// outcome takes the server's Connect or Disconnect for our REFER.
	outcome chan floor.Message
	// mustLeave says that the server counts us in.
	mustLeave atomic.Bool
}

// errSessionUnusable means that the call is to be set up on demand instead.
var errSessionUnusable = errors.New("the pre-established session cannot take the call")

// attach makes c the session's call, or returns nil if that is in use or keyed otherwise.
func (p *preEstablished) attach(c *Call, keys callKeys) *sessionCall {
	s := &sessionCall{call: c, session: p, outcome: make(chan floor.Message, 1)}
	_, s.agreement = p.session.State()
	stream := p.stream.NewCall()
	c.mu.Lock()
	defer c.mu.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.call != nil || p.ended || s.agreement.Floor == nil || (keys.keying == offer.External) != (p.keys.keying == offer.External) {
		return nil
	}
	p.call, c.control, c.stream, c.keys = s, s, stream, keys
	c.info.PreEstablished, c.info.Security.Transport = true, Transport(p.session.Dialog().Flow().Transport)
	return s
}

// detach gives a call that was never connected its other signalling back.
func (s *sessionCall) detach(other callControl) {
	s.release()
	c := s.call
	c.mu.Lock()
	defer c.mu.Unlock()
	c.control, c.stream, c.info.PreEstablished = other, nil, false
}

func (s *sessionCall) agreed() (offer.Agreement, bool) { return s.agreement, false }

func (*sessionCall) serve() {}

func (*sessionCall) hold(context.Context, bool) error {
	return errors.New("a call on a pre-established session cannot be held; hang up instead")
}

func (s *sessionCall) modify(ctx context.Context, change invitesession.Change) error {
	return s.session.session.Modify(ctx, s.session, change)
}

func (s *sessionCall) verify() { s.session.session.Dialog().Verify() }

// hangUp follows TS 24.379 §6.2.4.2.
func (s *sessionCall) hangUp(ctx context.Context) error {
	if !s.mustLeave.Load() {
		return nil
	}
	s.call.mu.Lock()
	uri, err := sipstack.ParseURI(s.call.identity)
	s.call.mu.Unlock()
	if err != nil {
		uri = s.session.uri
	}
	return s.session.refer(ctx, uri.String()+";method=BYE", sipstack.Message{})
}

// release makes the session ready for the next call.
func (s *sessionCall) release() {
	p := s.session
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.call == s {
		p.call = nil
	}
}

// accept starts the media before it says so, since speech follows at once.
func (s *sessionCall) accept(sink media.Sink) error {
	s.mustLeave.Store(true)
	err := s.call.establish(sink)
	if err == nil {
		s.session.acknowledge(floor.ReasonAccepted)
	}
	return err
}

func (s *sessionCall) refuse(sipstack.Status, sipstack.Warning) {
	s.session.acknowledge(floor.ReasonNotAccepted)
}

// connect takes what a Connect says of the call (TS 24.380 §8.3.4).
func (s *sessionCall) connect(message floor.Message, requested bool) {
	c := s.call
	c.mu.Lock()
	defer c.mu.Unlock()
	identity, _ := floor.Get[floor.SessionIdentity](message)
	c.identity = identity.URI
	channel := *s.agreement.Floor
	channel.ImplicitRequest, channel.Granted, channel.SSRC = requested, false, 0
	s.agreement.Floor = &channel
	if streams, given := floor.Get[floor.MediaStreams](message); given && streams.FloorLine == 0 {
		s.agreement.Floor = nil
	}
	c.describe()
}

// disconnect ends the call on the server's account.
func (s *sessionCall) disconnect(cause error) {
	s.mustLeave.Store(false)
	switch c := s.call; {
	case c.Info().State == Up:
		c.endByPeer(cause)
	case c.takeInvitation() != nil:
		c.fail(cmp.Or(cause, ErrCancelled))
	default:
		c.abort()
	}
}

// refer sends a REFER outside the session's dialog (TS 24.379 §10.1.1.2.2.1).
func (p *preEstablished) refer(ctx context.Context, to string, message sipstack.Message) error {
	a, dialog := p.agent, p.session.Dialog()
	message.Headers = append(message.Headers, mcptt.PreferredService())
	message.Headers = message.Headers.With("Target-Dialog", dialog.Reference()).
		With("Refer-To", "<"+to+">").With("Refer-Sub", "false").With("Supported", "norefersub")
	out := a.outgoing(a.settings.sessionServer, message)
	out.Target, out.Flow = p.uri, dialog.Flow()
	_, err := a.sip.Do(ctx, sipstack.MethodRefer, out)
	return err
}

// referCall asks for the call that an INVITE with this body would, and returns once the server connects it.
func (s *sessionCall) referCall(invite mcptt.Body, options DialOptions) error {
	c := s.call
	referral := mcptt.Referral{
		Target: cmp.Or(append(invite.Recipients, invite.Info.RequestURI)...), Headers: mcptt.AnswerMode(options.AnswerMode).Headers(),
		Body: mcptt.Body{Info: invite.Info},
	}
	if c.keys.offered != nil || options.RequestFloor {
		referral.Body.SDP = s.session.session.ForReferral(c.keys.offered, options.RequestFloor)
	}
	if options.Kind != Private {
		referral.Headers = mcptt.AcceptContact()
	}
	entry, err := referral.Entry()
	if err != nil {
		return err
	}
	id := rand.Text()[:12] + "@tetraphone.invalid"
	message := sipstack.Message{Headers: sipstack.Headers{}.With("Require", "multiple-refer").With("Content-ID", "<"+id+">"), Body: mcptt.Body{Recipients: []string{entry}}}
	if options.Urgency != Normal {
		message.Headers = append(message.Headers, c.agent.settings.priorities[options.Urgency].Header())
	}
	// The Connect may overtake the response.
	refused := make(chan error, 1)
	go func() { refused <- s.session.refer(c.agent.service.life, "cid:"+id, message) }()
	return s.awaitConnect(refused, options.RequestFloor)
}

func (s *sessionCall) awaitConnect(refused <-chan error, requested bool) error {
	limit, cancel := context.WithTimeoutCause(s.call.setUp, ringLimit+time.Minute, fmt.Errorf("%w: the server never connected the call", ErrNoResponse))
	defer cancel()
	for {
		select {
		case err := <-refused:
			if status := sipstack.StatusOf(err); status == sipstack.NoSuchCall || status == sipstack.RequestPending || errors.Is(err, ErrNoResponse) {
				return fmt.Errorf("%w: %w", errSessionUnusable, err)
			} else if err != nil {
				return err
			}
		case message := <-s.outcome:
			if message.Type == floor.Disconnect {
				return notConnected(message)
			}
			s.mustLeave.Store(true)
			s.connect(message, requested)
			return nil
		case <-limit.Done():
			s.mustLeave.Store(true)
			return context.Cause(limit)
		}
	}
}

// notConnected returns why the server has answered our REFER with a Disconnect.
func notConnected(message floor.Message) error {
	const text = "the server did not connect the call"
	if warning, given := floor.Get[floor.WarningText](message); given {
		return fmt.Errorf("%s: %s", text, warning)
	}
	if cause, given := floor.Get[floor.ReasonCause](message); given {
		return fmt.Errorf("%s: %v", text, cause)
	}
	return errors.New(text)
}
