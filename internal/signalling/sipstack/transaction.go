package sipstack

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

// clientTransaction runs sipgo's machine up to the final response. It deals
// with repeated ones itself, where the machine would hold its lock for 4 s, and
// with a 2xx, after which the machine would stay in memory for 32 s.
type clientTransaction struct {
	endpoint *Endpoint
	link
	sent     func() // may be nil
	accepted chan *sip.Response

	mu       sync.Mutex
	machine  *sip.ClientTx // nil after the final response
	repeated func(*sip.Response)
	unsent   error // why a write failed, without the machine's wording around it
}

// WriteMsg notes the ACK with which the machine answers a refusal.
func (t *clientTransaction) WriteMsg(m sip.Message) error {
	data := serialise(m)
	if request, ok := m.(*sip.Request); ok && request.IsAck() {
		t.onRepeat(func(*sip.Response) { _ = t.write(data) })
	}
	err := t.write(data)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.unsent = err
	return err
}

// onRepeat sets what is done when another final response comes. It must not block.
func (t *clientTransaction) onRepeat(f func(*sip.Response)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.repeated = f
}

func (e *Endpoint) receiveResponse(response *sip.Response) {
	key, err := sip.ClientTxKeyMake(response)
	e.mu.Lock()
	t := e.clients.Get(key)
	e.mu.Unlock()
	if err != nil || t == nil {
		return
	}
	final := !response.IsProvisional()
	t.mu.Lock()
	machine, repeated := t.machine, t.repeated
	if final {
		t.machine = nil
	}
	t.mu.Unlock()
	switch {
	case machine != nil && response.IsSuccess():
		t.accepted <- response // the first final one, so there is room
	case machine != nil:
		machine.Receive(response)
	case final && repeated != nil:
		repeated(response)
	}
}

// run returns the final response. When ctx ends, an INVITE is cancelled and
// its outcome awaited; any other request is dropped.
func (t *clientTransaction) run(ctx context.Context, request *sip.Request, provisional func(*Response)) (*Response, error) {
	e := t.endpoint
	key, err := sip.ClientTxKeyMake(request)
	if err != nil {
		return nil, err
	}
	machine := sip.NewClientTx(key, request, t, silent)
	t.machine, t.accepted = machine, make(chan *sip.Response, 1)
	forget := func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.clients.Delete(key)
	}
	e.mu.Lock()
	e.clients.Set(key, t)
	e.mu.Unlock()
	defer machine.Terminate()

	var response *Response
	if err = machine.Init(); err == nil {
		if t.sent != nil {
			t.sent()
		}
		response, err = t.wait(ctx, machine, provisional)
	} else {
		err = t.explain(err)
	}
	if err == nil && request.IsInvite() {
		time.AfterFunc(transactionLife, forget)
	} else {
		forget()
	}
	return response, err
}

func (t *clientTransaction) wait(ctx context.Context, machine *sip.ClientTx, provisional func(*Response)) (*Response, error) {
	var (
		request   = machine.Origin()
		abandoned = ctx.Done()
		broken    <-chan struct{}
		limit     <-chan time.Time
		reached   bool // CANCEL must wait for a provisional response (RFC 3261 §9.1)
	)
	if t.stream != nil {
		broken = t.stream.closed
	}
	for {
		select {
		case raw := <-t.accepted:
			return t.read(raw), nil
		case raw := <-machine.Responses():
			response := t.read(raw)
			if response.Status.isFinal() {
				return response, nil
			}
			reached = true
			if provisional != nil {
				provisional(response)
			}
		case <-abandoned:
			abandoned = nil
			if !request.IsInvite() {
				return nil, ctx.Err()
			}
		case <-limit:
			return nil, ctx.Err()
		case <-broken:
			if len(t.accepted) > 0 {
				continue // a peer may answer and close at once
			}
			return nil, t.explain(t.stream.cause)
		case <-machine.Done():
			return nil, t.explain(machine.Err())
		case <-t.endpoint.life.Done():
			return nil, net.ErrClosed
		}
		if reached && ctx.Err() != nil && request.IsInvite() && limit == nil {
			limit = time.After(transactionLife)
			go t.cancel(request)
		}
	}
}

func (t *clientTransaction) read(raw *sip.Response) *Response {
	response := readResponse(raw)
	response.Flow, response.explain = t.Flow, t.endpoint.config.Explain
	return response
}

func (t *clientTransaction) explain(err error) error {
	if errors.Is(err, sip.ErrTransactionTimeout) {
		return fmt.Errorf("%w from %v in %v; check the address, and that something listens there", ErrNoResponse, t.Flow, transactionLife)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return fmt.Errorf("%w from %v: %w", ErrNoResponse, t.Flow, cmp.Or(t.unsent, err))
}

func (t *clientTransaction) cancel(invite *sip.Request) {
	request := sip.NewRequest(sip.CANCEL, invite.Recipient)
	request.SetTransport(invite.Transport())
	for _, name := range []string{"Via", "Route", "Max-Forwards", "From", "To", "Call-ID"} {
		sip.CopyHeaders(name, invite, request)
	}
	request.AppendHeader(&sip.CSeqHeader{SeqNo: invite.CSeq().SeqNo, MethodName: sip.CANCEL})
	request.SetBody(nil)
	cancel := &clientTransaction{endpoint: t.endpoint, link: t.link}
	_, _ = cancel.run(t.endpoint.life, request, nil) // the INVITE's own response tells the outcome
}

func readResponse(raw *sip.Response) *Response {
	r := &Response{
		Status: Status(raw.StatusCode), Phrase: raw.Reason,
		to: party{URI{raw.To().Address}, tagOf(raw.To().Params)}, routes: recordedRoutes(raw),
	}
	slices.Reverse(r.routes)
	r.Headers, r.Contacts = readHeaders(raw)
	r.Body, r.bodyErr = readBody(raw, r.Headers)
	return r
}
