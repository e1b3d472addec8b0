package sipstack

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"
)

const version = "SIP/2.0"

// origin is what the copies of a request share that a proxy has forked.
type origin struct {
	callID, fromTag string
	cseq            sip.CSeqHeader
}

// serverTransaction lets retransmissions, ACK and CANCEL find their request.
type serverTransaction struct {
	machine *sip.ServerTx
	source  netip.Addr
	// request is nil once it is answered, so that the 32 s for which the
	// transaction is retained hold little memory.
	request atomic.Pointer[Request]
	refused atomic.Bool
}

// receive handles one message. Messages of one link are handled in their order.
func (e *Endpoint) receive(from link, data []byte) {
	if len(bytes.Trim(data, "\r\n\x00 ")) == 0 {
		return // a keep-alive
	}
	message, err := e.parse(data)
	if err != nil {
		e.countMalformed(from.Flow, err.Error())
	}
	switch m := message.(type) {
	case *sip.Request:
		if m.Via() == nil {
			return
		}
		back := replyLink(from, m)
		if err != nil {
			e.answerStatelessly(back, m, BadRequest, e.explanation(err.Error()))
			return
		}
		e.receiveRequest(from, back, m)
	case *sip.Response:
		if err == nil {
			e.receiveResponse(m)
		}
	}
}

// parse may return part of a message with its error, which never quotes it.
func (e *Endpoint) parse(data []byte) (sip.Message, error) {
	data = bytes.TrimLeft(data, "\r\n")
	head, _, _ := bytes.Cut(data, []byte("\r\n\r\n"))
	// What we copy from a request into a response must not start a new line there.
	isControl := func(r rune) bool { return r < ' ' && r != '\t' && r != '\r' && r != '\n' }
	if bytes.Count(head, []byte("\n")) != bytes.Count(head, []byte("\r\n")) || bytes.ContainsFunc(head, isControl) {
		return nil, errors.New("a header field holds a control character")
	}
	message, err := e.parser.ParseSIP(data)
	switch {
	case errors.Is(err, sip.ErrParseReadBodyIncomplete):
		return message, errors.New("the body is shorter than Content-Length says")
	case err != nil:
		return message, errors.New("the start line or a header field is malformed")
	case message.Via() == nil || message.From() == nil || message.To() == nil || message.CallID() == nil || message.CSeq() == nil:
		return message, errors.New("one of Via, From, To, Call-ID and CSeq is missing")
	}
	cseq := message.CSeq()
	cseq.MethodName = sip.RequestMethod(strings.TrimSpace(string(cseq.MethodName))) // the parser expects a single space
	return message, checkMessage(message)
}

// checkMessage finds what the parser lets pass.
func checkMessage(message sip.Message) error {
	for _, name := range []string{"From", "To", "Call-ID", "CSeq", "Content-Length"} {
		if len(message.GetHeaders(name)) > 1 {
			return fmt.Errorf("there is more than one %s", name)
		}
	}
	switch m := message.(type) {
	case *sip.Request:
		if !strings.EqualFold(m.SipVersion, version) {
			m.SipVersion = version // which the response copies
			return errors.New("the version is not " + version)
		}
		if m.CSeq().MethodName != m.Method {
			return errors.New("CSeq names another method than the request")
		}
	case *sip.Response:
		if m.StatusCode < 100 || m.StatusCode > 699 {
			return errors.New("the status is not from 100 to 699")
		}
	}
	return nil
}

func (e *Endpoint) countMalformed(from Flow, cause string) {
	e.malformed.Add(1)
	e.config.Logger.Debug("malformed SIP message", "from", from, "cause", cause)
}

// replyLink notes in a request where it came from, and returns the link for its
// responses (RFC 3261 §18.2, RFC 3581). That is never another host.
func replyLink(from link, request *sip.Request) link {
	request.SetTransport(strings.ToUpper(from.Transport.String()))
	request.SetSource(from.Remote.String())
	via := request.Via()
	if source := from.Remote.Addr().String(); strings.Trim(via.Host, "[]") != source {
		via.Params.Add("received", source)
	}
	if _, symmetric := parameter(via.Params, "rport"); !symmetric && from.stream == nil {
		port := uint16(via.Port)
		if port == 0 {
			port = defaultPort
		}
		from.Remote = netip.AddrPortFrom(from.Remote.Addr(), port)
	}
	return from
}

func (e *Endpoint) answerStatelessly(to link, request *sip.Request, status Status, message Message) {
	if request.IsAck() {
		return
	}
	response := sip.NewResponseFromRequest(request, int(status), status.Phrase(), nil)
	if message.writeInto(response) == nil {
		_ = to.WriteMsg(response) // the sender repeats itself if this is lost
	}
}

func (e *Endpoint) findServer(request *sip.Request, method sip.RequestMethod) (key string, found *serverTransaction) {
	via := request.Via()
	branch, _ := parameter(via.Params, "branch")
	// Call-ID and CSeq tell apart the requests of peers that know no branch (RFC 2543).
	key = fmt.Sprint(branch, " ", via.Host, " ", via.Port, " ", request.CallID().Value(), " ", request.CSeq().SeqNo, " ", method)
	e.mu.Lock()
	defer e.mu.Unlock()
	return key, e.servers.Get(key)
}

func (e *Endpoint) receiveRequest(from, back link, raw *sip.Request) {
	switch Method(raw.Method) {
	case MethodAck:
		if _, invite := e.findServer(raw, sip.INVITE); invite != nil && invite.refused.Load() {
			_ = invite.machine.Receive(raw)
		} else if d, _ := e.findDialog(from, raw); d != nil {
			d.receiveAck(raw)
		}
	case MethodCancel:
		e.receiveCancel(back, raw)
	default:
		if key, repeated := e.findServer(raw, raw.Method); repeated != nil {
			repeated.receiveAgain(raw)
		} else if tagOf(raw.To().Params) == "" {
			e.receiveOutsideDialog(key, from, back, raw)
		} else {
			e.receiveInDialog(key, from, back, raw)
		}
	}
}

func (e *Endpoint) receiveInDialog(key string, from, back link, raw *sip.Request) {
	switch d, refusal := e.findDialog(from, raw); {
	case refusal == Forbidden:
		e.answerStatelessly(back, raw, refusal, e.explanation("the call was set up with another host"))
	case d == nil:
		e.answerStatelessly(back, raw, refusal, Message{})
	case !e.retained.allows(from.Flow) && !d.isEndedBy(raw):
		e.shedRequest(back, raw)
	default:
		d.receive(e.newRequest(key, from, back, raw))
	}
}

func (e *Endpoint) shedRequest(back link, raw *sip.Request) {
	e.shed.Add(1)
	e.answerStatelessly(back, raw, ServiceUnavailable, e.explanation("too many requests at once").with("Retry-After", "1"))
}

// receiveAgain repeats the last response.
func (t *serverTransaction) receiveAgain(raw *sip.Request) {
	_ = t.machine.Receive(raw)
	// That has made the machine forget its 100, without which no CANCEL can come.
	if request := t.request.Load(); request != nil && request.Method == MethodInvite {
		request.sendTrying()
	}
}

func (e *Endpoint) receiveOutsideDialog(key string, from, back link, raw *sip.Request) {
	if !e.pending.allows(from.Flow) || !e.retained.allows(from.Flow) || from.overloaded && raw.IsInvite() {
		e.shedRequest(back, raw)
		return
	}
	sender := origin{raw.CallID().Value(), tagOf(raw.From().Params), *raw.CSeq()}
	e.mu.Lock()
	merged := e.origins.Get(sender)
	e.origins.Set(sender, true)
	e.mu.Unlock()
	if merged {
		e.answerStatelessly(back, raw, LoopDetected, Message{}) // RFC 3261 §8.2.2.2
		return
	}
	// Every response then has the same tag, also those that sipgo makes.
	raw.To().Params.Add("tag", newToken())
	request := e.newRequest(key, from, back, raw)
	forget := func(string, error) {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.origins.Delete(sender)
	}
	if !request.transaction.machine.OnTerminate(forget) {
		forget(key, nil)
	}
	go e.handle(request)
}

func (e *Endpoint) receiveCancel(back link, raw *sip.Request) {
	_, invite := e.findServer(raw, sip.INVITE)
	// A CANCEL takes the INVITE's own path (RFC 3261 §9.1).
	if invite == nil || invite.source != back.Remote.Addr() {
		e.answerStatelessly(back, raw, NoSuchCall, Message{})
		return
	}
	raw.To().Params.Add("tag", tagOf(invite.machine.Origin().To().Params))
	e.answerStatelessly(back, raw, OK, Message{})
	// A re-INVITE is answered at once, and must not be left half applied.
	if request := invite.request.Load(); request != nil && !request.inDialog {
		request.cancel()
	}
}

// handle takes a request outside any dialog.
func (e *Endpoint) handle(request *Request) {
	switch {
	case !request.admit():
	case request.Method == MethodOptions:
		request.answerOptions()
	case slices.Contains([]Method{MethodBye, MethodUpdate, MethodPrack, MethodInfo, MethodNotify}, request.Method):
		request.Reject(NoSuchCall, "")
	case e.config.Handle == nil || request.Method != MethodInvite && !slices.Contains(e.config.Methods, request.Method):
		request.RejectMethod()
	default:
		e.config.Handle(request)
	}
}
