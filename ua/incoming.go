package ua

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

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

// incomingInvite is the invitation of an on-demand call.
type incomingInvite struct {
	*onDemand
	invite *mcptt.Request
	// sdp is our answer, or our offer if the caller has made none.
	sdp []byte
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
	c, control, err := a.newCall(info)
	if err != nil {
		refuse(sipstack.BusyHere, sipstack.Warning{}, err)
		return
	}
	incoming := &incomingInvite{onDemand: control, invite: invite}
	if status, err := incoming.prepare(); err != nil {
		refuse(status, warningFor(err), err)
		c.fail(err)
		return
	}

	quiet := info.AutoAnswer && !invite.RequiresReliableRinging()
	if !quiet {
		if err := incoming.ring(); err != nil {
			c.fail(err)
			return
		}
	}
	c.invite(incoming)
	incoming.awaitAnswer(quiet)
}

func (i *incomingInvite) accept(sink media.Sink) error {
	c := i.call
	d, ack, err := i.invite.Accept(i.user(), sipstack.Message{Body: mcptt.Body{SDP: i.sdp}})
	if err == nil {
		i.setDialog(d)
	}
	if err == nil && i.invite.Body.SDP == nil {
		if err = i.session.TakeAnswer(ack.SDP); err != nil {
			err = fmt.Errorf("the caller's answer will not do: %w", err)
		}
	}
	if errors.Is(err, sipstack.ErrEnded) && c.setUp.Err() != nil {
		err = unconfirmedError{}
	}
	if err != nil {
		c.fail(cancelled(err))
		return c.Err()
	}
	return c.establish(sink)
}

// unconfirmedError is the [ErrCancelled] for an answer that we ourselves took back.
type unconfirmedError struct{}

func (unconfirmedError) Error() string {
	return "we hung up while our answer was waiting for the caller's ACK"
}

func (unconfirmedError) Is(target error) bool { return target == ErrCancelled }

func (i *incomingInvite) refuse(status sipstack.Status, warning sipstack.Warning) {
	i.invite.RejectWith(status, warning)
}

func (i *incomingInvite) user() sipstack.User {
	a := i.call.agent
	user := a.user(a.service.trusts(i.invite.Flow))
	if i.call.Info().Focus {
		user.ContactTags += ";" + mcptt.TagFocus
	}
	return user
}

func (i *incomingInvite) ring() error {
	if i.call.Info().Kind == Private {
		return i.invite.Ring(i.user(), sipstack.Ringing)
	}
	return i.invite.Ring(i.user(), sipstack.SessionProgress) // TS 24.379 §6.2.3.2.2
}

// awaitAnswer ends a call that is given up, or rings for too long.
func (i *incomingInvite) awaitAnswer(quiet bool) {
	c, invite := i.call, i.invite
	var ring <-chan time.Time
	if quiet {
		ring = time.After(autoAnswerWait)
	}
	limit, cancel := context.WithTimeout(c.setUp, ringLimit)
	defer cancel()
	for {
		select {
		case <-ring:
			_ = i.ring() // too late if it has just been answered
			continue
		case <-limit.Done():
			_ = c.decline(sipstack.TemporarilyUnavailable, sipstack.Warning{Text: "nobody answered"})
		case <-invite.Answered():
			if invite.Cancelled() && c.takeInvitation() != nil {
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

// prepare agrees on the media, or makes the offer if the caller has not.
func (i *incomingInvite) prepare() (sipstack.Status, error) {
	c, invite := i.call, i.invite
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
	if err := i.open(invite.LocalHost(), !a.settings.Floor.Off && (offered == nil || offered.Floor != nil), keys); err != nil {
		return sipstack.ServiceUnavailable, err
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	c.identity = invite.Contact().URI.String()
	if offered == nil {
		i.sdp = i.session.Offer(false)
		return 0, nil
	}
	i.session.SetLocal(answerAs(info.Focus))
	if i.sdp, err = i.session.Answer(offered); err != nil {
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
