package lab

import (
	"cmp"
	"context"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// callRequest is a user's wish to start or join a call, by INVITE or by a REFER on
// its pre-established session.
type callRequest struct {
	user    *user
	request *mcptt.Request
	target  string
	info    *mcptt.Info
	mode    mcptt.AnswerMode
	// profile is what the user can do.
	profile mediaProfile

	// Either offered is the INVITE's, or the user comes on its session.
	offered   *offer.Description
	session   *preEstablished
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
	r := &callRequest{
		user: u, request: request, info: cmp.Or(request.Body.Info, &mcptt.Info{}), mode: answerModeIn(request.Headers), offered: offered,
		profile: mediaProfile{formats: offered.Audio.Formats, keying: keyingOf(&offered.Audio), hasFloor: offered.Floor != nil},
	}
	if len(r.profile.formats) == 0 {
		return errNoFormat
	}
	if r.profile.keying == offer.External {
		r.profile.mikey = offered.Audio.MIKEY
	}
	if request.Target.User() == sessionServer {
		return l.preEstablish(r)
	}
	switch recipients := request.Body.Recipients; {
	case len(recipients) > 1:
		return refuseFor(sipstack.Forbidden, mcptt.CauseUnknownCalledParty)
	case len(recipients) == 1 && !r.info.SessionType.IsGroup():
		r.target = recipients[0]
	default:
		r.target = cmp.Or(r.info.RequestURI, request.Target.Name())
	}
	return l.route(r)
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

func (l *Lab) route(r *callRequest) error {
	l.mu.Lock()
	callee, isGroup := l.users[nameOf(r.target)], l.groups[nameOf(r.target)] != nil
	l.mu.Unlock()
	switch {
	case r.user.noEmergency && r.urgency() != mcptt.Normal:
		return errNoEmergency
	case r.info.SessionType.IsGroup(), isGroup && r.info.SessionType == 0:
		return l.callGroup(r)
	case isGroup:
		return refuse(sipstack.Forbidden, "%s is a group; make a group call", nameOf(r.target))
	case r.user.noPrivateCalls:
		return refuseFor(sipstack.Forbidden, mcptt.CauseNoPrivateCalls)
	case callee == nil:
		return refuseFor(sipstack.NotFound, mcptt.CauseUnknownCalledParty)
	}
	return l.callUser(r, callee)
}

func (r *callRequest) urgency() mcptt.Urgency { return mcptt.Normal.After(r.info) }

// addTo gives the user its place in a call. A REFER is accepted with that, and
// told the outcome later on the media plane.
func (r *callRequest) addTo(c *call) (p *participant, err error) {
	if r.session == nil && r.profile.keying == offer.External && r.profile.hasFloor && !c.lab.hasCSK(r.user) {
		return nil, errNoCSK // before anyone else is called
	}
	if r.session == nil {
		p, err = c.addOnDemand(r.user, r.request.LocalHost())
	} else if p, err = c.attach(r.session); err == nil {
		_ = r.request.Respond(sipstack.OK, sipstack.Message{Headers: sipstack.Headers{}.With("Refer-Sub", "false")}) // the client repeats itself
	}
	if err != nil {
		return nil, err
	}
	if r.requested {
		p.media.RequestFloor()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	// Joining never lowers a call's urgency.
	p.urgency = r.urgency()
	if p.urgency > c.urgency {
		c.changeUrgency(p, r.info)
	}
	return p, nil
}

// agree returns our answer to the INVITE, if there is one.
func (r *callRequest) agree(p *participant) ([]byte, error) {
	if r.session == nil {
		return p.client.answer(r.offered)
	}
	p.call.mu.Lock()
	defer p.call.mu.Unlock()
	return nil, p.call.profile.checkLeg(p.client)
}

// confirm tells the user that it is in the call.
func (r *callRequest) confirm(p *participant, sdp []byte) error {
	if r.session == nil {
		return p.accept(r.request, sdp)
	}
	p.call.mu.Lock()
	defer p.call.mu.Unlock()
	p.client.mu.Lock()
	defer p.client.mu.Unlock()
	p.told = p.urgency
	if p.state != gone && !p.client.closed {
		r.session.connect(p, nil)
	}
	return nil
}

// fail takes the user out of a call that could not be set up, and returns what
// is still to be said to it by SIP.
func (r *callRequest) fail(p *participant, cause error) error {
	p.call.mu.Lock()
	defer p.call.mu.Unlock()
	p.warning = refusalFor(cause).Error()
	p.call.remove(p, "")
	if r.session != nil || r.request.Cancelled() {
		return errAnswered
	}
	return cause
}

// whileWanted returns a context that ends with the call, or when its caller cancels.
func (r *callRequest) whileWanted(c *call) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(c.life)
	if r.session == nil {
		go func() {
			select {
			case <-r.request.Answered():
				cancel()
			case <-ctx.Done():
			}
		}()
	}
	return ctx, cancel
}
