package ua

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media"
)

const (
	ringLimit = 3 * time.Minute
	// autoAnswerWait is how long a call that should be answered at once goes without ringing.
	autoAnswerWait = 500 * time.Millisecond
)

// AnswerOptions say how to take a call.
type AnswerOptions struct {
	// Sink takes what is heard. Without one nothing is decoded.
	Sink media.Sink
}

// Answer takes an incoming call, and returns once the caller has confirmed it.
func (c *Call) Answer(options AnswerOptions) error {
	if c.takeConnect() {
		return c.answerConnect(options)
	}
	invite := c.takeInvite()
	if invite == nil {
		return errNotRinging
	}
	d, ack, err := invite.Accept(c.user(invite), sipstack.Message{Body: mcptt.Body{SDP: c.answer}})
	if err == nil && invite.Body.SDP == nil {
		c.mu.Lock()
		c.dialog = d
		if err = c.takeAnswer(ack.SDP); err != nil {
			err = fmt.Errorf("the caller's answer will not do: %w", err)
		}
		c.mu.Unlock()
	}
	if errors.Is(err, sipstack.ErrEnded) && c.setUp.Err() != nil {
		err = unconfirmedError{}
	}
	if err != nil {
		c.fail(cancelled(err))
		return c.Err()
	}
	return c.establish(d, options.Sink)
}

// unconfirmedError is the [ErrCancelled] for an answer that we ourselves took back.
type unconfirmedError struct{}

func (unconfirmedError) Error() string {
	return "we hung up while our answer was waiting for the caller's ACK"
}

func (unconfirmedError) Is(target error) bool { return target == ErrCancelled }

var errNotRinging = errors.New("the call is not ringing here")

// Decline turns down an incoming call, as MCPTT does: with 480 and warning 110.
func (c *Call) Decline() error {
	return c.decline(sipstack.TemporarilyUnavailable, mcptt.CauseDeclined.Warning())
}

// DeclineWith turns down an incoming call with a status from 400 to 699.
func (c *Call) DeclineWith(status int) error {
	if status < 400 || status > 699 {
		return invalid("a call is declined with a status from 400 to 699, not %d", status)
	}
	return c.decline(sipstack.Status(status), sipstack.Warning{})
}

func (c *Call) decline(status sipstack.Status, warning sipstack.Warning) error {
	switch invite := c.takeInvite(); {
	case invite != nil:
		invite.RejectWith(status, warning)
	case c.takeConnect():
		c.rides.acknowledge(floor.ReasonNotAccepted)
	default:
		return errNotRinging
	}
	c.fail(ErrDeclined)
	return nil
}

// takeInvite returns the INVITE to the one caller who may answer it.
func (c *Call) takeInvite() *mcptt.Request {
	c.mu.Lock()
	defer c.mu.Unlock()
	invite := c.invite
	c.invite = nil
	return invite
}

func (c *Call) user(invite *mcptt.Request) sipstack.User {
	user := c.agent.user(c.agent.service.trusts(invite.Flow))
	if c.Info().Focus {
		user.ContactTags += ";" + mcptt.TagFocus
	}
	return user
}

// receiveCall checks an INVITE, so that only a call that can be answered rings.
func (a *Agent) receiveCall(invite *mcptt.Request) {
	info := a.describeInvite(invite)
	refuse := func(status sipstack.Status, warning sipstack.Warning, reason error) {
		invite.RejectWith(status, warning)
		a.emit(nil, Refused{Peer: info.Peer, Status: int(status), Reason: reason.Error()})
	}
	if a.settings.OnEvent == nil {
		invite.Reject(sipstack.TemporarilyUnavailable, "nobody takes calls here")
		return
	}
	if a.events.IsLong() {
		a.shed.Add(1)
		invite.Reject(sipstack.ServiceUnavailable, "earlier calls have not been dealt with")
		return
	}
	c, err := a.newCall(info)
	if err != nil {
		refuse(sipstack.BusyHere, sipstack.Warning{}, err)
		return
	}
	if status, err := c.prepareAnswer(invite); err != nil {
		refuse(status, warningFor(err), err)
		c.fail(err)
		return
	}

	quiet := info.AutoAnswer && !invite.RequiresReliableRinging()
	if !quiet {
		if err := c.ring(invite); err != nil {
			c.fail(err)
			return
		}
	}
	c.mu.Lock()
	c.invite, c.announced, c.identity = invite, true, invite.Contact().URI.String()
	a.emit(c, Incoming{c.info})
	c.mu.Unlock()
	c.awaitAnswer(invite, quiet)
}

func (c *Call) ring(invite *mcptt.Request) error {
	if c.Info().Kind == Private {
		return invite.Ring(c.user(invite), sipstack.Ringing)
	}
	return invite.Ring(c.user(invite), sipstack.SessionProgress) // TS 24.379 §6.2.3.2.2
}

// awaitAnswer ends a call that is given up, or rings for too long.
func (c *Call) awaitAnswer(invite *mcptt.Request, quiet bool) {
	var ring <-chan time.Time
	if quiet {
		ring = time.After(autoAnswerWait)
	}
	limit, cancel := context.WithTimeout(c.setUp, ringLimit)
	defer cancel()
	for {
		select {
		case <-ring:
			_ = c.ring(invite) // too late if it has just been answered
			continue
		case <-limit.Done():
			_ = c.decline(sipstack.TemporarilyUnavailable, sipstack.Warning{Text: "nobody answered"})
		case <-invite.Answered():
			if invite.Cancelled() && c.takeInvite() != nil {
				c.fail(ErrCancelled)
			}
		}
		return
	}
}

// describeInvite follows TS 24.379 §10.1.1.2.1.2 and §11.1.1.2.1.2.
func (a *Agent) describeInvite(invite *mcptt.Request) CallInfo {
	info := CallInfo{Incoming: true, Peer: invite.From.Name(), Focus: !invite.Contact().Has(mcptt.TagFocus)}
	info.Security.Transport = Transport(invite.Flow.Transport)
	if body := invite.Body.Info; body != nil {
		info.Peer, info.Urgency = cmp.Or(body.CallingUserID, info.Peer), Normal.after(body)
		if body.SessionType.IsGroup() || body.CallingGroupID != "" {
			info.Kind, info.Group = Prearranged, cmp.Or(body.CallingGroupID, body.RequestURI, invite.From.Name())
		}
		switch {
		case info.Group != "" && body.Broadcast:
			info.Kind = Broadcast
		case body.SessionType == mcptt.SessionChat:
			info.Kind = Chat
		}
	}
	asked := mcptt.ParseAnswerMode(invite.Headers.Get(mcptt.HeaderAnswerMode), invite.Headers.Get(mcptt.HeaderPrivAnswerMode))
	automatic := asked == mcptt.AnswerAuto || asked == mcptt.AnswerUnspecified && (info.Group != "" || a.settings.Service.AnswerMode == AnswerAuto)
	info.AutoAnswer = a.service.trusts(invite.Flow) && (asked == mcptt.AnswerForced || automatic && a.settings.Service.AnswerMode != AnswerManual)
	return info
}

// prepareAnswer agrees on the media, or makes the offer if the caller has not.
func (c *Call) prepareAnswer(invite *mcptt.Request) (sipstack.Status, error) {
	a, info := c.agent, c.Info()
	var offered *offer.Description
	var err error
	switch body := invite.Body; {
	case body.SDP != nil:
		if offered, err = offer.Parse(body.SDP); err != nil {
			return sipstack.NotAcceptableHere, err
		}
	case len(body.Ignored) > 0:
		return sipstack.UnsupportedMediaType, fmt.Errorf("the body is %s, and has no SDP", body.Ignored[0])
	}
	c.viaServer = !a.settings.server.IsZero() && !info.Focus
	// Our own server names its media hosts, and not the user who is behind the call.
	if fromServer := c.viaServer && a.service.trusts(invite.Flow); !fromServer && !a.settings.Security.TrustAddresses {
		c.cameFrom = invite.Flow.Remote.Addr()
	}
	keys, err := a.keysToAnswer(info, offered, c.viaServer)
	if err != nil {
		return sipstack.NotAcceptableHere, err
	}
	if err := c.open(invite.LocalHost(), !a.settings.Floor.Off && (offered == nil || offered.Floor != nil), keys); err != nil {
		return sipstack.ServiceUnavailable, err
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if offered == nil {
		c.answer = c.session.Offer(false)
		return 0, nil
	}
	c.answerAs(info.Focus)
	if c.answer, c.agreement, err = c.session.Answer(offered); err != nil {
		return sipstack.NotAcceptableHere, err
	}
	c.describe()
	return 0, nil
}

// warningFor tells the peer why its offer is refused.
func warningFor(err error) sipstack.Warning {
	if refusal, ok := errors.AsType[offer.Refusal](err); ok {
		return sipstack.Warning{Code: refusal.Code, Text: refusal.Text}
	}
	if errors.Is(err, errMIKEY) {
		// Which check failed stays with us, so that a forger learns nothing.
		return mcptt.CauseMIKEYFailed.Warning()
	}
	return sipstack.Warning{Text: err.Error()}
}
