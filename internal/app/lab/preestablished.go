package lab

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab/relay"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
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

// preEstablished is a client leg that is a pre-established session, with the
// server's machine of TS 24.380 §9.3.2. The leg's lock guards it.
type preEstablished struct {
	*clientLeg
	// settled is closed once the INVITE that makes it has succeeded or failed.
	settled chan struct{}

	name  string // in Contact
	ssrc  uint32
	timer *netio.Timer
	calls int

	// pending is the Connect or Disconnect that awaits its Acknowledgement.
	pending  *floor.Message
	attempts int
	due      time.Time
	outcome  chan<- error // of a Connect that invites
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
	s := &preEstablished{clientLeg: cl, name: "pre-" + strings.ToLower(rand.Text()[:12]), ssrc: relay.NewSSRC()}
	s.timer = l.sockets.NewTimer(s.repeat)
	// A REFER may overtake the ACK, and then waits for it.
	s.settled = make(chan struct{})
	defer close(s.settled)
	l.mu.Lock()
	l.sessions[s.name] = s
	l.mu.Unlock()

	sdp, err := cl.answer(r.offered)
	if err == nil {
		err = cl.accept(r.request, l.focus(s.name), mcptt.Body{SDP: sdp})
	}
	cl.mu.Lock()
	defer cl.mu.Unlock()
	if err == nil {
		err = cmp.Or(l.life.Err(), cl.leg.Start(sessionHandler{noCall{}, s}, cl.route()))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if err != nil {
		delete(l.sessions, s.name)
		cl.close("")
		return err
	}
	cl.preEstablished, l.sessionOf[r.user] = s, s
	cl.serve()
	l.log(Event{Kind: "pre_established", User: r.user.name()})
	return nil
}

func (s *preEstablished) end(why string) {
	l, u := s.lab, s.user
	s.settle(errors.New("the session has ended"))
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.sessions, s.name)
	if l.sessionOf[u] == s {
		delete(l.sessionOf, u)
	}
	l.log(Event{Kind: "session_ended", User: u.name(), Text: why})
}

// sessionFor returns the session that a REFER names. Knowing its dialog proves
// the sender as well as a password would (RFC 4538), and saves a round trip.
func (l *Lab) sessionFor(request *mcptt.Request) *preEstablished {
	l.mu.Lock()
	s := l.sessions[request.Target.User()]
	l.mu.Unlock()
	if s == nil {
		return nil
	}
	<-s.settled
	s.mu.Lock()
	defer s.mu.Unlock()
	if d := s.session.Dialog(); s.closed || !d.IsNamedBy(request.Headers.Get("Target-Dialog")) || request.From.Name() != s.user.name() ||
		request.Flow.Remote.Addr() != d.Flow().Remote.Addr() {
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
		time.Sleep(relay.Linger)
		s.hangUp()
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
		user: s.user, request: request, session: s, target: referral.Target, profile: s.profile(),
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
	local, agreed := s.session.State()
	m := mediaProfile{formats: []payload.Params{agreed.Send}, hasFloor: true}
	switch {
	case local.Keying == offer.External:
		m.keying = offer.External
	case !agreed.SDES.IsZero():
		m.keying = offer.SDESRequired
	}
	return m
}

func (s *preEstablished) hangUp() {
	if p := s.current(); p != nil {
		p.call.mu.Lock()
		defer p.call.mu.Unlock()
		p.hungUp = true
		p.call.remove(p, "hung up")
	}
}

// attach adds a user who has asked for it on its session.
func (c *call) attach(s *preEstablished) (*participant, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || s.participant != nil {
		return nil, refuse(sipstack.RequestPending, "the pre-established session is in use")
	}
	// The client then tries on demand, where the media can be agreed anew.
	if err := c.profile.checkLeg(s.clientLeg); err != nil && c.kind != mcptt.Private {
		return nil, refuse(sipstack.RequestPending, "%v", err)
	}
	return c.addOnSession(s)
}

func (c *call) addOnSession(s *preEstablished) (*participant, error) {
	p, err := c.addParticipant(s.clientLeg)
	if err == nil {
		s.calls++
		p.identity = p.identity.WithUser(fmt.Sprint(c.name, ".", s.calls))
		p.setStream(s.agreement())
		s.leg.SetHandler(sessionHandler{p.media, s})
	}
	return p, err
}

// connectOnSession invites a user on its session, or returns nil if that will not do.
func (c *call) connectOnSession(u *user, mode mcptt.AnswerMode) (*participant, <-chan error) {
	c.lab.mu.Lock()
	s := c.lab.sessionOf[u]
	c.lab.mu.Unlock()
	if s == nil {
		return nil, nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	// A Connect cannot ring, nor say that a call is a broadcast or urgent.
	if s.closed || s.participant != nil || s.pending != nil || !mode.IsAutomatic() || c.kind == mcptt.Broadcast || c.urgency != mcptt.Normal ||
		c.profile.checkLeg(s.clientLeg) != nil {
		return nil, nil
	}
	p, err := c.addOnSession(s)
	if err != nil {
		return nil, nil
	}
	outcome := make(chan error, 1)
	s.connect(p, outcome)
	return p, outcome
}

// connect tells the client that it is in a call. With an outcome, that invites it.
// The caller holds the call's lock and the leg's.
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
	s.leg.SetHandler(sessionHandler{noCall{}, s})
	if p.hungUp {
		s.settle(errors.New("the user has left"))
		return
	}
	fields := []floor.Field{p.sessionIdentity()}
	if p.warning != "" {
		const longest = 255
		fields = append(fields, floor.WarningText(strings.ToValidUTF8(p.warning[:min(len(p.warning), longest)], "")))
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
		s.leg.SendFloor(packet)
	}
	s.attempts, s.due = s.attempts+1, now.Add(repeatEvery)
	s.timer.Set(s.due)
}

func (s *preEstablished) repeat(now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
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

// sessionHandler takes a session's Acknowledgements, and leaves all else to the call that has its leg.
type sessionHandler struct {
	leg.Handler
	session *preEstablished
}

func (h sessionHandler) Floor(now time.Time, packet []byte) {
	messages, _ := floor.Parse(packet) // what cannot be read is dropped (TS 24.380 §8.1.4)
	for _, message := range messages {
		if message.Type == floor.Acknowledgement {
			h.session.takeAcknowledgement(message)
		}
	}
	h.Handler.Floor(now, packet)
}

// noCall drops what comes between calls.
type noCall struct{}

func (noCall) RTP(time.Time, *rtp.Header, []byte) {}
func (noCall) RTCP(time.Time, []byte, bool)       {}
func (noCall) Floor(time.Time, []byte)            {}

func (s *preEstablished) takeAcknowledgement(message floor.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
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
	if isConnect && !isAwaited && s.participant != nil {
		go s.participant.leave(cause.Error()) // since the call's lock comes first
	}
}

func (s *preEstablished) settle(result error) {
	if s.outcome != nil {
		s.outcome <- result
	}
	s.pending, s.outcome = nil, nil
	s.timer.Stop()
}
