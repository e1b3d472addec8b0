package lab

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/rtcpreport"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// participant is one client in a call. The media lock guards it.
type participant struct {
	*clientLeg
	call *call
	id   floor.MemberID
	// identity is the call's name toward this participant.
	identity sipstack.URI

	isCaller  bool
	isPresent bool // and not still being set up
	// requested says that it asked for the floor as it joined.
	requested bool
	// urgency is the participant's own, and told the call's as the participant knows it.
	urgency, told mcptt.Urgency

	aliases     map[uint32]uint32 // the SSRC that each of its own is relayed under
	converters  []*converter
	heldRelease *floor.Message
	// listens says that it takes the call from the bearer. It gets the next
	// few packets by unicast too, by which it measures the difference in delay.
	listens bool
	overlap int
	// withheld counts the packets that its host did not get, for want of consent.
	withheld int
	arrivals *arrivals // nil until it has talked
	reporter *rtcpreport.Reporter
	quality  *rtcpreport.Quality // its latest report
	random   *rand.Rand          // for the faults on its path
}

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
	p, err := c.addParticipant(cl)
	if err != nil {
		cl.close("")
	}
	return p, err
}

// addParticipant gives a leg a place in the call. The caller holds the media lock.
func (c *call) addParticipant(cl *clientLeg) (*participant, error) {
	switch limit := c.config.MaxParticipants; {
	case c.life.Err() != nil:
		return nil, errCallOver
	case limit > 0 && len(c.participants) >= limit:
		return nil, refuseFor(sipstack.BusyHere, mcptt.CauseTooManyParticipants)
	}
	c.lastID++
	cl.participant = &participant{clientLeg: cl, call: c, id: c.lastID, isCaller: c.lastID == 1, identity: c.lab.id.WithUser(c.name)}
	cl.participant.random = c.lab.sockets.Random("faults for " + cl.user.name())
	cl.participant.reporter = rtcpreport.New(time.Now(), c.name, c.lab.sockets.Random("reports to "+cl.user.name()))
	c.participants[c.lastID] = cl.participant
	return cl.participant, nil
}

func (p *participant) priority() floor.Priority {
	if p.agreement.Floor == nil {
		return 0
	}
	return floor.Priority(p.agreement.Floor.Priority)
}

// accept answers a participant's INVITE, and returns once that is acknowledged.
func (p *participant) accept(invite *mcptt.Request, sdp []byte) error {
	c := p.call
	body := mcptt.Body{SDP: sdp}
	c.mu.Lock()
	p.told = p.urgency
	if c.urgency != p.urgency {
		body.Info = c.infoFor(p, c.caller)
	}
	p.requested = p.agreement.Floor != nil && p.agreement.Floor.ImplicitRequest
	c.mu.Unlock()
	d, _, err := invite.Accept(c.focus(), sipstack.Message{Body: body})
	if err != nil {
		return errAnswered
	}
	return p.keep(d)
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
	body, err := mcptt.Body{SDP: p.session.Offer(false), Info: c.infoFor(p, c.caller)}, p.checkKeys()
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
			err = p.keep(d)
		}
		if err == nil {
			err = p.takeAnswer(response.Body.SDP)
		}
		return err
	})
}

// join starts a participant's media and floor control.
func (p *participant) join() {
	c, now := p.call, time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.participants[p.id] == nil {
		return
	}
	var err error
	if p.preEstablished == nil {
		err = p.start(now)
	}
	if err == nil && c.profile.hasFloor {
		err = p.joinFloor(now)
	}
	if err != nil {
		c.remove(p, err.Error())
		return
	}
	p.isPresent, c.present = true, append(c.present, p)
	c.log("joined", p.user, p.agreement.Send.Format.String())
	if p.told != c.urgency {
		p.tellUrgency(c.caller)
	}
	c.reviewBearer(now)
	c.schedule()
}

func (p *participant) joinFloor(now time.Time) error {
	c := p.call
	requested := p.requested && !c.config.Faults.IgnoreFloorRequests
	// One who has no floor channel can only listen.
	config := floor.MemberConfig{UserID: p.user.name(), ReceiveOnly: true}
	if agreed := p.agreement.Floor; agreed != nil {
		config.MaxPriority, config.Urgency, config.Queueing = p.priority(), urgencyBits[p.urgency], agreed.Queueing && !c.config.NoQueueing
		config.ReceiveOnly, config.Initiator, config.ImplicitRequest = c.group != nil && c.group.isReceiveOnly(p.user), p.isCaller, requested
	}
	out, err := c.floor.Join(now, p.id, config)
	c.serve(out)
	// An implicit request never pre-empts, but an urgent caller's is meant to.
	if err == nil && requested && p.urgency != mcptt.Normal && !c.floor.HasFloor(p.id) {
		c.serve(c.floor.Receive(now, p.id, floor.Message{Type: floor.FloorRequest, Fields: []floor.Field{p.priority()}}))
	}
	return err
}

// tellUrgency sends a re-INVITE with the call's urgency. The caller holds the media lock.
func (p *participant) tellUrgency(by *user) {
	c := p.call
	p.updates.Add(func() {
		c.mu.Lock()
		known := p.told
		c.mu.Unlock()
		p.modify(func() *mcptt.Info {
			p.told = known // an attempt that met glare has told nothing
			return c.infoFor(p, by)
		})
	})
}

// modify sends a re-INVITE, and waits for its answer.
func (p *participant) modify(info func() *mcptt.Info) {
	err := p.dialog.Modify(p.call.life, sipstack.MethodInvite, p.exchange(info))
	if err != nil && !errors.Is(err, context.Canceled) && !errors.Is(err, sipstack.ErrEnded) {
		p.call.log("not_told", p.user, err.Error())
	}
}
