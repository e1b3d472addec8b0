package ua

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// Hold puts the call on hold, or takes it back. Our speech stops at once.
func (c *Call) Hold(ctx context.Context, on bool) error {
	set := func(on bool) (before bool) {
		c.mu.Lock()
		defer c.mu.Unlock()
		before, c.session.Local.Hold = c.session.Local.Hold, on
		if on {
			_ = c.apply() // which fails only for a call that is over
		}
		return before
	}
	if c.Info().State != Up {
		return ErrNotUp
	}
	if c.Info().PreEstablished {
		return errors.New("a call on a pre-established session cannot be held; hang up instead")
	}
	before := set(on)
	err := c.modify(ctx, c.exchange(nil, nil, false))
	if err != nil {
		set(before)
		c.mu.Lock()
		_ = c.apply()
		c.mu.Unlock()
	}
	return err
}

// Rekey replaces the SDES keys of a call.
func (c *Call) Rekey(ctx context.Context) error {
	if c.Info().Security.Keying != SDES {
		return errors.New("only a call with SDES keys can change them")
	}
	return c.modify(ctx, c.signalling().exchange(nil, nil, true))
}

// SetUrgency upgrades the call to an emergency or imminent peril, or cancels
// that (TS 24.379 §10.1.1.2.1.3 to §10.1.1.2.1.5).
func (c *Call) SetUrgency(ctx context.Context, urgency Urgency) error {
	s, info := c.agent.settings, c.Info()
	switch {
	case urgency > Emergency:
		return invalid("the urgency is none of this package's constants")
	case urgency == ImminentPeril && info.Kind == Private:
		return errPerilIsForGroups
	case urgency == Normal && info.Urgency == Normal:
		return nil
	}
	change := &mcptt.Info{SessionType: mcptt.Kind(info.Kind).SessionType(), RequestURI: info.Group, ClientID: s.Service.ClientID}
	change.RequestUrgency(mcptt.Urgency(info.Urgency), mcptt.Urgency(urgency))
	exchange := c.signalling().exchange(sipstack.Headers{s.priorities[urgency].Header()}, change, false)
	takeAnswer := exchange.Answer
	exchange.Answer = func(response *sipstack.Response) error {
		c.mu.Lock()
		c.setUrgency(urgency, true)
		c.mu.Unlock()
		return takeAnswer(response)
	}
	return c.modify(ctx, exchange)
}

func (u Urgency) after(info *mcptt.Info) Urgency { return Urgency(mcptt.Urgency(u).After(info)) }

func (c *Call) setUrgency(urgency Urgency, ours bool) {
	if urgency != c.info.Urgency {
		c.info.Urgency = urgency
		c.stream.SetUrgency(urgency.indicator(), ours)
		c.agent.emit(c, Changed{c.snapshot()})
	}
}

func (c *Call) modify(ctx context.Context, exchange sipstack.Exchange) error {
	if c.Info().State != Up {
		return ErrNotUp
	}
	return publicError(c.signalling().dialog.Modify(ctx, sipstack.MethodInvite, exchange))
}

// signalling returns the Call whose dialog c is changed by.
func (c *Call) signalling() *Call {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.rides != nil {
		return c.rides.carrier
	}
	return c
}

// exchange returns a new offer of ours, which travels with headers and info, if any.
func (c *Call) exchange(headers sipstack.Headers, info *mcptt.Info, newKey bool) sipstack.Exchange {
	return sipstack.Exchange{
		Offer: func() sipstack.Message {
			c.mu.Lock()
			defer c.mu.Unlock()
			return sipstack.Message{Headers: headers, Body: mcptt.Body{SDP: c.session.Offer(newKey), Info: info}}
		},
		Answer: func(response *sipstack.Response) error { return c.applyAnswer(mcptt.SDPIn(response.Body)) },
	}
}

// applyAnswer ends the call if the answer will not do, since it cannot be refused.
func (c *Call) applyAnswer(sdp []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	err := c.takeAnswer(sdp)
	if err == nil {
		err = c.apply()
	}
	if err != nil {
		err = fmt.Errorf("the peer's new answer will not do: %w", err)
		go c.fail(err)
	}
	return err
}

// apply makes the media follow the latest agreement.
func (c *Call) apply() error {
	if c.info.State != Up {
		return nil
	}
	before := c.info
	err := c.stream.Update(c.describe())
	if c.info != before {
		c.agent.emit(c, Changed{c.snapshot()})
	}
	return err
}

// onRequest takes the peer's requests in the call.
func (c *Call) onRequest(request *mcptt.Request) {
	switch request.Method {
	case sipstack.MethodInvite, sipstack.MethodUpdate:
		c.onOffer(request)
	case sipstack.MethodInfo:
		c.noteInfo(request.Body.Info)
		_ = request.Respond(sipstack.OK, sipstack.Message{})
	case sipstack.MethodMessage:
		c.agent.service.receiveMessage(request)
	default:
		request.RejectMethod()
	}
}

func (c *Call) noteInfo(info *mcptt.Info) {
	if c.carries != nil {
		if call := c.carries.current(); call != nil {
			call.noteInfo(info)
		}
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if info != nil && c.info.State == Up {
		c.setUrgency(c.info.Urgency.after(info), false)
	}
}

// onOffer answers a re-INVITE or UPDATE. A re-INVITE without SDP asks for our offer.
func (c *Call) onOffer(request *mcptt.Request) {
	asksForOffer := request.Method == sipstack.MethodInvite && request.Body.SDP == nil
	var reply mcptt.Body
	var err error
	c.mu.Lock()
	if asksForOffer {
		reply.SDP = c.session.Offer(false)
	} else if request.Body.SDP != nil {
		reply.SDP, err = c.answerAgain(request.Body.SDP)
	}
	c.mu.Unlock()
	if err != nil {
		request.RejectWith(sipstack.NotAcceptableHere, warningFor(err))
		c.agent.emit(c, Warning{"the peer's change to the call was refused: " + err.Error()})
		return
	}
	c.noteInfo(request.Body.Info)
	if ack, err := request.Confirm(sipstack.Message{Body: reply}); err == nil && asksForOffer {
		_ = c.applyAnswer(ack.SDP) // which ends the call itself
	}
}

func (c *Call) answerAgain(sdp []byte) ([]byte, error) {
	offered, err := offer.Parse(sdp)
	if err != nil {
		return nil, err
	}
	// The same key message again is no replay, and SRTP must go on counting.
	keys := c.keys
	if message := offered.Audio.MIKEY; keys.source == PCK && message != nil && !bytes.Equal(message, keys.received) && !bytes.Equal(message, keys.offered) {
		if keys, err = c.agent.keysFromCaller(keys.verified, message, c.viaServer); err != nil {
			return nil, err
		}
	}
	answer, agreement, err := c.session.Answer(offered)
	if err != nil {
		return nil, err
	}
	c.useKeys(keys)
	c.agreement = agreement
	return answer, c.apply()
}
