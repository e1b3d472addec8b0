package lab

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/payload"
)

const (
	// sessionServer is the user in the address at which sessions are pre-established.
	sessionServer = "mcptt-pre"

	// T55 and T56, and C55 and C56 (TS 24.380 §11).
	repeatEvery = 2 * time.Second
	repeatLimit = 3
)

// preEstablished is what makes a leg a pre-established session: the server's machine
// of TS 24.380 §9.3.2. The media lock guards it.
type preEstablished struct {
	// settled is closed once the INVITE that makes it has succeeded or failed.
	settled chan struct{}

	clientLeg *clientLeg
	name      string // in Contact
	ssrc      uint32
	timer     *netio.Timer
	calls     int

	// pending is the Connect or Disconnect that awaits its Acknowledgement.
	pending  *floor.Message
	attempts int
	due      time.Time
	outcome  chan<- error // of a Connect that invites
	// warning says why the next Disconnect is sent.
	warning string
}

// preEstablish takes an INVITE that has only SDP (TS 24.379 §8.2.2).
func (l *Lab) preEstablish(r *callRequest) error {
	if !r.profile.hasFloor {
		return refuse(sipstack.NotAcceptableHere, "a pre-established session needs floor control")
	}
	r.profile.formats = r.profile.formats[:1]
	cl, err := l.newClientLeg(r.user, r.request.LocalHost(), r.profile, true)
	if err != nil {
		return err
	}
	s := &preEstablished{clientLeg: cl, name: "pre-" + strings.ToLower(rand.Text()[:12]), ssrc: randomSSRC()}
	s.timer = l.sockets.NewTimer(s.repeat)
	// A REFER may overtake the ACK, and then waits for it.
	s.settled = make(chan struct{})
	defer close(s.settled)
	l.media.Lock()
	l.sessions[s.name] = s
	l.media.Unlock()

	sdp, err := cl.answer(r.offered)
	var d *sipstack.Dialog
	if err == nil {
		if d, _, err = r.request.Accept(l.focus(s.name), sipstack.Message{Body: mcptt.Body{SDP: sdp}}); err != nil {
			err = errAnswered
		}
	}
	l.media.Lock()
	defer l.media.Unlock()
	cl.dialog = d
	if err == nil {
		err = cmp.Or(l.life.Err(), cl.start(time.Now()))
	}
	if err != nil {
		delete(l.sessions, s.name)
		cl.close("")
		return err
	}
	cl.preEstablished, l.sessionOf[r.user] = s, s
	l.log(Event{Kind: "pre_established", User: r.user.name()})
	return nil
}

func (s *preEstablished) end(why string) {
	l, u := s.clientLeg.lab, s.clientLeg.user
	s.settle(errors.New("the session has ended"))
	delete(l.sessions, s.name)
	if l.sessionOf[u] == s {
		delete(l.sessionOf, u)
	}
	l.log(Event{Kind: "session_ended", User: u.name(), Text: why})
}

// sessionFor returns the session that a REFER names. Knowing its dialog proves
// the sender as well as a password would (RFC 4538), and saves a round trip.
func (l *Lab) sessionFor(request *mcptt.Request) *preEstablished {
	l.media.Lock()
	s := l.sessions[request.Target.User()]
	l.media.Unlock()
	if s == nil {
		return nil
	}
	<-s.settled
	l.media.Lock()
	defer l.media.Unlock()
	if s.clientLeg.closed || !s.clientLeg.dialog.IsNamedBy(request.Headers.Get("Target-Dialog")) || request.From.Name() != s.clientLeg.user.name() ||
		request.Flow.Remote.Addr() != s.clientLeg.dialog.Flow().Remote.Addr() {
		return nil
	}
	return s
}

// refer starts or leaves a call on a session (TS 24.379 §10.1.1.3.1.2, §6.3.2.1.7).
func (l *Lab) refer(request *mcptt.Request) error {
	s := l.sessionFor(request)
	if s == nil {
		return refuse(sipstack.NoSuchCall, "there is no such pre-established session")
	}
	if strings.Contains(strings.ToLower(request.Headers.Get("Refer-To")), "method=bye") {
		time.Sleep(linger)
		s.leave()
		return answered(request.Respond(sipstack.OK, sipstack.Message{Headers: sipstack.Headers{}.With("Refer-Sub", "false")}))
	}
	if len(request.Body.Recipients) != 1 {
		return refuseFor(sipstack.Forbidden, mcptt.CauseUnknownCalledParty)
	}
	referral, err := mcptt.ParseReferral(request.Body.Recipients[0])
	if err != nil {
		return refuse(sipstack.BadRequest, "%v", err)
	}
	r := &callRequest{
		user: s.clientLeg.user, request: request, clientLeg: s.clientLeg, target: referral.Target, profile: s.profile(),
		info: cmp.Or(referral.Body.Info, &mcptt.Info{}), mode: answerModeIn(referral.Headers),
	}
	if referral.Body.SDP != nil {
		wish, err := offer.Parse(referral.Body.SDP)
		if err != nil {
			return err
		}
		r.requested, r.profile.mikey = wish.Floor != nil && wish.Floor.ImplicitRequest, wish.Audio.MIKEY
	}
	return l.route(r)
}

// profile returns what the session's client can do.
func (s *preEstablished) profile() mediaProfile {
	cl := s.clientLeg
	cl.lab.media.Lock()
	defer cl.lab.media.Unlock()
	m := mediaProfile{formats: []payload.Params{cl.agreement.Send}, hasFloor: true}
	switch {
	case cl.isOpaque():
		m.keying = offer.External
	case !cl.agreement.SDES.IsZero():
		m.keying = offer.SDESRequired
	}
	return m
}

func (s *preEstablished) leave() {
	s.clientLeg.lab.media.Lock()
	defer s.clientLeg.lab.media.Unlock()
	if p := s.clientLeg.participant; p != nil {
		s.clientLeg.participant = nil // and so no Disconnect
		s.settle(errors.New("the user has left"))
		p.call.remove(p, "hung up")
	}
}

// attach adds a user who has asked for it on its session.
func (c *call) attach(cl *clientLeg) (*participant, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if cl.closed || cl.participant != nil {
		return nil, refuse(sipstack.RequestPending, "the pre-established session is in use")
	}
	// The client then tries on demand, where the media can be agreed anew.
	if err := c.profile.checkLeg(cl); err != nil && c.kind != mcptt.Private {
		return nil, refuse(sipstack.RequestPending, "%v", err)
	}
	return c.addOnSession(cl)
}

func (c *call) addOnSession(cl *clientLeg) (*participant, error) {
	p, err := c.addParticipant(cl)
	if err == nil {
		cl.preEstablished.calls++
		p.identity = p.identity.WithUser(fmt.Sprint(c.name, ".", cl.preEstablished.calls))
	}
	return p, err
}

// connectOnSession invites a user on its session, or returns nil if that will not do.
func (c *call) connectOnSession(u *user, mode mcptt.AnswerMode) (*participant, <-chan error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := c.lab.sessionOf[u]
	// A Connect cannot ring, nor say that a call is a broadcast or urgent.
	if s == nil || s.clientLeg.participant != nil || s.pending != nil || !mode.IsAutomatic() || c.kind == mcptt.Broadcast || c.urgency != mcptt.Normal ||
		c.profile.checkLeg(s.clientLeg) != nil {
		return nil, nil
	}
	p, err := c.addOnSession(s.clientLeg)
	if err != nil {
		return nil, nil
	}
	outcome := make(chan error, 1)
	s.connect(p, outcome)
	return p, outcome
}

// connect tells the client that it is in a call. With an outcome, that invites it.
func (s *preEstablished) connect(p *participant, outcome chan<- error) {
	c := p.call
	streams := floor.MediaStreams{AudioLine: 1}
	if c.profile.hasFloor {
		streams.FloorLine = 2
	}
	fields := []floor.Field{p.sessionIdentity(), streams}
	if c.group != nil {
		fields = append(fields, floor.GroupID(c.group.name()))
	}
	if outcome != nil {
		fields = append(fields, floor.InvitingUser(c.caller.name()))
		if c.profile.mikey != nil {
			fields = append(fields, floor.KeyMessage(c.profile.mikey))
		}
	}
	s.begin(floor.Message{Type: floor.Connect, Fields: fields})
	s.outcome = outcome
}

func (p *participant) sessionIdentity() floor.SessionIdentity {
	kind := map[mcptt.Kind]floor.SessionType{mcptt.Private: floor.SessionPrivate, mcptt.Chat: floor.SessionChat}[p.call.kind]
	return floor.SessionIdentity{Type: cmp.Or(kind, floor.SessionPrearranged), URI: p.identity.String()}
}

func (s *preEstablished) disconnect(p *participant) {
	fields := []floor.Field{p.sessionIdentity()}
	if s.warning != "" {
		const longest = 255
		fields, s.warning = append(fields, floor.WarningText(strings.ToValidUTF8(s.warning[:min(len(s.warning), longest)], ""))), ""
	}
	s.begin(floor.Message{Type: floor.Disconnect, Fields: fields})
}

func (s *preEstablished) begin(message floor.Message) {
	s.settle(errCallOver)
	message.AckRequired, message.SSRC = true, s.ssrc
	s.pending, s.attempts = &message, 0
	s.transmit(time.Now())
}

func (s *preEstablished) transmit(now time.Time) {
	if packet, err := s.pending.AppendBinary(nil); err == nil {
		s.clientLeg.leg.SendFloor(packet)
	}
	s.attempts, s.due = s.attempts+1, now.Add(repeatEvery)
	s.timer.Set(s.due)
}

func (s *preEstablished) repeat(now time.Time) {
	s.clientLeg.lab.media.Lock()
	defer s.clientLeg.lab.media.Unlock()
	switch {
	case s.pending == nil || now.Before(s.due):
	case s.attempts < repeatLimit:
		s.transmit(now)
	default:
		s.conclude(errUnreachable)
	}
}

var refusalsOfConnect = map[floor.ReasonCode]refusal{
	floor.ReasonBusy:                 {status: sipstack.BusyHere},
	floor.ReasonAuthenticationFailed: refuseFor(sipstack.NotAcceptableHere, mcptt.CauseMIKEYFailed),
}

func (s *preEstablished) takeAcknowledgement(message floor.Message) {
	reason, _ := floor.Get[floor.ReasonCode](message)
	switch {
	case s.pending == nil:
	case reason == floor.ReasonAccepted:
		s.settle(nil)
	default:
		s.conclude(cmp.Or(refusalsOfConnect[reason], refuseFor(sipstack.TemporarilyUnavailable, mcptt.CauseDeclined)))
	}
}

// conclude ends the call whose Connect has failed.
func (s *preEstablished) conclude(cause error) {
	isConnect, isAwaited := s.pending.Type == floor.Connect, s.outcome != nil
	s.settle(cause)
	if isConnect && !isAwaited && s.clientLeg.participant != nil {
		s.clientLeg.participant.call.remove(s.clientLeg.participant, cause.Error())
	}
}

func (s *preEstablished) settle(result error) {
	if s.outcome != nil {
		s.outcome <- result
	}
	s.pending, s.outcome = nil, nil
	s.timer.Stop()
}
