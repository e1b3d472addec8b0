package sipstack

import (
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/emiago/sipgo/sip"
)

var supportedExtensions = []string{"timer", "100rel"}

// Request is a request that we have received. It takes one final response;
// later ones are not sent.
type Request struct {
	Method   Method
	Target   URI
	From, To URI
	CallID   string
	// Contacts has several entries only in a REGISTER.
	Contacts []Contact
	// Flow is where the request came from.
	Flow Flow
	// Proxy is the last proxy that it passed, if any.
	Proxy   URI
	Headers Headers
	Body    Parts

	endpoint    *Endpoint
	raw         *sip.Request
	link        link
	transaction *serverTransaction
	inDialog    bool
	done        chan struct{}

	mu       sync.Mutex
	answered bool
	status   Status  // of the latest response
	dialog   *Dialog // that it is in, or has begun
}

func (e *Endpoint) newRequest(key string, from, back link, raw *sip.Request) *Request {
	r := &Request{
		Method: Method(raw.Method), Target: URI{raw.Recipient}, From: URI{raw.From().Address}, To: URI{raw.To().Address},
		CallID: raw.CallID().Value(), Flow: from.Flow,
		endpoint: e, raw: raw, link: from, done: make(chan struct{}),
		transaction: &serverTransaction{machine: sip.NewServerTx(key, responseTemplate(raw), back, silent), source: from.Remote.Addr()},
	}
	r.Headers, r.Contacts = readHeaders(raw)
	if len(raw.GetHeaders("Via")) > 1 {
		r.Proxy = NewURI("", netip.AddrPortFrom(from.Remote.Addr(), uint16(raw.Via().Port)))
		if from.Transport == TLS {
			r.Proxy.parsed.UriParams.Add("transport", TLS.String())
		}
	}
	r.transaction.request.Store(r)
	// The fields are kept twice, here and in the latest response.
	size := transactionSize + 2*sizeOf(r.transaction.machine.Origin())
	e.pending.add(from.Flow, 1)
	e.retained.add(from.Flow, size)
	_ = r.transaction.machine.Init() // which cannot fail
	e.mu.Lock()
	e.servers.Set(key, r.transaction)
	e.mu.Unlock()
	r.transaction.machine.OnTerminate(func(string, error) {
		e.retained.add(from.Flow, -size)
		e.mu.Lock()
		defer e.mu.Unlock()
		e.servers.Delete(key)
	})
	return r
}

// responseTemplate returns what responses are made from, without the rest of a request.
func responseTemplate(request *sip.Request) *sip.Request {
	bare := sip.NewRequest(request.Method, request.Recipient)
	for _, header := range request.Headers() {
		switch header.(type) {
		case *sip.ViaHeader, *sip.RecordRouteHeader, *sip.FromHeader, *sip.ToHeader, *sip.CallIDHeader, *sip.CSeqHeader:
			bare.AppendHeader(header)
		}
	}
	bare.SetTransport(request.Transport())
	bare.SetSource(request.Source())
	return bare
}

// admit reads the body, and refuses a request that nobody here could serve.
func (r *Request) admit() bool {
	var err error
	r.Body, err = readBody(r.raw, r.Headers)
	unknown := slices.DeleteFunc(r.Headers.tokens("Require"), func(name string) bool {
		return slices.Contains(supportedExtensions, name) || slices.Contains(r.endpoint.config.Extensions, name)
	})
	interval, hasTimer := r.Headers.Seconds("Session-Expires")
	switch {
	case err != nil:
		r.RejectBody(err)
	case len(unknown) > 0:
		_ = r.Respond(BadExtension, Message{}.with("Unsupported", strings.Join(unknown, ", ")))
	case hasTimer && interval < minSessionInterval && r.Headers.lists("Supported", "timer"):
		_ = r.Respond(SessionIntervalSmall, Message{}.with("Min-SE", Seconds(minSessionInterval)))
	case r.Method == MethodInvite && !r.inDialog && r.Contact().URI.IsZero():
		r.Reject(BadRequest, "an INVITE needs a Contact")
	default:
		return true
	}
	return false
}

// Contact returns the first contact, or the zero value.
func (r *Request) Contact() Contact { return first(r.Contacts) }

// LocalHost returns our own address on the way to the sender.
func (r *Request) LocalHost() netip.Addr { return r.link.local().Addr() }

// Answered is closed when the request has its final response, as when it is cancelled.
func (r *Request) Answered() <-chan struct{} { return r.done }

// Cancelled reports whether the sender gave up before we answered.
func (r *Request) Cancelled() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.status == RequestTerminated
}

// Respond sends a response that does not establish or change a session.
func (r *Request) Respond(status Status, message Message) error {
	_, err := r.respond(status, message)
	return err
}

// respond returns what it sent.
func (r *Request) respond(status Status, message Message) (*sip.Response, error) {
	machine := r.transaction.machine
	response := sip.NewResponseFromRequest(machine.Origin(), int(status), status.Phrase(), nil)
	if err := message.writeInto(response); err != nil {
		r.Reject(ServerError, "")
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.answered {
		return nil, ErrCancelled
	}
	r.status = status
	if status.isFinal() {
		r.answered = true
		defer close(r.done)
		r.transaction.request.Store(nil)
		r.transaction.refused.Store(!status.isSuccess())
		r.endpoint.pending.add(r.Flow, -1)
		if r.dialog != nil {
			r.dialog.noteAnswer(r, status)
		}
	}
	return response, machine.Respond(response)
}

// sendTrying sends 100, unless there has been a response.
func (r *Request) sendTrying() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if machine := r.transaction.machine; r.status == 0 {
		r.status = Trying
		_ = machine.Respond(sip.NewResponseFromRequest(machine.Origin(), int(Trying), Trying.Phrase(), nil))
	}
}

// Reject refuses the request, with a Warning if a reason is given.
func (r *Request) Reject(status Status, reason string) {
	r.RejectWith(status, Warning{Text: reason})
}

// RejectWith refuses the request with a warning, whose host it fills in.
func (r *Request) RejectWith(status Status, warning Warning) {
	var message Message
	if warning != (Warning{}) {
		warning.Host = r.link.advertised().String()
		message.Headers = Headers{warning.Header()}
	}
	_ = r.Respond(status, message) // a sender that cannot be reached times out
}

// RejectBody counts a body as malformed, and refuses the request with the cause.
// For the body of its ACK, which comes too late to be refused, it only counts.
func (r *Request) RejectBody(cause error) {
	r.endpoint.countMalformed(r.Flow, "bad body")
	r.Reject(BadRequest, cause.Error())
}

// RejectMethod refuses a method that is not served here.
func (r *Request) RejectMethod() {
	_ = r.Respond(MethodNotAllowed, Message{}.with("Allow", r.endpoint.allow))
}

func (e *Endpoint) explanation(text string) Message {
	return Message{Headers: Headers{Warning{Host: "tetraphone", Text: text}.Header()}}
}

func (e *Endpoint) withCapabilities(m Message) Message {
	return m.with("Allow", e.allow).with("Supported", strings.Join(supportedExtensions, ", "))
}

func (r *Request) answerOptions() {
	if err := r.endpoint.config.CheckBody(r.Body); err != nil {
		r.RejectBody(err)
		return
	}
	accept := strings.Join(append([]string{TypeSDP, TypeMultipart}, r.endpoint.config.Accept...), ", ")
	_ = r.Respond(OK, r.endpoint.withCapabilities(Message{}.with("Accept", accept)))
}

// cancel ends a request that its sender has given up.
func (r *Request) cancel() { r.Reject(RequestTerminated, "") }
