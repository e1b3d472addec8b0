package sipstack

import (
	"context"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"

	"github.com/tetraphone/tetraphone/internal/base/serial"
)

// maxQueued is how many of a dialog's requests may wait for its handler.
const maxQueued = 32

// User is who we are in a request or dialog.
type User struct {
	ID URI
	// ContactName replaces ID's user part in Contact.
	ContactName string
	// ContactTags are Contact's parameters, with semicolons between them.
	ContactTags string
	// Credentials may be nil.
	Credentials Credentials
	Challengers Challengers
}

// party is one end of a dialog.
type party struct {
	uri URI
	tag string
}

func (p party) params() sip.HeaderParams {
	if p.tag == "" {
		return nil
	}
	return sip.HeaderParams{{K: "tag", V: p.tag}}
}

// Handlers take what happens in a dialog, one thing at a time.
type Handlers struct {
	// Request must answer each request but BYE, PRACK and OPTIONS before it returns.
	Request func(*Request)
	// Ended comes last, unless we ended the dialog ourselves. Its error is nil
	// if the peer hung up.
	Ended func(error)
	// Refresh is the exchange that keeps the session alive when the peer takes
	// no UPDATE.
	Refresh Exchange
}

// Dialog is a session or a subscription (RFC 3261 §12). A request outside any
// dialog uses one too, for its addressing, but is not remembered.
type Dialog struct {
	endpoint   *Endpoint
	callID     string
	local      party
	ownsCallID bool
	queue      serial.Queue
	life       context.Context
	end        context.CancelFunc
	verifying  atomic.Bool

	mu          sync.Mutex
	user        User
	remote      party
	established bool
	target      URI
	routes      []URI
	link        link           // that its messages last came or went by
	neighbour   netip.AddrPort // that its first request came from or went to
	keepFlow    bool
	bypass      bool // the neighbour on link is a proxy that has left the route
	preferred   hop  // that has answered last
	handlers    Handlers
	reason      Reason // of the peer's BYE

	localSequence, remoteSequence uint32

	takesUpdate bool
	calling     bool     // our first INVITE has no answer yet
	offering    bool     // our re-INVITE or UPDATE is under way
	incoming    *Request // the peer's, until it is answered
	ack, prack  *awaited
	rseq        int           // of our latest reliable provisional response
	ackSent     chan struct{} // closed when the answer to our latest offer has been dealt with
	timer       sessionTimer
}

func (e *Endpoint) newDialog(callID string, user User) *Dialog {
	d := &Dialog{endpoint: e, callID: callID, user: user, keepFlow: e.config.KeepFlows}
	d.timer.interval = e.config.SessionTimer
	d.life, d.end = context.WithCancel(context.Background())
	d.queue.Pause()
	return d
}

// establishAsUAS takes the peer's half of the dialog from its first request.
func (d *Dialog) establishAsUAS(r *Request) {
	d.established = true
	d.remote, d.remoteSequence = party{r.From, tagOf(r.raw.From().Params)}, r.raw.CSeq().SeqNo
	d.routes, d.link = recordedRoutes(r.raw), r.link
	d.takesUpdate = r.Headers.lists("Allow", string(MethodUpdate))
	if contact := r.Contact().URI; !contact.IsZero() {
		d.target = contact
	}
	d.chooseFlow(!r.Proxy.IsZero())
}

// chooseFlow settles whether a new dialog's requests follow its first one. They
// do if the peer's Contact is behind a NAT, and do not if a proxy on the way
// has not asked for them. TLS is never left, as the peer may have none of its own.
func (d *Dialog) chooseFlow(throughProxy bool) {
	d.neighbour = d.link.Remote
	if len(d.routes) > 0 {
		return
	}
	contact, _ := d.target.Addr()
	d.keepFlow = d.keepFlow || contact.IsPrivate() && !d.link.Remote.Addr().IsPrivate()
	d.bypass = throughProxy && d.link.Transport != TLS
}

func recordedRoutes(m wire) []URI {
	var routes []URI
	for _, header := range m.Headers() {
		if route, ok := header.(*sip.RecordRouteHeader); ok {
			routes = append(routes, URI{route.Address})
		}
	}
	return routes
}

// refreshTarget follows a peer that has moved (RFC 3261 §12.2), and returns our user.
func (d *Dialog) refreshTarget(contact Contact) User {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !contact.URI.IsZero() {
		d.target = contact.URI
	}
	return d.user
}

func (d *Dialog) setUser(user User) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.user = user
}

// CallID returns the dialog's Call-ID.
func (d *Dialog) CallID() string { return d.callID }

// Reference returns the value by which a Target-Dialog field names d (RFC 4538 §7).
func (d *Dialog) Reference() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.callID + ";local-tag=" + d.local.tag + ";remote-tag=" + d.remote.tag
}

// IsNamedBy reports whether the peer's Target-Dialog field names d. Senders
// differ on whose tag is the local one.
func (d *Dialog) IsNamedBy(reference string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	parts := strings.Split(strings.ReplaceAll(reference, " ", ""), ";")
	has := func(local, remote string) bool {
		return slices.Contains(parts, "local-tag="+local) && slices.Contains(parts, "remote-tag="+remote)
	}
	return parts[0] == d.callID && (has(d.local.tag, d.remote.tag) || has(d.remote.tag, d.local.tag))
}

// Flow returns the flow to the neighbour.
func (d *Dialog) Flow() Flow {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.link.Flow
}

// Serve starts to hand over what has happened in the dialog, and what will.
func (d *Dialog) Serve(handlers Handlers) {
	d.mu.Lock()
	d.handlers = handlers
	d.mu.Unlock()
	d.queue.Resume()
}

func (d *Dialog) currentHandlers() Handlers {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.handlers
}

// receive takes a new request in the dialog. It does not block.
func (d *Dialog) receive(r *Request) {
	r.inDialog, r.dialog = true, d
	status, unanswered := d.checkRequest(r)
	switch {
	case status == ServerError:
		_ = r.Respond(status, Message{}.with("Retry-After", strconv.Itoa(1+d.endpoint.random.IntN(10)))) // RFC 3261 §14.2
	case status != 0:
		_ = r.Respond(status, Message{})
	case r.Method == MethodOptions:
		r.answerOptions()
	case r.Method == MethodPrack:
		d.receivePrack(r)
	case r.Method == MethodBye:
		// The response goes first: whoever is told of the end may close the endpoint.
		_ = r.Respond(OK, Message{})
		if unanswered != nil {
			unanswered.cancel()
		}
		d.finish(nil)
		d.endpoint.removeDialog(d)
	default:
		d.queue.Add(func() { d.deliver(r) })
	}
}

// checkRequest returns the status with which r is dealt with at once, if any, and
// the request that began the dialog if that is still to be answered.
func (d *Dialog) checkRequest(r *Request) (status Status, unanswered *Request) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.calling {
		return ServerError, nil // 481 would end the callee's early dialog
	}
	if !d.established {
		d.establishAsUAS(r)
	}
	sequence := r.raw.CSeq().SeqNo
	if sequence < d.remoteSequence {
		return ServerError, nil
	}
	d.remoteSequence = sequence
	if d.keepFlow {
		d.link = r.link
	}
	if r.Method == MethodPrack {
		return 0, nil
	}
	// The peer has our 200, so its ACK was lost or overtaken.
	if d.ack != nil && (r.Method == MethodBye || !d.ack.carriesAnswer) {
		d.ack.arrived <- nil
		d.ack = nil
	}
	if d.incoming != nil && !d.incoming.inDialog {
		unanswered = d.incoming
	}
	if r.Method == MethodBye {
		d.reason = reasonIn(r.Headers)
		return 0, unanswered
	}
	if unanswered != nil && r.Method != MethodOptions {
		return ServerError, nil // nobody serves the dialog while it rings
	}
	return d.checkGlareAndBacklog(r), nil
}

func (d *Dialog) checkGlareAndBacklog(r *Request) Status {
	negotiates := r.Method == MethodInvite || r.Method == MethodUpdate && len(r.raw.Body()) > 0
	switch {
	case d.life.Err() != nil:
		return NoSuchCall
	case negotiates && d.offering:
		return RequestPending
	case negotiates && (d.incoming != nil || d.ack != nil), d.queue.Len() >= maxQueued:
		return ServerError
	case negotiates:
		d.incoming = r
	}
	return 0
}

func (d *Dialog) deliver(r *Request) {
	handle := d.currentHandlers().Request
	switch {
	case d.life.Err() != nil && handle == nil:
		r.Reject(NoSuchCall, "")
	case !r.admit():
	case handle == nil:
		r.RejectMethod()
	default:
		handle(r)
	}
}

// stop marks the dialog as over, and reports whether it was not before.
func (d *Dialog) stop() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	wasAlive := d.life.Err() == nil
	d.end()
	d.timer.stop()
	return wasAlive
}

// finish ends the dialog for a cause that its owner must be told of.
func (d *Dialog) finish(cause error) bool {
	if !d.stop() {
		return false
	}
	d.queue.Add(func() {
		if ended := d.currentHandlers().Ended; ended != nil {
			ended(cause)
		}
		d.Serve(Handlers{})
	})
	return true
}

// Close forgets the dialog without telling the peer.
func (d *Dialog) Close() {
	d.stop()
	d.Serve(Handlers{})
	d.endpoint.removeDialog(d)
}

// Do sends a request in the dialog, such as NOTIFY or INFO, and returns its
// 2xx response. Any other is a [Refusal].
func (d *Dialog) Do(ctx context.Context, method Method, message Message) (*Response, error) {
	if d.life.Err() != nil {
		return nil, ErrEnded
	}
	return d.request(ctx, &outgoing{method: method, message: message})
}
