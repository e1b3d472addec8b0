package lab

import (
	"cmp"
	"context"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// entry is a user's wish to start or join a call, by INVITE or by a REFER on
// its pre-established session.
type entry struct {
	user    *user
	request *mcptt.Request
	target  string
	info    *mcptt.Info
	mode    mcptt.AnswerMode
	// terms are what the user can do.
	terms terms

	// Either offered is the INVITE's, or the user comes on the leg of its session.
	offered   *offer.Description
	clientLeg *clientLeg
	requested bool
}

// invite takes an INVITE that starts or joins a call, or pre-establishes a session.
func (l *Lab) invite(u *user, request *mcptt.Request) error {
	if err := l.checkAuthorised(u); err != nil {
		return err
	}
	if request.Body.SDP == nil {
		return refuse(sipstack.NotAcceptableHere, "the INVITE needs an SDP offer")
	}
	offered, err := offer.Parse(request.Body.SDP)
	if err != nil {
		return err
	}
	e := &entry{
		user: u, request: request, info: cmp.Or(request.Body.Info, &mcptt.Info{}), mode: answerModeIn(request.Headers), offered: offered,
		terms: terms{formats: offered.Audio.Formats, keying: keyingOf(&offered.Audio), hasFloor: offered.Floor != nil},
	}
	if len(e.terms.formats) == 0 {
		return errNoFormat
	}
	if e.terms.keying == offer.External {
		e.terms.mikey = offered.Audio.MIKEY
	}
	if e.terms.keying == offer.External && e.terms.hasFloor && !l.hasCSK(u) {
		return errNoCSK // before anyone else is called
	}
	if request.Target.User() == sessionServer {
		return l.preEstablish(e)
	}
	switch recipients := request.Body.Recipients; {
	case len(recipients) > 1:
		return refuseFor(sipstack.Forbidden, mcptt.CauseUnknownCalledParty)
	case len(recipients) == 1 && !e.info.SessionType.IsGroup():
		e.target = recipients[0]
	default:
		e.target = cmp.Or(e.info.RequestURI, request.Target.Name())
	}
	return l.route(e)
}

func answerModeIn(headers sipstack.Headers) mcptt.AnswerMode {
	return mcptt.ParseAnswerMode(headers.Get(mcptt.HeaderAnswerMode), headers.Get(mcptt.HeaderPrivAnswerMode))
}

// keyingOf returns the protection that an offer asks for.
func keyingOf(audio *offer.Audio) offer.Keying {
	switch {
	case audio.Secure && (audio.MIKEY != nil || !audio.HasSDES()):
		return offer.External
	case audio.Secure:
		return offer.SDESRequired
	case audio.HasSDES():
		return offer.SDESOptional
	}
	return offer.NoSRTP
}

var errNoFormat = refusal{sipstack.NotAcceptableHere, sipstack.Warning{Code: sipstack.WarnIncompatibleFormat, Text: "no common format: the offer has none that is used here"}}

func (l *Lab) route(e *entry) error {
	l.mu.Lock()
	callee, isGroup := l.users[nameOf(e.target)], l.groups[nameOf(e.target)] != nil
	l.mu.Unlock()
	switch {
	case e.user.noEmergency && e.urgency() != mcptt.Normal:
		return errNoEmergency
	case e.info.SessionType.IsGroup(), isGroup && e.info.SessionType == 0:
		return l.callGroup(e)
	case isGroup:
		return refuse(sipstack.Forbidden, "%s is a group; make a group call", nameOf(e.target))
	case e.user.noPrivateCalls:
		return refuseFor(sipstack.Forbidden, mcptt.CauseNoPrivateCalls)
	case callee == nil:
		return refuseFor(sipstack.NotFound, mcptt.CauseUnknownCalledParty)
	}
	return l.callUser(e, callee)
}

func (e *entry) urgency() mcptt.Urgency { return mcptt.Normal.After(e.info) }

// seat gives the user its place in a call. A REFER is accepted with that, and
// told the outcome later on the media plane.
func (e *entry) seat(c *call) (p *participant, err error) {
	if e.clientLeg == nil {
		p, err = c.add(e.user, e.request.LocalHost())
	} else if p, err = c.board(e.clientLeg); err == nil {
		_ = e.request.Respond(sipstack.OK, sipstack.Message{Headers: sipstack.Headers{}.With("Refer-Sub", "false")}) // the client repeats itself
	}
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	// Joining never lowers a call's urgency.
	p.urgency, p.requested = e.urgency(), e.requested
	if p.urgency > c.urgency {
		c.changeUrgency(p, e.info)
	}
	return p, nil
}

// agree returns our answer to the INVITE, if there is one.
func (e *entry) agree(p *participant) ([]byte, error) {
	if e.clientLeg == nil {
		return p.answer(e.offered)
	}
	p.call.mu.Lock()
	defer p.call.mu.Unlock()
	return nil, p.call.terms.checkLeg(p.clientLeg)
}

// confirm tells the user that it is in the call.
func (e *entry) confirm(p *participant, sdp []byte) error {
	if e.clientLeg == nil {
		return p.accept(e.request, sdp)
	}
	p.call.mu.Lock()
	defer p.call.mu.Unlock()
	p.told = p.urgency
	if p.call.participants[p.id] != nil {
		p.preEstablished.connect(p, nil)
	}
	return nil
}

// fail takes the user out of a call that could not be set up, and returns what
// is still to be said to it by SIP.
func (e *entry) fail(p *participant, cause error) error {
	p.call.mu.Lock()
	defer p.call.mu.Unlock()
	if e.clientLeg != nil && e.clientLeg.participant == p {
		p.preEstablished.warning = refusalFor(cause).Error()
	}
	p.call.remove(p, "")
	if e.clientLeg != nil || e.request.Cancelled() {
		return errAnswered
	}
	return cause
}

// whileWanted returns a context that ends with the call, or when its caller cancels.
func (e *entry) whileWanted(c *call) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(c.life)
	if e.clientLeg == nil {
		go func() {
			select {
			case <-e.request.Answered():
				cancel()
			case <-ctx.Done():
			}
		}()
	}
	return ctx, cancel
}
