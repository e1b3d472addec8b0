package sipstack

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	// cancelWait is how long a caller who gives up waits for that to be confirmed.
	cancelWait = time.Second
	maxForks   = 16
	// prackNumbers are the CSeq numbers that an early dialog's PRACKs may take.
	prackNumbers = 100
	// longestBusy is the most that a peer with an offer in hand asks us to wait (RFC 3261 §14.2).
	longestBusy = 10 * time.Second
)

// Invite makes a call and returns once it is answered and acknowledged. Its
// dialog's requests wait for [Dialog.Serve]. If ctx ends first, the call is
// cancelled, or hung up should the answer cross that. Progress, which may be
// nil and must not block, is told of each provisional response.
func (e *Endpoint) Invite(ctx context.Context, out Outgoing, progress func(*Response)) (*Dialog, *Response, error) {
	call := &initialInvite{dialog: e.dialogFor(out), progress: progress, forks: map[string]*fork{}}
	var (
		response *Response
		err      error
		done     = make(chan struct{})
		settled  = make(chan struct{})
		taken    = make(chan bool, 1)
	)
	go func() {
		defer close(settled)
		response, err = call.run(ctx, e.withCapabilities(out.Message))
		close(done)
		if !<-taken && err == nil {
			_ = call.dialog.Bye(e.life, Message{})
		}
	}()
	select {
	case <-done:
	case <-ctx.Done():
	}
	wanted := ctx.Err() == nil
	taken <- wanted
	switch {
	case !wanted:
		select {
		case <-settled:
		case <-time.After(cancelWait):
		}
		return nil, nil, ctx.Err()
	case err != nil:
		return nil, nil, err
	}
	return call.dialog, response, nil
}

// initialInvite is an INVITE that starts a call.
type initialInvite struct {
	dialog   *Dialog
	request  *outgoing
	progress func(*Response)

	mu    sync.Mutex
	forks map[string]*fork // by the callee's tag
}

// fork is one of the callees that a proxy may have reached.
type fork struct {
	dialog *Dialog
	answer []byte // SDP from a provisional response
	rseq   uint64
}

func (c *initialInvite) run(ctx context.Context, message Message) (*Response, error) {
	d := c.dialog
	c.request = &outgoing{method: MethodInvite, provisional: c.provisional}
	d.calling = true
	d.endpoint.addDialog(d)
	response, err := d.requestSession(ctx, c.request, message)
	c.progress = nil // which would keep its owner in memory for as long as the transaction
	if err != nil {
		d.Close()
		return nil, err
	}
	if early := c.takeFork(response); early != nil {
		if response.Body.SDP() == nil && early.answer != nil {
			response.Body = append(response.Body, Part{Type: TypeSDP, Content: early.answer})
		}
		if early.rseq != 0 {
			d.localSequence += prackNumbers
		}
	}
	d.establishAsUAC(c.request, response)
	d.adoptTimer(response.Headers)
	d.acknowledge(c.request, c.forked)
	if response.bodyErr != nil {
		return nil, d.RejectAnswer(response, response.bodyErr)
	}
	return response, nil
}

// RejectAnswer counts the body of the 2xx that has set up d as malformed, and
// hangs up. It returns the error for the caller.
func (d *Dialog) RejectAnswer(response *Response, cause error) error {
	d.endpoint.countMalformed(response.Flow, "bad body")
	d.abandon(cause)
	d.Serve(Handlers{}) // nobody else will, and the peer's requests must be answered
	return fmt.Errorf("the answer cannot be read: %w", cause)
}

// fork returns the early dialog that a response belongs to, or nil if there are too many.
func (c *initialInvite) fork(response *Response) *fork {
	c.mu.Lock()
	defer c.mu.Unlock()
	f := c.forks[response.to.tag]
	if f == nil && len(c.forks) < maxForks {
		main := c.dialog
		f = &fork{dialog: main.endpoint.newDialog(main.callID, main.refreshTarget(Contact{}))}
		f.dialog.local, f.dialog.target, f.dialog.localSequence = main.local, response.to.uri, c.request.sequence
		f.dialog.establishAsUAC(c.request, response)
		c.forks[response.to.tag] = f
	}
	return f
}

// takeFork returns the early dialog, if any, of the callee who has answered, and forgets it.
func (c *initialInvite) takeFork(answer *Response) *fork {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer delete(c.forks, answer.to.tag)
	return c.forks[answer.to.tag]
}

func (c *initialInvite) provisional(response *Response) {
	if response.to.tag != "" && response.Status > Trying {
		f := c.fork(response)
		if f == nil || !c.acknowledgeProvisional(f, response) {
			return
		}
		if sdp := response.Body.SDP(); sdp != nil && f.dialog.endpoint.config.CheckBody(response.Body) == nil {
			f.answer = sdp
		}
	}
	if c.progress != nil {
		c.progress(response)
	}
}

// acknowledgeProvisional sends PRACK if it is asked for, and reports whether
// the response is new (RFC 3262 §4).
func (c *initialInvite) acknowledgeProvisional(f *fork, response *Response) bool {
	rseq, err := strconv.ParseUint(response.Headers.Get("RSeq"), 10, 32)
	if err != nil || !response.Headers.lists("Require", "100rel") {
		return true
	}
	if f.rseq != 0 && rseq != f.rseq+1 {
		return false
	}
	f.rseq = rseq
	rack := Message{}.with("RAck", fmt.Sprint(rseq, " ", c.request.sequence, " ", MethodInvite))
	go func() { _, _ = f.dialog.Do(f.dialog.endpoint.life, MethodPrack, rack) }() // the callee gives up without it
	return true
}

// forked hangs up on a second callee who also answered (RFC 3261 §13.2.2.4).
func (c *initialInvite) forked(response *Response) {
	f := c.fork(response)
	if f == nil {
		return
	}
	f.dialog.refreshTarget(response.Contact())
	if ack, link, err := f.dialog.ackFor(c.request); err == nil {
		_ = link.write(ack)
	}
	_ = f.dialog.Bye(f.dialog.endpoint.life, Message{})
}

// acknowledge sends the ACK for a 2xx, and again whenever that is repeated.
func (d *Dialog) acknowledge(invite *outgoing, forked func(*Response)) {
	ack, link, err := d.ackFor(invite)
	if err != nil {
		return // the peer will hang up
	}
	d.mu.Lock()
	tag := d.remote.tag
	d.mu.Unlock()
	invite.message = Message{} // which would else stay in memory with the transaction
	invite.transaction.onRepeat(func(again *sip.Response) {
		switch {
		case !again.IsSuccess():
		case tagOf(again.To().Params) == tag:
			_ = link.write(ack)
		case forked != nil:
			go forked(readResponse(again))
		}
	})
	_ = link.write(ack)
}

func (d *Dialog) ackFor(invite *outgoing) ([]byte, link, error) {
	life := d.endpoint.life
	hops, link, err := d.nextHops(life)
	if err == nil && link.stream == nil {
		link, err = d.endpoint.connect(life, hops[0])
	}
	if err != nil {
		// A Contact that cannot be reached, as from behind a NAT: use the INVITE's flow.
		d.mu.Lock()
		link, d.keepFlow = invite.link, true
		d.mu.Unlock()
	}
	ack, err := d.build(&outgoing{method: MethodAck, credentials: invite.credentials, link: link, sequence: invite.sequence})
	if err != nil {
		return nil, link, err
	}
	return serialise(ack), link, nil
}

// Exchange is an offer and what is done with its answer. No other offer, ours
// or the peer's, is handled between the two calls.
type Exchange struct {
	// Offer is called anew for each attempt, since the peer's offer may come first.
	Offer func() Message
	// Answer takes the 2xx response.
	Answer func(*Response) error
}

// Modify changes the session by [Invite] or [Update]. It waits out glare
// (RFC 3261 §14.1), and ends the dialog if the peer is gone (§12.2.1.2). An
// INVITE outlasts ctx until its outcome is known, so that both ends agree on it.
func (d *Dialog) Modify(ctx context.Context, method Method, exchange Exchange) error {
	limit := time.Now().Add(2 * transactionLife) // the peer's own offer may take half of that
	for {
		err := d.exchange(ctx, method, exchange)
		wait := d.glareWait()
		asked, hasRetry := retryAfter(err)
		switch status := StatusOf(err); {
		case status == NoSuchCall, status == RequestTimeout, errors.Is(err, ErrNoResponse):
			d.abandon(fmt.Errorf("the peer is gone: %w", err))
			return err
		case errors.Is(err, errBusy):
			wait = t1
		case status == ServerError && hasRetry && asked <= longestBusy:
			wait = max(asked, t1)
		case status != RequestPending:
			return err
		}
		if time.Now().After(limit) {
			return err
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return ctx.Err()
		case <-d.life.Done():
			return ErrEnded
		}
	}
}

var errBusy = errors.New("the call is being changed already; try again")

func (d *Dialog) glareWait() time.Duration {
	if d.ownsCallID {
		return d.endpoint.randomWait(2100*time.Millisecond, 4*time.Second)
	}
	return d.endpoint.randomWait(0, 2*time.Second)
}

func (d *Dialog) exchange(ctx context.Context, method Method, exchange Exchange) error {
	if err := d.beginOffer(); err != nil {
		return err
	}
	request := &outgoing{method: method}
	// After a provisional response no timer of the transaction's would end the wait.
	limited, cancel := context.WithTimeout(ctx, transactionLife)
	defer cancel()
	response, err := d.requestSession(limited, request, exchange.Offer())
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		err = fmt.Errorf("%w to %s", ErrNoResponse, method)
	}
	if err == nil {
		ackSent := make(chan struct{})
		defer close(ackSent)
		d.mu.Lock()
		d.ackSent = ackSent
		d.mu.Unlock()
		d.refreshTarget(response.Contact())
		d.adoptTimer(response.Headers)
		err = exchange.Answer(response)
	}
	// Before the ACK, after which the peer may make an offer of its own.
	d.mu.Lock()
	d.offering = false
	d.mu.Unlock()
	if response != nil && method == MethodInvite {
		d.acknowledge(request, nil)
	}
	return err
}

func (d *Dialog) beginOffer() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.life.Err() != nil:
		return ErrEnded
	case d.offering || d.incoming != nil || d.ack != nil:
		return errBusy
	}
	d.offering = true
	return nil
}
