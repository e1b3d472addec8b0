package ua

import (
	"cmp"
	"errors"
	"time"

	"github.com/tetraphone/tetraphone/floor"
)

// connectLimit is how long a server repeats a Connect: C55 times T55 (TS 24.380 §11).
const connectLimit = 6 * time.Second

// onControl is the client's machine of TS 24.380 §9.2.2.
func (p *session) onControl(message floor.Message) {
	identity, _ := floor.Get[floor.SessionIdentity](message)
	p.carrier.mu.Lock()
	call, latest := p.call, p.latest
	p.carrier.mu.Unlock()
	isLatest := identity.URI == latest.identity
	// Our REFER has had neither Connect nor Disconnect yet.
	awaited := call != nil && call != latest.call
	mayRepeat := isLatest && time.Since(latest.at) < connectLimit

	if message.Type == floor.Disconnect {
		if message.AckRequired {
			p.carrier.stream.Acknowledge(floor.ReasonAccepted)
		}
		if awaited && !isLatest {
			p.pass(message, call)
		} else if call != nil && !awaited && isLatest {
			p.endCall(call, nil)
		}
		return
	}
	inviter, hasInviter := floor.Get[floor.InvitingUser](message)
	switch {
	case awaited && (!hasInviter || sameName(string(inviter), p.carrier.agent.settings.Service.UserID)):
		p.pass(message, call)
		p.acknowledge(floor.ReasonAccepted)
	case mayRepeat && latest.verdict != nil:
		p.carrier.stream.Acknowledge(*latest.verdict)
	case mayRepeat: // and is still to be answered
	case call != nil && call.Info().State != Over:
		p.carrier.stream.Acknowledge(floor.ReasonBusy)
	case !hasInviter: // a call that we have given up
		p.carrier.stream.Acknowledge(floor.ReasonNotAccepted)
	default:
		if call != nil {
			<-call.done
		}
		p.receiveCall(message)
	}
}

// pass hands the outcome of our REFER to the call that waits for it.
func (p *session) pass(message floor.Message, call *Call) {
	p.note(message, call)
	p.carrier.mu.Lock()
	defer p.carrier.mu.Unlock()
	select {
	case p.connected <- message:
	default:
	}
}

func (p *session) note(message floor.Message, call *Call) {
	identity, _ := floor.Get[floor.SessionIdentity](message)
	p.carrier.mu.Lock()
	defer p.carrier.mu.Unlock()
	p.latest = connection{identity: identity.URI, at: time.Now(), call: call}
}

func (p *session) acknowledge(verdict floor.ReasonCode) {
	p.carrier.mu.Lock()
	p.latest.verdict = &verdict
	p.carrier.mu.Unlock()
	p.carrier.stream.Acknowledge(verdict)
}

// endCall ends the session's call on the server's account.
func (p *session) endCall(c *Call, cause error) {
	c.mu.Lock()
	c.mustLeave = false
	isUp := c.info.State == Up
	c.mu.Unlock()
	switch {
	case isUp:
		c.onEnded(cause)
	case c.takeConnect():
		c.fail(cmp.Or(cause, ErrCancelled))
	default:
		c.abort()
	}
}

// receiveCall takes a call that comes with no SIP (TS 24.379 §10.1.1.2.2.2).
func (p *session) receiveCall(message floor.Message) {
	a := p.carrier.agent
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
	c, err := a.newCall(info)
	if err != nil {
		refuse(floor.ReasonBusy, err)
		return
	}
	c.viaServer = true
	if !p.board(c, keys) {
		refuse(floor.ReasonBusy, errSessionUnusable)
		c.fail(errSessionUnusable)
		return
	}
	p.note(message, c)
	c.connect(message, false)
	c.mu.Lock()
	c.describe()
	c.connecting, c.announced = true, true
	a.emit(c, Incoming{c.info})
	c.mu.Unlock()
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

func (p *session) keysFor(info CallInfo, message floor.Message) (callKeys, error) {
	a := p.carrier.agent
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

// takeConnect reports true to the one caller who may answer the call's Connect.
func (c *Call) takeConnect() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	connecting := c.connecting
	c.connecting = false
	return connecting
}

// answerConnect starts the media before it says so, since speech follows at once.
func (c *Call) answerConnect(options AnswerOptions) error {
	c.mu.Lock()
	c.mustLeave = true
	c.mu.Unlock()
	err := c.establish(nil, options.Sink)
	if err == nil {
		c.rides.acknowledge(floor.ReasonAccepted)
	}
	return err
}
