package lab

import (
	"cmp"
	"context"
	"net/netip"

	"github.com/tetraphone/tetraphone/internal/dialog"
	"github.com/tetraphone/tetraphone/internal/mcptt"
	"github.com/tetraphone/tetraphone/internal/offer"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// invite takes an INVITE that starts or joins a call.
func (l *Lab) invite(u *user, request *dialog.Request) error {
	if err := l.checkAuthorised(u); err != nil {
		return err
	}
	if request.Body.SDP == nil {
		return refuse(dialog.NotAcceptableHere, "the INVITE needs an SDP offer")
	}
	offered, err := offer.Parse(request.Body.SDP)
	if err != nil {
		return err
	}
	info := cmp.Or(request.Body.Info, &mcptt.Info{})
	if u.noEmergency && mcptt.UrgencyAfter(ua.Normal, info) != ua.Normal {
		return errNoEmergency
	}
	if info.SessionType.IsGroup() {
		return l.callGroup(u, request, offered, cmp.Or(info.RequestURI, request.Target.Name()))
	}
	target := cmp.Or(info.RequestURI, request.Target.Name())
	if recipients := request.Body.Recipients; len(recipients) > 0 {
		target = recipients[0]
	}
	l.mu.Lock()
	callee, isGroup := l.users[nameOf(target)], l.groups[nameOf(target)] != nil
	l.mu.Unlock()
	switch {
	case isGroup && info.SessionType == 0:
		return l.callGroup(u, request, offered, target)
	case isGroup:
		return refuse(dialog.Forbidden, "%s is a group; make a group call", nameOf(target))
	case u.noPrivateCalls:
		return refuseFor(dialog.Forbidden, mcptt.CauseNoPrivateCalls)
	case callee == nil || len(request.Body.Recipients) > 1:
		return refuseFor(dialog.NotFound, mcptt.CauseUnknownCalledParty)
	}
	return l.callUser(u, callee, request, offered)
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

var errNoFormat = refusal{dialog.NotAcceptableHere, mcptt.Warning{Code: mcptt.WarnIncompatibleFormat, Text: "no common format: the offer has none that is used here"}}

// hostToward returns our own address on the way to a user's client.
func (l *Lab) hostToward(u *user) (netip.Addr, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	way, known := u.route()
	if !known {
		return netip.Addr{}, errUnreachable
	}
	return l.sip.HostToward(way.flow.Remote.Addr()), nil
}

// callUser offers the callee what the caller has offered, and answers the
// caller with what the callee chose (TS 24.379 §11.1.1.4).
func (l *Lab) callUser(u, callee *user, request *dialog.Request, offered *offer.Description) error {
	audio := &offered.Audio
	if len(audio.Formats) == 0 {
		return errNoFormat
	}
	terms := terms{formats: audio.Formats, keying: keyingOf(audio), hasFloor: offered.Floor != nil}
	if terms.keying == offer.External {
		terms.mikey = audio.MIKEY
	}
	l.mu.Lock()
	c, err := l.newCall(u, ua.Private, nil, terms)
	l.mu.Unlock()
	if err != nil {
		return err
	}
	c.log("call", u, "private, to "+callee.name())
	if err = c.connect(callee, request, offered); err != nil {
		c.releaseSoon("it was not set up")
	}
	return err
}

func (c *call) connect(callee *user, request *dialog.Request, offered *offer.Description) error {
	host, err := c.lab.hostToward(callee)
	if err != nil {
		return err
	}
	from, err := c.add(c.caller, request.LocalHost())
	if err != nil {
		return err
	}
	to, err := c.add(callee, host)
	if err != nil {
		return err
	}
	c.mu.Lock()
	c.changeUrgency(from, request.Body.Info)
	c.mu.Unlock()

	ctx, cancel := c.whileWanted(request)
	defer cancel()
	mode := mcptt.ParseAnswerMode(request.Headers.Get(mcptt.HeaderAnswerMode), request.Headers.Get(mcptt.HeaderPrivAnswerMode))
	c.lab.mu.Lock()
	mode = cmp.Or(mode, callee.answerMode, mcptt.AnswerManual)
	c.lab.mu.Unlock()
	err = to.invite(ctx, mode, func(response *dialog.Response) {
		if response.Status > dialog.Trying {
			go func() { _ = request.Ring(c.focus(), dialog.Ringing) }() // too late if it is answered
		}
	})
	if request.Cancelled() {
		return errAnswered
	}
	if err != nil {
		return err
	}
	c.follow(to, from)
	sdp, err := from.answer(offered)
	if err == nil {
		err = from.accept(request, sdp)
	}
	if err != nil {
		return err
	}
	to.enter()
	from.enter()
	return nil
}

// follow narrows the call to what the callee has agreed, so that the caller is
// not shown a protection that the other half lacks.
func (c *call) follow(callee, caller *member) {
	c.mu.Lock()
	defer c.mu.Unlock()
	agreed := callee.agreement
	c.terms.formats, c.terms.hasFloor = []payload.Params{agreed.Send}, agreed.Floor != nil
	if c.terms.keying == offer.SDESOptional && agreed.SDES.IsZero() {
		c.terms.keying = offer.NoSRTP
	}
	for _, m := range []*member{callee, caller} {
		local := &m.session.Local
		if local.Formats, local.Keying = c.terms.formats, c.terms.keying; !c.terms.hasFloor {
			local.FloorPort = 0
		}
	}
}

// whileWanted returns a context that ends with the call, or when its caller cancels.
func (c *call) whileWanted(request *dialog.Request) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(c.life)
	go func() {
		select {
		case <-request.Answered():
			cancel()
		case <-ctx.Done():
		}
	}()
	return ctx, cancel
}
