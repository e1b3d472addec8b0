package lab

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/dialog"
	"github.com/tetraphone/tetraphone/internal/leg"
	"github.com/tetraphone/tetraphone/internal/mcptt"
	"github.com/tetraphone/tetraphone/internal/offer"
	"github.com/tetraphone/tetraphone/internal/serial"
	"github.com/tetraphone/tetraphone/media/srtpkey"
	"github.com/tetraphone/tetraphone/ua"
)

// member is one client in a call. The call's lock guards it.
type member struct {
	call     *call
	id       floor.MemberID
	user     *user
	isCaller bool
	leg      *leg.Leg
	// floorKeys are under the user's CSK, for a call whose media keys we lack.
	floorKeys srtpkey.Set
	updates   serial.Queue

	session   *offer.Session
	agreement offer.Agreement
	dialog    *dialog.Dialog
	// urgency is the member's own, and told the call's as the member knows it.
	urgency, told ua.Urgency

	aliases  map[uint32]uint32 // the SSRC that each of its own is relayed under
	lastSign time.Time
	asking   bool // whether it is still there
}

var (
	errCallOver = refuse(dialog.TemporarilyUnavailable, "the call has just ended; try again")
	errNoCSK    = refuse(dialog.Forbidden, "a call keyed by MIKEY needs the user's CSK for floor control; name the MCPTT server and authorise first")
)

// add gives a user a place in the call, with ports on host.
func (c *call) add(u *user, host netip.Addr) (*member, error) {
	c.lab.mu.Lock()
	m := &member{call: c, user: u, floorKeys: u.floorKeys}
	c.lab.mu.Unlock()

	c.mu.Lock()
	defer c.mu.Unlock()
	switch limit := c.config.MaxParticipants; {
	case c.life.Err() != nil:
		return nil, errCallOver
	case limit > 0 && len(c.members) >= limit:
		return nil, refuseFor(dialog.BusyHere, mcptt.CauseTooManyParticipants)
	case c.terms.keying == offer.External && c.terms.hasFloor && m.floorKeys.IsZero():
		return nil, errNoCSK
	}
	var err error
	if m.leg, err = leg.Open(c.lab.sockets, host, c.terms.hasFloor); err != nil {
		return nil, err
	}
	local := m.leg.Local()
	m.session = offer.NewSession(offer.Local{
		RTP: local.RTP, FloorPort: local.Floor.Port(), Floor: offer.FloorOptions{Queueing: !c.config.NoQueueing, Priority: u.priority},
		Formats: c.terms.formats, OwnTypes: c.terms.keying == offer.External, E2EE: e2ee.Optional, Keying: c.terms.keying, MIKEY: c.terms.mikey,
	})
	c.lastID++
	m.id, m.isCaller, c.members[c.lastID] = c.lastID, c.lastID == 1, m
	return m, nil
}

func (m *member) priority() floor.Priority {
	if m.agreement.Floor == nil {
		return 0
	}
	return floor.Priority(m.agreement.Floor.Priority)
}

func (m *member) route() leg.Route {
	agreed := m.agreement
	route := leg.Route{
		Remote: leg.Addresses{RTP: agreed.RTP, RTCP: agreed.RTCP}, Media: agreed.SDES, Floor: agreed.SDES,
		Symmetric: m.call.lab.config.LearnAddresses,
	}
	if m.session.Local.Keying == offer.External {
		route.Floor = m.floorKeys
	}
	if agreed.Floor != nil {
		route.Remote.Floor = agreed.Floor.Addr
	}
	return route
}

// answer agrees to a member's offer. Its implicit request is granted by a
// floor message, once the call is confirmed.
func (m *member) answer(offered *offer.Description) (sdp []byte, err error) {
	m.call.mu.Lock()
	defer m.call.mu.Unlock()
	m.session.Local.Floor.ImplicitRequest = true
	sdp, m.agreement, err = m.session.Answer(offered)
	m.session.Local.Floor.ImplicitRequest = false
	return sdp, err
}

// accept answers a member's INVITE, and returns once that is acknowledged.
func (m *member) accept(invite *dialog.Request, sdp []byte) error {
	c := m.call
	body := mcptt.Body{SDP: sdp}
	c.mu.Lock()
	if m.told = m.urgency; c.urgency != m.urgency {
		body.Info = c.infoFor(m, c.caller)
	}
	c.mu.Unlock()
	d, _, err := invite.Accept(c.focus(), dialog.Message{Body: body})
	if err != nil {
		return errAnswered
	}
	return m.keep(d)
}

// keep notes a member's dialog, or ends that if the call has gone meanwhile.
func (m *member) keep(d *dialog.Dialog) error {
	c := m.call
	c.mu.Lock()
	m.dialog = d
	gone := c.members[m.id] == nil
	c.mu.Unlock()
	if gone {
		m.hangUp("")
		return errAnswered
	}
	return nil
}

// invite calls a member, and returns once it has answered.
func (m *member) invite(ctx context.Context, mode mcptt.AnswerMode, progress func(*dialog.Response)) error {
	c := m.call
	c.mu.Lock()
	body := mcptt.Body{SDP: m.session.Offer(false), Info: c.infoFor(m, c.caller)}
	c.mu.Unlock()
	headers := append(mcptt.AcceptContact(), mcptt.AssertedService())
	out := dialog.Outgoing{From: c.focus(), Message: dialog.Message{Headers: append(headers, mode.Headers()...), Body: body}}
	return c.lab.reach(m.user, out, func(out dialog.Outgoing) error {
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

func (m *member) takeAnswer(sdp []byte) error {
	answer, err := offer.Parse(sdp)
	if err != nil {
		return err
	}
	m.call.mu.Lock()
	defer m.call.mu.Unlock()
	agreement, err := m.session.TakeAnswer(answer)
	if err != nil {
		return err
	}
	m.agreement = agreement
	return m.leg.Update(m.route())
}

// enter starts a member's media and floor control.
func (m *member) enter() {
	if err := m.start(); err != nil {
		m.hangUp(err.Error())
		return
	}
	m.dialog.Serve(dialog.Handlers{Request: m.onRequest, Refresh: m.exchange(nil), Ended: func(cause error) {
		why := "hung up"
		if cause != nil {
			why = cause.Error()
		}
		// Its last speech may have been overtaken by its BYE.
		time.Sleep(linger)
		m.call.leave(m, why)
	}})
}

const linger = 60 * time.Millisecond

func (m *member) start() error {
	c, now := m.call, time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.members[m.id] == nil {
		return errCallOver
	}
	if err := m.leg.Start(&c.mu, m, m.route()); err != nil {
		return err
	}
	c.present, m.lastSign = append(c.present, m), now
	c.log("joined", m.user, m.agreement.Send.Format.String())
	if m.told != c.urgency {
		m.updates.Add(func() { m.tellUrgency(c.caller) })
	}
	if !c.terms.hasFloor {
		c.schedule()
		return nil
	}
	// One who has no floor channel can only listen.
	config := floor.MemberConfig{UserID: m.user.name(), ReceiveOnly: true}
	if agreed := m.agreement.Floor; agreed != nil {
		config.MaxPriority, config.Urgency, config.Queueing = m.priority(), urgencyBits[m.urgency], agreed.Queueing
		config.ReceiveOnly, config.Initiator = c.group != nil && c.group.isReceiveOnly(m.user), m.isCaller
		config.ImplicitRequest = agreed.ImplicitRequest && !c.config.Faults.IgnoreFloorRequests
	}
	out, err := c.floor.Join(now, m.id, config)
	c.serve(out)
	return err
}

// hangUp takes a member out on our own account.
func (m *member) hangUp(why string) {
	m.call.leave(m, why)
	m.call.mu.Lock()
	d := m.dialog
	m.call.mu.Unlock()
	if d != nil {
		ctx, cancel := context.WithTimeout(context.Background(), byeWait)
		defer cancel()
		_ = d.Bye(ctx, dialog.Message{}) // it is out either way
	}
}

// exchange is our new offer to a member, with what info returns under the call's lock.
func (m *member) exchange(info func() *mcptt.Info) dialog.Exchange {
	return dialog.Exchange{
		Offer: func() dialog.Message {
			m.call.mu.Lock()
			defer m.call.mu.Unlock()
			body := mcptt.Body{SDP: m.session.Offer(false)}
			if info != nil {
				body.Info = info()
			}
			return dialog.Message{Body: body}
		},
		Answer: func(response *dialog.Response) error { return m.takeAnswer(response.Body.SDP) },
	}
}

func (m *member) tellUrgency(by *user) {
	c := m.call
	c.mu.Lock()
	known := m.told
	c.mu.Unlock()
	err := m.dialog.Modify(c.life, dialog.Invite, m.exchange(func() *mcptt.Info {
		m.told = known // an attempt that met glare has told nothing
		return c.infoFor(m, by)
	}))
	if _, unusable := errors.AsType[offer.Refusal](err); unusable {
		m.hangUp(err.Error())
	}
}

func (m *member) onRequest(request *dialog.Request) {
	if request.Method != dialog.Invite && request.Method != dialog.Update {
		request.RejectMethod()
		return
	}
	sdp, err := m.renegotiate(request)
	if err != nil {
		m.call.lab.reject(request, err)
		return
	}
	ack, err := request.Confirm(dialog.Message{Body: mcptt.Body{SDP: sdp}})
	if err == nil && sdp != nil && request.Body.SDP == nil {
		if err := m.takeAnswer(ack.Body.SDP); err != nil {
			m.hangUp(err.Error())
		}
	}
}

func (m *member) renegotiate(request *dialog.Request) (sdp []byte, err error) {
	c, info := m.call, request.Body.Info
	c.mu.Lock()
	defer c.mu.Unlock()
	if m.user.noEmergency && mcptt.UrgencyAfter(c.urgency, info) != c.urgency {
		return nil, errNoEmergency
	}
	switch {
	case request.Body.SDP != nil:
		if sdp, err = m.answerAgain(request.Body.SDP); err != nil {
			return nil, err
		}
	case request.Method == dialog.Invite:
		sdp = m.session.Offer(false)
	}
	if info != nil {
		c.changeUrgency(m, info)
		m.told = c.urgency
	}
	return sdp, nil
}

func (m *member) answerAgain(text []byte) ([]byte, error) {
	offered, err := offer.Parse(text)
	if err != nil {
		return nil, err
	}
	if key := offered.Audio.MIKEY; key != nil && m.call.terms.mikey != nil && string(key) != string(m.call.terms.mikey) {
		return nil, refuse(dialog.NotAcceptableHere, "the lab cannot pass on a new key during a call")
	}
	sdp, agreement, err := m.session.Answer(offered)
	if err != nil {
		return nil, err
	}
	m.agreement = agreement
	return sdp, m.leg.Update(m.route())
}

// check asks a member who has long been silent whether it is still there.
func (m *member) check(now time.Time) {
	limit := m.call.lab.config.Timers.MemberCheck
	if m.asking || now.Sub(m.lastSign) < limit || now.Sub(m.leg.LastHeard()) < limit {
		return
	}
	m.asking = true
	go func() {
		_, err := m.dialog.Do(m.call.life, dialog.Options, dialog.Message{})
		if status := dialog.StatusOf(err); errors.Is(err, dialog.ErrNoResponse) || status == dialog.NoSuchCall || status == dialog.RequestTimeout {
			m.hangUp("vanished")
		}
		m.call.mu.Lock()
		defer m.call.mu.Unlock()
		m.asking, m.lastSign = false, time.Now()
	}()
}
