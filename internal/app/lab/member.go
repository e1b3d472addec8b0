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

// member is one client in a call. The media lock guards it.
type member struct {
	*clientLeg
	call *call
	id   floor.MemberID
	// identity is the call's name toward this member.
	identity sipstack.URI

	isCaller  bool
	isPresent bool // and not still being set up
	// requested says that it asked for the floor as it joined.
	requested bool
	// urgency is the member's own, and told the call's as the member knows it.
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

// add gives a user a place in the call, on a new leg with ports on host.
func (c *call) add(u *user, host netip.Addr) (*member, error) {
	c.mu.Lock()
	terms := c.terms
	c.mu.Unlock()
	cl, err := c.lab.newClientLeg(u, host, terms, !c.config.NoQueueing)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	m, err := c.seat(cl)
	if err != nil {
		cl.close("")
	}
	return m, err
}

// seat gives a leg a place in the call. The caller holds the media lock.
func (c *call) seat(cl *clientLeg) (*member, error) {
	switch limit := c.config.MaxParticipants; {
	case c.life.Err() != nil:
		return nil, errCallOver
	case limit > 0 && len(c.members) >= limit:
		return nil, refuseFor(sipstack.BusyHere, mcptt.CauseTooManyParticipants)
	}
	c.lastID++
	cl.member = &member{clientLeg: cl, call: c, id: c.lastID, isCaller: c.lastID == 1, identity: c.lab.id.WithUser(c.name)}
	cl.member.random = c.lab.sockets.Random("faults for " + cl.user.name())
	cl.member.reporter = rtcpreport.New(time.Now(), c.name, c.lab.sockets.Random("reports to "+cl.user.name()))
	c.members[c.lastID] = cl.member
	return cl.member, nil
}

func (m *member) priority() floor.Priority {
	if m.agreement.Floor == nil {
		return 0
	}
	return floor.Priority(m.agreement.Floor.Priority)
}

// accept answers a member's INVITE, and returns once that is acknowledged.
func (m *member) accept(invite *mcptt.Request, sdp []byte) error {
	c := m.call
	body := mcptt.Body{SDP: sdp}
	c.mu.Lock()
	m.told = m.urgency
	if c.urgency != m.urgency {
		body.Info = c.infoFor(m, c.caller)
	}
	m.requested = m.agreement.Floor != nil && m.agreement.Floor.ImplicitRequest
	c.mu.Unlock()
	d, _, err := invite.Accept(c.focus(), sipstack.Message{Body: body})
	if err != nil {
		return errAnswered
	}
	return m.keep(d)
}

// summon brings a user into the call, and returns once it has answered: on its
// pre-established session if that will do, and else by INVITE.
func (c *call) summon(ctx context.Context, u *user, mode mcptt.AnswerMode, progress func(*sipstack.Response)) (*member, error) {
	if m, outcome := c.connectOnSession(u, mode); m != nil {
		select {
		case err := <-outcome:
			return m, err
		case <-ctx.Done():
			return m, ctx.Err()
		}
	}
	host, err := c.lab.hostToward(u)
	if err != nil {
		return nil, err
	}
	m, err := c.add(u, host)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	body, err := mcptt.Body{SDP: m.session.Offer(false), Info: c.infoFor(m, c.caller)}, m.checkKeys()
	c.mu.Unlock()
	// A group's member is asked even so, since only its own phone can tell it what it misses.
	if err != nil && c.group == nil {
		return m, err
	}
	headers := append(mcptt.AcceptContact(), mcptt.AssertedService())
	out := sipstack.Outgoing{From: c.focus(), Message: sipstack.Message{Headers: append(headers, mode.Headers()...), Body: body}}
	return m, c.lab.reach(u, out, func(out sipstack.Outgoing) error {
		d, response, err := c.lab.sip.Invite(ctx, out, progress)
		if err == nil {
			err = m.keep(d)
		}
		if err == nil {
			err = m.takeAnswer(response.Body.SDP)
		}
		return err
	})
}

// enter starts a member's media and floor control.
func (m *member) enter() {
	c, now := m.call, time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.members[m.id] == nil {
		return
	}
	var err error
	if m.preEstablished == nil {
		err = m.start(now)
	}
	if err == nil && c.terms.hasFloor {
		err = m.joinFloor(now)
	}
	if err != nil {
		c.remove(m, err.Error())
		return
	}
	m.isPresent, c.present = true, append(c.present, m)
	c.log("joined", m.user, m.agreement.Send.Format.String())
	if m.told != c.urgency {
		m.tellUrgency(c.caller)
	}
	c.reviewBearer(now)
	c.schedule()
}

func (m *member) joinFloor(now time.Time) error {
	c := m.call
	requested := m.requested && !c.config.Faults.IgnoreFloorRequests
	// One who has no floor channel can only listen.
	config := floor.MemberConfig{UserID: m.user.name(), ReceiveOnly: true}
	if agreed := m.agreement.Floor; agreed != nil {
		config.MaxPriority, config.Urgency, config.Queueing = m.priority(), urgencyBits[m.urgency], agreed.Queueing && !c.config.NoQueueing
		config.ReceiveOnly, config.Initiator, config.ImplicitRequest = c.group != nil && c.group.isReceiveOnly(m.user), m.isCaller, requested
	}
	out, err := c.floor.Join(now, m.id, config)
	c.serve(out)
	// An implicit request never pre-empts, but an urgent caller's is meant to.
	if err == nil && requested && m.urgency != mcptt.Normal && !c.floor.HasFloor(m.id) {
		c.serve(c.floor.Receive(now, m.id, floor.Message{Type: floor.FloorRequest, Fields: []floor.Field{m.priority()}}))
	}
	return err
}

// tellUrgency sends a re-INVITE with the call's urgency. The caller holds the media lock.
func (m *member) tellUrgency(by *user) {
	c := m.call
	m.updates.Add(func() {
		c.mu.Lock()
		known := m.told
		c.mu.Unlock()
		m.modify(func() *mcptt.Info {
			m.told = known // an attempt that met glare has told nothing
			return c.infoFor(m, by)
		})
	})
}

// modify sends a re-INVITE, and waits for its answer.
func (m *member) modify(info func() *mcptt.Info) {
	err := m.dialog.Modify(m.call.life, sipstack.MethodInvite, m.exchange(info))
	if err != nil && !errors.Is(err, context.Canceled) && !errors.Is(err, sipstack.ErrEnded) {
		m.call.log("not_told", m.user, err.Error())
	}
}
