package inspect

import (
	"cmp"
	"strings"

	"github.com/tetraphone/tetraphone/internal/network/capture"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/siptext"
)

const (
	methodInvite = "INVITE"
	methodAck    = "ACK"
	methodPrack  = "PRACK"
	methodUpdate = "UPDATE"
	methodBye    = "BYE"
	methodRefer  = "REFER"

	statusOK, statusRedirect = 200, 300
)

// message is a SIP message with its place in the capture.
type message struct {
	*siptext.Message
	Origin
	cseq   uint32
	method string // of the request, or the one that is answered
	body   mcptt.Body
}

func (m *message) isRequest() bool { return m.Status == 0 }

func (in *inspector) sip(p *capture.Packet) {
	if in.isCopy(p) {
		return
	}
	text, ok := siptext.Parse(p.Data)
	if !ok {
		in.skip(skipMalformed)
		return
	}
	m := &message{Message: text, Origin: originOf(p, Caller)}
	m.cseq, m.method = text.CSeq()
	m.method = cmp.Or(text.Method, m.method)
	c := in.callOf(m)
	c.End = p.At

	var bodyErr, sdpErr error
	var description *offer.Description
	m.body, bodyErr = mcptt.ParseBody(m.Get("content-type"), m.Body)
	if len(m.body.SDP) > 0 && c.Kind == Dialog && m.Status < statusRedirect {
		description, sdpErr = offer.Parse(m.body.SDP)
	}
	keyMessages := keyMessagesIn(m)
	c.emit(m.Origin, SIP{
		Method: m.Method, URI: m.URI, Status: m.Status, Reason: m.Reason, CallID: m.Get("call-id"), CSeq: m.cseq, CSeqMethod: m.method,
		From: m.Address("from"), To: m.Address("to"), Event: m.Get("event"), Warning: m.Get("warning"),
		Description: description, OverTCP: p.IsTCP, MIKEYs: len(keyMessages),
	})
	if err := cmp.Or(bodyErr, sdpErr); err != nil {
		c.note(m.Origin, "the body cannot be used: %v", err)
	}
	for _, keyMessage := range keyMessages {
		c.takeKey(m.Origin, keyMessage, m.senders()...)
	}
	if c.Kind == Outside {
		in.takeAnnouncement(m.body)
		return
	}
	c.follow(m)
	c.negotiate(m, description)
}

// callOf finds or begins a message's call, and says which side sent it.
func (in *inspector) callOf(m *message) *call {
	id := m.Get("call-id")
	fromTag, _ := m.Parameter("from", "tag")
	c := in.dialogs[id]
	if c == nil && (m.method == methodInvite || m.method == methodBye) {
		if !m.isRequest() {
			m.Sender = Callee
		}
		c = in.newCall(Dialog, m.Origin)
		_, inDialog := m.Parameter("to", "tag")
		c.ID, c.Names, c.callerTag = id, [2]string{m.Address("from"), m.Address("to")}, fromTag
		c.fromStart, in.dialogs[id] = m.Method == methodInvite && !inDialog, c
	}
	byCaller := c != nil && fromTag == c.callerTag
	if c == nil && m.method == methodRefer {
		c, byCaller = in.referredTo(m), true
	}
	if c == nil {
		if in.outside == nil {
			in.outside = in.newCall(Outside, m.Origin)
		}
		c, byCaller = in.outside, true
	}
	if byCaller != m.isRequest() {
		m.Sender = Callee
	}
	return c
}

// referredTo returns the pre-established session on which a REFER starts or
// leaves a call, from outside its dialog (TS 24.379 §10.1.1.2.2.1, RFC 4538).
func (in *inspector) referredTo(m *message) *call {
	if target, _, _ := strings.Cut(m.Get("target-dialog"), ";"); target != "" {
		in.referrals.Put(m.Get("call-id"), strings.TrimSpace(target))
	}
	if target, ok := in.referrals.Get(m.Get("call-id")); ok {
		return in.dialogs[target]
	}
	return nil
}

// senders returns who may have signed a MIKEY message that hides identities.
func (m *message) senders() []string {
	names := []string{m.Address("p-asserted-identity"), m.Address("from")}
	if info := m.body.Info; info != nil {
		names = append(names, info.CallingUserID, info.RequestURI)
	}
	return names
}

// follow learns who the call is with and how far it has come.
func (c *call) follow(m *message) {
	if _, isFocus := m.Parameter("contact", mcptt.TagFocus); isFocus && m.method == methodInvite && !c.serverKnown {
		c.server, c.serverKnown = m.Sender, true
	}
	isSetUp := m.method == methodInvite && (c.Status == 0 || c.Status >= statusRedirect)
	switch {
	case isSetUp && m.isRequest():
		c.ended, c.Status = false, 0 // as after a challenge
		c.learnParties(m.body)
	case isSetUp && m.Status >= statusOK:
		c.Status, c.ended = m.Status, m.Status >= statusRedirect && c.fromStart
	case m.method == methodBye:
		c.ended, c.HungUp = true, true
	}
}

func (c *call) learnParties(body mcptt.Body) {
	info := body.Info
	if info == nil {
		return
	}
	c.Type = info.SessionType.String()
	switch {
	case info.SessionType.IsGroup() || info.CallingGroupID != "":
		c.Group = cmp.Or(info.CallingGroupID, info.RequestURI)
	case len(body.Recipients) > 0 && strings.HasPrefix(c.Names[Callee], body.Recipients[0]+":"):
		// A direct call has the callee's port in To.
	case len(body.Recipients) > 0:
		c.Peer = body.Recipients[0]
	default:
		c.Peer = info.CallingUserID
	}
}
