package sipstack

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
)

const maxForwards = 70

// Outgoing is a request outside any dialog.
type Outgoing struct {
	Target URI
	// To is Target unless it is given.
	To   URI
	From User
	// Proxy, if given, takes the request on its way to Target.
	Proxy URI
	// Flow, if given, is used, whatever Target and Proxy say.
	Flow Flow
	Message
}

// outgoing is a request on its way, through all its attempts.
type outgoing struct {
	method  Method
	message Message
	// challenges are those met so far.
	challenges []*challenge
	// provisional, if set, is told of each 1xx. It must not block.
	provisional func(*Response)
	// sent, if set, is told when the request has left, which it may do more than once.
	sent func()

	// Of the latest attempt.
	credentials Headers
	link        link
	sequence    uint32
	transaction *clientTransaction
}

func (e *Endpoint) dialogFor(out Outgoing) *Dialog {
	d := e.newDialog(newToken()+newToken(), out.From)
	d.ownsCallID, d.target = true, out.Target
	d.local, d.remote = party{out.From.ID, newToken()}, party{uri: out.To}
	if out.To.IsZero() {
		d.remote.uri = out.Target
	}
	switch proxy := out.Proxy; {
	case out.Flow.Remote.IsValid():
		d.link, d.keepFlow = link{Flow: out.Flow, endpoint: e}, true
	case !proxy.IsZero():
		if _, loose := parameter(proxy.parsed.UriParams, "lr"); !loose {
			proxy.parsed.UriParams = append(slices.Clip(proxy.parsed.UriParams), sip.HeaderKV{K: "lr"})
		}
		d.routes = []URI{proxy}
	}
	return d
}

// Do sends a request that starts no dialog and returns its 2xx response. Any
// other is a [Refusal].
func (e *Endpoint) Do(ctx context.Context, method Method, out Outgoing) (*Response, error) {
	return e.dialogFor(out).request(ctx, &outgoing{method: method, message: out.Message})
}

// Subscribe starts a subscription (RFC 6665). Its NOTIFYs wait for [Dialog.Serve].
func (e *Endpoint) Subscribe(ctx context.Context, out Outgoing) (*Dialog, *Response, error) {
	d := e.dialogFor(out)
	e.addDialog(d)
	request := &outgoing{method: MethodSubscribe, message: out.Message}
	response, err := d.request(ctx, request)
	if err != nil {
		d.Close()
		return nil, nil, err
	}
	d.establishAsUAC(request, response)
	return d, response, nil
}

// establishAsUAC takes the peer's half of the dialog from a response.
func (d *Dialog) establishAsUAC(request *outgoing, response *Response) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.established {
		return
	}
	d.established, d.calling = true, false
	d.remote, d.routes, d.link = response.to, response.routes, request.link
	d.takesUpdate = response.Headers.lists("Allow", string(MethodUpdate))
	if contact := response.Contact().URI; !contact.IsZero() {
		d.target = contact
	}
	contact, isAddress := d.target.Addr()
	d.chooseFlow(isAddress && netip.AddrPortFrom(contact, uint16(cmp.Or(d.target.parsed.Port, defaultPort))) != d.link.Remote)
}

// request sends out, and again for each challenge that it can answer.
func (d *Dialog) request(ctx context.Context, out *outgoing) (*Response, error) {
	const maxChallenges = 4 // a proxy and the peer, and each may say that its nonce is stale
	var answered []string
	for {
		response, err := d.tryHops(ctx, out)
		if err != nil {
			return nil, err
		}
		if response.Status.isSuccess() {
			return response, nil
		}
		if ctx.Err() != nil || len(answered) == maxChallenges || !d.authorize(out, response, &answered) {
			return nil, Refusal{response}
		}
	}
}

// tryHops moves on from a server that is down or overloaded (RFC 3263 §4.3).
func (d *Dialog) tryHops(ctx context.Context, out *outgoing) (response *Response, err error) {
	hops, open, err := d.nextHops(ctx)
	if err != nil {
		return nil, err
	}
	if open.stream != nil {
		response, err = d.transact(ctx, out, open, false)
		d.endpoint.noteTimeout(ctx, out.method, open.Remote, err)
		return response, err
	}
	for _, hop := range hops {
		var link link
		if link, err = d.endpoint.connect(ctx, hop); err == nil {
			response, err = d.transact(ctx, out, link, hop.mayUpgrade && hop.Transport == UDP)
		}
		d.endpoint.noteTimeout(ctx, out.method, hop.Remote, err)
		down := errors.Is(err, ErrNoResponse) || err == nil && response.Status == ServiceUnavailable
		if !down {
			d.mu.Lock()
			d.preferred = hop
			d.mu.Unlock()
		}
		if !down || ctx.Err() != nil {
			break
		}
	}
	return response, err
}

func (e *Endpoint) noteTimeout(ctx context.Context, method Method, to netip.AddrPort, err error) {
	if tell := e.config.OnTimeout; tell != nil && errors.Is(err, ErrNoResponse) && ctx.Err() == nil {
		tell(method, to)
	}
}

// nextHops returns the dialog's open connection, or else where its requests go.
func (d *Dialog) nextHops(ctx context.Context) (hops []hop, open link, err error) {
	d.mu.Lock()
	last, keepFlow, next, established := d.link, d.keepFlow, d.target, d.established
	if len(d.routes) > 0 {
		next = d.routes[0]
	}
	transport := Auto
	if last.Transport == TLS || d.target.parsed.IsEncrypted() {
		transport = TLS
	}
	bypass, preferred := d.bypass && !keepFlow, d.preferred
	d.mu.Unlock()

	connected := established && last.stream != nil && last.stream.isOpen()
	sameFlow := []hop{{streamKey: streamKey{Flow: last.Flow}}}
	switch {
	case connected && !bypass:
		return nil, last, nil
	case keepFlow && last.Remote.IsValid() && (last.stream == nil || !established):
		return sameFlow, link{}, nil
	}
	hops, err = d.endpoint.locate(ctx, next, transport)
	switch {
	case err != nil && connected:
		return nil, last, nil
	case err != nil && established && last.stream == nil:
		return sameFlow, link{}, nil // the peer has named an address that we cannot reach
	}
	// Servers of equal rank come in any order, but only one knows its own nonce and bindings.
	if i := slices.Index(hops, preferred); i > 0 {
		hops = slices.Insert(slices.Delete(hops, i, i+1), 0, preferred)
	}
	return hops, link{}, err
}

// transact runs one transaction.
func (d *Dialog) transact(ctx context.Context, out *outgoing, link link, mayUpgrade bool) (*Response, error) {
	d.mu.Lock()
	d.localSequence++
	out.sequence, out.link = d.localSequence, link
	d.mu.Unlock()
	out.credentials = d.answerChallenges(out)
	request, err := d.build(out)
	if err != nil {
		return nil, err
	}
	if mayUpgrade && sizeOf(request) > largeRequest {
		if tcp, ok := d.endpoint.upgrade(ctx, link); ok {
			// Contact stays as it is: we can still be reached over UDP.
			out.link, *request.Via() = tcp, *tcp.via()
			request.SetTransport(request.Via().Transport)
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	out.transaction = &clientTransaction{endpoint: d.endpoint, link: out.link, sent: out.sent}
	return out.transaction.run(ctx, request, out.provisional)
}

func (d *Dialog) build(out *outgoing) (*sip.Request, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	target, routes := d.routing()
	request := sip.NewRequest(sip.RequestMethod(out.method), target.parsed)
	request.SetTransport(strings.ToUpper(out.link.Transport.String()))
	request.AppendHeader(out.link.via())
	for _, route := range routes {
		request.AppendHeader(&sip.RouteHeader{Address: route.parsed})
	}
	request.AppendHeader(new(sip.MaxForwardsHeader(maxForwards)))
	request.AppendHeader(&sip.FromHeader{Address: d.local.uri.parsed, Params: d.local.params()})
	request.AppendHeader(&sip.ToHeader{Address: d.remote.uri.parsed, Params: d.remote.params()})
	request.AppendHeader(new(sip.CallIDHeader(d.callID)))
	request.AppendHeader(&sip.CSeqHeader{SeqNo: out.sequence, MethodName: request.Method})

	message := out.message
	if slices.Contains([]Method{MethodInvite, MethodUpdate, MethodSubscribe, MethodNotify, MethodRefer}, out.method) {
		message = message.with("Contact", out.link.contactField(d.user))
	}
	if out.method == MethodRegister && message.Headers.Get("Expires") != "" {
		message = message.with("Contact", out.link.contactField(d.user))
	}
	if !d.established {
		message = message.with("User-Agent", "tetraphone")
	}
	message.Headers = slices.Concat(message.Headers, out.credentials)
	return request, message.writeInto(request)
}

// routing returns the Request-URI and the Route fields (RFC 3261 §12.2.1.1).
func (d *Dialog) routing() (target URI, routes []URI) {
	if len(d.routes) == 0 {
		return d.target, nil
	}
	if _, loose := parameter(d.routes[0].parsed.UriParams, "lr"); loose {
		return d.target, d.routes
	}
	return d.routes[0], append(slices.Clone(d.routes[1:]), d.target)
}
