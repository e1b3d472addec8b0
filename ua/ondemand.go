package ua

import (
	"bytes"
	"context"
	"net/netip"

	"github.com/tetraphone/tetraphone/internal/signalling/invitesession"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// onDemand is the signalling of a call that has an INVITE of its own.
type onDemand struct {
	call    *Call
	session *invitesession.Session
}

// open takes the call's ports, and prepares to offer or answer with them.
func (o *onDemand) open(host netip.Addr, withFloor bool, keys callKeys) error {
	c := o.call
	stream, local, err := c.agent.openMedia(host, withFloor, keys)
	if err != nil {
		return err
	}
	o.session.SetLocal(func(l *offer.Local) { *l = local })
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stream, c.keys = stream, keys
	return nil
}

func (o *onDemand) useKeys(keys callKeys) {
	c := o.call
	o.session.SetLocal(func(local *offer.Local) { c.agent.offerKeys(local, keys) })
	c.mu.Lock()
	defer c.mu.Unlock()
	c.keys = keys
}

func (o *onDemand) setDialog(d *sipstack.Dialog) {
	o.session.SetDialog(d)
	o.call.mu.Lock()
	defer o.call.mu.Unlock()
	o.call.info.Security.Transport = Transport(d.Flow().Transport)
}

func (o *onDemand) agreed() (offer.Agreement, bool) {
	local, agreement := o.session.State()
	return agreement, local.Hold
}

func (o *onDemand) serve() { o.session.Serve(o) }

// hold stops our speech before the peer has agreed, and resumes it only after.
func (o *onDemand) hold(ctx context.Context, on bool) error {
	before := false
	o.session.SetLocal(func(local *offer.Local) { before, local.Hold = local.Hold, on })
	if on {
		_ = o.Follow() // which fails only for a call that is over
	}
	err := o.modify(ctx, invitesession.Change{})
	if err != nil {
		o.session.SetLocal(func(local *offer.Local) { local.Hold = before })
		_ = o.Follow()
	}
	return err
}

func (o *onDemand) modify(ctx context.Context, change invitesession.Change) error {
	return o.session.Modify(ctx, o, change)
}

func (o *onDemand) verify() { o.session.Dialog().Verify() }

func (o *onDemand) hangUp(ctx context.Context) error { return o.session.Bye(ctx, sipstack.Reason{}) }

func (*onDemand) release() {}

// Review opens a new key of the peer's, which takes too long for a lock to be held.
func (o *onDemand) Review(request *mcptt.Request, offered *offer.Description) (accepted func(), err error) {
	c := o.call
	c.mu.Lock()
	keys := c.keys
	c.mu.Unlock()
	// The same key message again is no replay, and SRTP must go on counting.
	isNewKey := keys.source == PCK && offered != nil && offered.Audio.MIKEY != nil &&
		!bytes.Equal(offered.Audio.MIKEY, keys.received) && !bytes.Equal(offered.Audio.MIKEY, keys.offered)
	if isNewKey {
		keys, err = c.agent.keysFromCaller(keys.verified, offered.Audio.MIKEY, c.viaServer)
	}
	return func() {
		if isNewKey {
			o.useKeys(keys)
		}
		c.followUrgency(request.Body.Info)
	}, err
}

func (o *onDemand) Refuse(request *mcptt.Request, cause error) {
	request.RejectWith(sipstack.NotAcceptableHere, warningFor(cause))
	o.call.agent.emit(o.call, Warning{"the peer's change to the call was refused: " + cause.Error()})
}

func (o *onDemand) Follow() error {
	o.call.mu.Lock()
	defer o.call.mu.Unlock()
	return o.call.updateMedia()
}

func (o *onDemand) BadAnswer(cause error) { go o.call.fail(cause) }

func (o *onDemand) Request(request *mcptt.Request) {
	o.call.agent.receiveInDialog(request, o.call.followUrgency)
}

func (o *onDemand) Ended(cause error) {
	if reason, given := o.session.Dialog().Reason(); given && o.call.Info().State == Up {
		o.call.agent.emit(o.call, Warning{"the peer has ended the call for a failure: " + reason.String()})
	}
	o.call.endByPeer(cause)
}

// receiveInDialog answers the requests in an INVITE session that change no media.
func (a *Agent) receiveInDialog(request *mcptt.Request, follow func(*mcptt.Info)) {
	switch request.Method {
	case sipstack.MethodInfo:
		follow(request.Body.Info)
		_ = request.Respond(sipstack.OK, sipstack.Message{})
	case sipstack.MethodMessage:
		a.service.receiveMessage(request)
	default:
		request.RejectMethod()
	}
}
