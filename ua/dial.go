package ua

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media"
)

// DialOptions say what call to make. The zero value is a normal private call.
type DialOptions struct {
	// Sink takes what is heard. Without one nothing is decoded.
	Sink media.Sink
	// Kind other than Private makes the target a group. If the server says that
	// it is a chat group and not prearranged, or the reverse, the call follows.
	Kind    Kind
	Urgency Urgency
	// AnswerMode applies to a private call.
	AnswerMode AnswerMode
	// RequestFloor makes the INVITE itself ask for the floor (TS 24.380 §6.2.1),
	// for a caller who talks at once.
	RequestFloor bool
	// NoFloor makes this one call full duplex.
	NoFloor bool
	// Identity is the callee's name in MIKEY, if the target does not tell it.
	Identity string
}

// Dial calls target, a user or group, and returns once the call is up. Ending
// ctx before that cancels the call, and has no effect afterwards.
func (a *Agent) Dial(ctx context.Context, target string, options DialOptions) (*Call, error) {
	uri, err := a.settings.address(target)
	switch {
	case err != nil:
		return nil, err
	case options.Kind > Broadcast || options.Urgency > Emergency || options.AnswerMode > AnswerForced:
		return nil, invalid("a dial option is none of this package's constants")
	case !isOneLine(options.Identity):
		return nil, invalid("the callee's identity holds a control character, or is not UTF-8")
	case options.Kind == Private && options.Urgency == ImminentPeril:
		return nil, errPerilIsForGroups
	}
	info := CallInfo{Peer: uri.Identity(), Kind: options.Kind, Urgency: options.Urgency}
	if options.Kind != Private {
		info.Peer, info.Group = "", uri.Name()
	}
	c, control, err := a.newCall(info)
	if err != nil {
		return nil, err
	}
	c.announced, c.viaServer = true, !a.settings.server.IsZero()
	a.emit(c, Dialling{info})
	defer context.AfterFunc(ctx, c.abort)()

	attempt := &dialling{onDemand: control, target: uri, options: options, plain: a.settings.Floor.Off || options.NoFloor}
	attempt.plain = attempt.plain && !c.viaServer && options.Kind == Private && options.Urgency == Normal
	if err := attempt.run(); err != nil {
		if ctx.Err() != nil {
			err = cmp.Or(cancelled(context.Cause(ctx)), err)
		}
		c.fail(cancelled(err))
		return nil, c.Err()
	}
	if err := c.establish(options.Sink); err != nil {
		return nil, err
	}
	return c, nil
}

var errPerilIsForGroups = invalid("imminent peril is only for group calls; make it an emergency")

// dialling is the set-up of a call that we make.
type dialling struct {
	*onDemand
	target  sipstack.URI
	options DialOptions
	// plain leaves out all of MCPTT, for an ordinary phone.
	plain      bool
	triedOther bool // kind of group
	rang       bool
}

func (d *dialling) run() error {
	c, a := d.call, d.call.agent
	keys, err := d.keys()
	if err != nil {
		return err
	}
	if err := d.tryPreEstablished(keys); !errors.Is(err, errSessionUnusable) {
		return err
	}
	host, err := a.sip.FirstHop(c.setUp, d.outgoing(nil))
	if err == nil {
		err = d.open(a.sip.HostToward(host), !a.settings.Floor.Off && !d.options.NoFloor, keys)
	}
	if err != nil {
		return err
	}
	d.session.SetLocal(func(local *offer.Local) {
		local.Floor.ImplicitRequest, local.Floor.Granted = d.options.RequestFloor, d.options.RequestFloor
	})
	for {
		established, response, err := a.sip.Invite(c.setUp, d.outgoing(d.session.Offer(false)), d.progress)
		if err == nil {
			return d.takeAnswer(established, response)
		}
		if refusal, refused := errors.AsType[sipstack.Refusal](err); !refused || !d.followKind(refusal) && !d.adapt(refusal) {
			return err
		}
	}
}

// tryPreEstablished leaves the session again if that turns out to be of no use.
func (d *dialling) tryPreEstablished(keys callKeys) error {
	p := d.call.agent.service.currentSession()
	if p == nil || d.options.NoFloor {
		return errSessionUnusable
	}
	call := p.attach(d.call, keys)
	if call == nil {
		return errSessionUnusable
	}
	err := call.referCall(d.body(nil), d.options)
	if refusal, refused := errors.AsType[sipstack.Refusal](err); refused && d.followKind(refusal) {
		err = call.referCall(d.body(nil), d.options)
	}
	if errors.Is(err, errSessionUnusable) {
		call.detach(d.onDemand)
		if sipstack.StatusOf(err) != sipstack.RequestPending {
			go p.fail(err)
		}
	}
	return err
}

// followKind takes the kind of group that a refusal names, once.
func (d *dialling) followKind(refusal sipstack.Refusal) bool {
	kind, isWrong := map[mcptt.Cause]Kind{mcptt.CauseGroupIsChat: Chat, mcptt.CauseGroupIsPrearranged: Prearranged}[mcptt.CauseOf(refusal)]
	if !isWrong || d.triedOther || d.options.Kind != Chat && d.options.Kind != Prearranged {
		return false
	}
	d.call.mu.Lock()
	defer d.call.mu.Unlock()
	d.options.Kind, d.call.info.Kind, d.triedOther = kind, kind, true
	return true
}

func (d *dialling) keys() (callKeys, error) {
	c, a := d.call, d.call.agent
	if d.options.Kind != Private {
		return a.keysForGroup(d.target.Name(), c.viaServer)
	}
	return a.keysToCall(cmp.Or(d.options.Identity, a.identityOf(d.target)), c.viaServer)
}

func (d *dialling) progress(response *sipstack.Response) {
	if !d.rang && (response.Status == sipstack.Ringing || response.Status == sipstack.SessionProgress) {
		d.rang = true
		d.call.agent.emit(d.call, Ringing{})
	}
}

// adapt changes the call to what a refusal asks for, and reports whether it could.
func (d *dialling) adapt(refusal sipstack.Refusal) bool {
	c := d.call
	direct := !c.viaServer && d.options.Kind == Private
	switch {
	case refusal.Status == sipstack.NotAcceptableHere && c.keys.source == PCK:
		keys, err := c.agent.keysWithoutMIKEY(refusal)
		if err != nil {
			return false
		}
		c.agent.emit(c, Warning{fmt.Sprintf("the callee refused the MIKEY key (%v); trying without, since SRTP is optional", refusal)})
		d.useKeys(keys)
	case direct && !d.plain && refusesMultipart(refusal):
		d.plain = true
	default:
		return false
	}
	return true
}

// refusesMultipart reports whether an ordinary phone may have stumbled over our
// body. Some say 415, and others fail without a reason.
func refusesMultipart(refusal sipstack.Refusal) bool {
	vague := []sipstack.Status{sipstack.BadRequest, sipstack.NotAcceptableHere, sipstack.ServerError}
	return refusal.Status == sipstack.UnsupportedMediaType || slices.Contains(vague, refusal.Status) && len(refusal.Warnings()) == 0
}

// outgoing returns the INVITE (TS 24.379 §10.1.1.2.1.1, §11.1.1.2.1.1).
func (d *dialling) outgoing(sdp []byte) sipstack.Outgoing {
	a, s := d.call.agent, d.call.agent.settings
	var headers sipstack.Headers
	if d.options.Kind == Private {
		headers = mcptt.AnswerMode(d.options.AnswerMode).Headers()
	}
	if d.plain {
		return a.outgoing(d.target, sipstack.Message{Headers: headers, Body: mcptt.Body{SDP: sdp}})
	}
	headers = slices.Concat(headers, mcptt.AcceptContact(), sipstack.Headers{mcptt.PreferredService()})
	if d.options.Urgency != Normal {
		headers = append(headers, s.priorities[d.options.Urgency].Header())
	}
	target := d.target
	if d.call.viaServer {
		target = s.server
	}
	return a.outgoing(target, sipstack.Message{Headers: headers, Body: d.body(sdp)})
}

// body says who is called, and how.
func (d *dialling) body(sdp []byte) mcptt.Body {
	service := d.call.agent.settings.Service
	info := &mcptt.Info{SessionType: mcptt.Kind(d.options.Kind).SessionType(), Broadcast: d.options.Kind == Broadcast}
	info.RequestUrgency(mcptt.Normal, mcptt.Urgency(d.options.Urgency))
	if !d.call.viaServer {
		info.CallingUserID = service.UserID
	}
	if d.options.Kind == Private {
		return mcptt.Body{SDP: sdp, Info: info, Recipients: []string{cmp.Or(d.options.Identity, d.target.Name())}}
	}
	info.RequestURI, info.ClientID = d.target.Name(), service.ClientID
	return mcptt.Body{SDP: sdp, Info: info}
}

func (d *dialling) takeAnswer(established *sipstack.Dialog, response *mcptt.Response) error {
	d.setDialog(established)
	if err := d.session.TakeAnswer(response.Body.SDP); err != nil {
		return fmt.Errorf("the callee's answer will not do: %w", err)
	}
	d.session.SetLocal(answerAs(false))
	c := d.call
	c.mu.Lock()
	defer c.mu.Unlock()
	c.identity = response.Contact().URI.String()
	if info := response.Body.Info; info != nil {
		c.info.Urgency = c.info.Urgency.after(info)
	}
	return nil
}
