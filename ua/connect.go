package ua

import (
	"cmp"
	"errors"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// connectLimit is how long a server repeats a Connect: C55 times T55 (TS 24.380 §11).
const connectLimit = 6 * time.Second

// connection is a Connect, and what became of it.
type connection struct {
	identity string
	at       time.Time
	call     *sessionCall
	verdict  *floor.ReasonCode // nil until we have answered
}

// onControl is the client's machine of TS 24.380 §9.2.2.
func (p *preEstablished) onControl(message floor.Message) {
	identity, _ := floor.Get[floor.SessionIdentity](message)
	p.mu.Lock()
	call, latest := p.call, p.latest
	p.mu.Unlock()
	isLatest := identity.URI == latest.identity
	// Our REFER has had neither Connect nor Disconnect yet.
	awaited := call != nil && call != latest.call
	mayRepeat := isLatest && time.Since(latest.at) < connectLimit

	if message.Type == floor.Disconnect {
		if message.AckRequired {
			p.stream.Acknowledge(floor.ReasonAccepted)
		}
		if awaited && !isLatest {
			p.pass(message, call)
		} else if call != nil && !awaited && isLatest {
			call.disconnect(nil)
		}
		return
	}
	inviter, hasInviter := floor.Get[floor.InvitingUser](message)
	switch {
	case awaited && (!hasInviter || sipstack.SameName(string(inviter), p.agent.settings.Service.UserID)):
		p.pass(message, call)
		p.acknowledge(floor.ReasonAccepted)
	case mayRepeat && latest.verdict != nil:
		p.stream.Acknowledge(*latest.verdict)
	case mayRepeat: // and is still to be answered
	case call != nil && call.call.Info().State != Over:
		p.stream.Acknowledge(floor.ReasonBusy)
	case !hasInviter: // a call that we have given up
		p.stream.Acknowledge(floor.ReasonNotAccepted)
	default:
		if call != nil {
			<-call.call.done
		}
		p.receiveCall(message)
	}
}

// pass hands the outcome of our REFER to the call that waits for it.
func (p *preEstablished) pass(message floor.Message, call *sessionCall) {
	p.note(message, call)
	select {
	case call.outcome <- message:
	default:
	}
}

func (p *preEstablished) note(message floor.Message, call *sessionCall) {
	identity, _ := floor.Get[floor.SessionIdentity](message)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.latest = connection{identity: identity.URI, at: time.Now(), call: call}
}

func (p *preEstablished) acknowledge(verdict floor.ReasonCode) {
	p.mu.Lock()
	p.latest.verdict = &verdict
	p.mu.Unlock()
	p.stream.Acknowledge(verdict)
}

// receiveCall takes a call that comes with no SIP (TS 24.379 §10.1.1.2.2.2).
func (p *preEstablished) receiveCall(message floor.Message) {
	a := p.agent
	p.note(message, nil)
	info := describeConnect(message)
	refuse := func(verdict floor.ReasonCode, reason error) {
		p.acknowledge(verdict)
		a.emit(nil, Refused{Peer: info.Peer, Reason: reason.Error()})
	}
	keys, err := p.keysFor(info, message)
	switch {
	case errors.Is(err, errMIKEY):
		refuse(floor.ReasonAuthenticationFailed, err)
		return
	case err != nil || a.settings.OnEvent == nil:
		refuse(floor.ReasonNotAccepted, cmp.Or(err, ErrDeclined))
		return
	}
	c, _, err := a.newCall(info)
	if err != nil {
		refuse(floor.ReasonBusy, err)
		return
	}
	c.viaServer = true
	call := p.attach(c, keys)
	if call == nil {
		refuse(floor.ReasonBusy, errSessionUnusable)
		c.fail(errSessionUnusable)
		return
	}
	p.note(message, call)
	call.connect(message, false)
	c.invite(call)
	time.AfterFunc(connectLimit, func() { _ = c.Decline() }) // unless it has been answered
}

func describeConnect(message floor.Message) CallInfo {
	inviter, _ := floor.Get[floor.InvitingUser](message)
	group, _ := floor.Get[floor.GroupID](message)
	identity, _ := floor.Get[floor.SessionIdentity](message)
	info := CallInfo{Incoming: true, AutoAnswer: true, Peer: string(inviter), Group: string(group)}
	if group != "" {
		info.Kind = Prearranged
	}
	if identity.Type == floor.SessionChat {
		info.Kind = Chat
	}
	return info
}

func (p *preEstablished) keysFor(info CallInfo, message floor.Message) (callKeys, error) {
	a := p.agent
	pck, hasPCK := floor.Get[floor.KeyMessage](message)
	switch {
	case !a.UsesMIKEY():
		return a.keysWithoutMIKEY(errNoKeyring)
	case info.Group != "":
		return a.keysToJoin(info.Group, true)
	case !hasPCK:
		return callKeys{}, errors.New("SRTP with MIKEY keys is required, but the Connect has no key")
	}
	return a.keysFromCaller(info.Peer, pck, true)
}
