package lab

import (
	"context"
	"errors"
	"net/netip"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab/relay"
	"github.com/tetraphone/tetraphone/internal/signalling/invitesession"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// participant is one client in a call. The call's lock guards what changes.
type participant struct {
	client *clientLeg
	call   *call
	media  *relay.Participant
	// identity is the call's name toward this participant.
	identity sipstack.URI
	isCaller bool

	state participantState
	// urgency is the participant's own, and told the call's as the participant knows it.
	urgency, told mcptt.Urgency
	// On a pre-established session, hungUp spares the Disconnect, and warning says why it is sent.
	hungUp  bool
	warning string
}

type participantState uint8

const (
	settingUp participantState = iota
	present
	gone
)

var errCallOver = refuse(sipstack.TemporarilyUnavailable, "the call has just ended; try again")

// addOnDemand gives a user a place in the call, on a new leg with ports on host.
func (c *call) addOnDemand(u *user, host netip.Addr) (*participant, error) {
	c.mu.Lock()
	profile := c.profile
	c.mu.Unlock()
	cl, err := c.lab.newClientLeg(u, host, profile, !c.config.NoQueueing)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	cl.mu.Lock()
	defer cl.mu.Unlock()
	p, err := c.addParticipant(cl)
	if err != nil {
		cl.close("")
	}
	return p, err
}

// addParticipant gives a leg a place in the call. The caller holds the locks of both.
func (c *call) addParticipant(cl *clientLeg) (*participant, error) {
	switch limit := c.config.MaxParticipants; {
	case c.life.Err() != nil:
		return nil, errCallOver
	case limit > 0 && len(c.participants) >= limit:
		return nil, refuseFor(sipstack.BusyHere, mcptt.CauseTooManyParticipants)
	}
	p := &participant{client: cl, call: c, isCaller: len(c.participants) == 0, identity: c.lab.id.WithUser(c.name)}
	p.media = c.media.Add(relay.Client{
		User: cl.user.name(), Leg: cl.leg, ReceiveOnly: c.group != nil && c.group.isReceiveOnly(cl.user), Initiator: p.isCaller,
		OnKeySpent: func(err error) { cl.drop(err.Error()) }, // and a client pre-establishes anew, with a new key
	})
	cl.participant, c.participants = p, append(c.participants, p)
	return p, nil
}

// setStream tells the relay what has been agreed.
func (p *participant) setStream(agreed offer.Agreement) {
	stream := relay.Stream{Send: agreed.Send, Receive: agreed.Receive, Sends: agreed.Direction.Sends(), Receives: agreed.Direction.Receives(), HasSDES: !agreed.SDES.IsZero()}
	if agreed.Floor != nil {
		stream.HasFloor, stream.Queueing, stream.Priority = true, agreed.Floor.Queueing && !p.call.config.NoQueueing, floor.Priority(agreed.Floor.Priority)
	}
	p.media.SetStream(stream)
}

// accept answers a participant's INVITE, and returns once that is acknowledged.
func (p *participant) accept(invite *mcptt.Request, sdp []byte) error {
	c, agreed, body := p.call, p.client.agreement(), mcptt.Body{SDP: sdp}
	p.setStream(agreed)
	if agreed.Floor != nil && agreed.Floor.ImplicitRequest {
		p.media.RequestFloor()
	}
	c.mu.Lock()
	p.told = p.urgency
	if c.urgency != p.urgency {
		body.Info = c.infoFor(p, c.caller)
	}
	c.mu.Unlock()
	return p.client.accept(invite, c.focus(), body)
}

// inviteUser brings a user into the call, and returns once it has answered: on its
// pre-established session if that will do, and else by INVITE.
func (c *call) inviteUser(ctx context.Context, u *user, mode mcptt.AnswerMode, progress func(*sipstack.Response)) (*participant, error) {
	if p, outcome := c.connectOnSession(u, mode); p != nil {
		select {
		case err := <-outcome:
			return p, err
		case <-ctx.Done():
			return p, ctx.Err()
		}
	}
	host, err := c.lab.hostToward(u)
	if err != nil {
		return nil, err
	}
	p, err := c.addOnDemand(u, host)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	body, err := mcptt.Body{SDP: p.client.session.Offer(false), Info: c.infoFor(p, c.caller)}, p.client.checkKeys()
	c.mu.Unlock()
	// A group's member is asked even so, since only its own phone can tell it what it misses.
	if err != nil && c.group == nil {
		return p, err
	}
	headers := append(mcptt.AcceptContact(), mcptt.AssertedService())
	out := sipstack.Outgoing{From: c.focus(), Message: sipstack.Message{Headers: append(headers, mode.Headers()...), Body: body}}
	return p, c.lab.reach(u, out, func(out sipstack.Outgoing) error {
		d, response, err := c.lab.sip.Invite(ctx, out, progress)
		if err == nil {
			err = p.client.keep(d)
		}
		if err == nil {
			err = p.client.takeAnswer(response.Body.SDP)
		}
		return err
	})
}

// join starts a participant's media and floor control.
func (p *participant) join() {
	c, cl := p.call, p.client
	c.mu.Lock()
	defer c.mu.Unlock()
	if p.state == gone {
		return
	}
	var err error
	if urgency := urgencyBits[p.urgency]; cl.preEstablished == nil {
		err = p.media.Start(cl.route(), urgency)
		cl.serve()
	} else {
		err = p.media.Join(urgency)
	}
	if err != nil {
		c.remove(p, err.Error())
		return
	}
	p.state = present
	if p.told != c.urgency {
		p.tellUrgency(c.caller)
	}
}

// leave is remove for one who holds no lock.
func (p *participant) leave(why string) {
	p.call.mu.Lock()
	defer p.call.mu.Unlock()
	p.call.remove(p, why)
}

// detach frees a participant's leg for the next call, or closes it.
func (p *participant) detach(why string) {
	cl := p.client
	cl.mu.Lock()
	defer cl.mu.Unlock()
	cl.participant = nil
	switch {
	case cl.preEstablished == nil:
		cl.close(why)
	case !cl.closed && cl.lab.life.Err() == nil:
		cl.preEstablished.disconnect(p)
	}
}

// mayState reports whether the user may say of the call's urgency what info does.
func (p *participant) mayState(info *mcptt.Info) bool {
	p.call.mu.Lock()
	defer p.call.mu.Unlock()
	return p.call.allows(p.client.user, info)
}

func (c *call) allows(u *user, info *mcptt.Info) bool {
	return !u.noEmergency || c.urgency.After(info) == c.urgency
}

// takeChange passes on a re-INVITE or UPDATE that has been accepted.
func (p *participant) takeChange(info *mcptt.Info, offered *offer.Description) {
	c := p.call
	c.mu.Lock()
	defer c.mu.Unlock()
	if offered != nil && p.state == present && c.group == nil {
		p.passOnHold(!offered.Audio.Direction.Receives())
	}
	// The call's urgency may have changed since the review.
	if info != nil && p.state != gone && c.allows(p.client.user, info) {
		p.setStream(p.client.agreement()) // for its priority
		c.changeUrgency(p, info)
		p.told = c.urgency
	}
}

// tellUrgency sends a re-INVITE with the call's urgency.
func (p *participant) tellUrgency(by *user) {
	c := p.call
	p.client.updates.Add(func() {
		c.mu.Lock()
		known := p.told
		c.mu.Unlock()
		p.modify(func() *mcptt.Info {
			c.mu.Lock()
			defer c.mu.Unlock()
			p.told = known // an attempt that met glare has told nothing
			return c.infoFor(p, by)
		})
	})
}

// modify sends a re-INVITE, and waits for its answer.
func (p *participant) modify(info func() *mcptt.Info) {
	err := p.client.session.Modify(p.call.life, p.client, invitesession.Change{Info: info})
	if err != nil && !errors.Is(err, context.Canceled) && !errors.Is(err, sipstack.ErrEnded) {
		p.call.log("not_told", p.client.user.name(), causeOf(err).Error())
	}
}
