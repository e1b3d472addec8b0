package sipstack

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// awaited is the request that will stop a response from being repeated.
type awaited struct {
	// name is the CSeq number for an ACK, or the RAck value for a PRACK.
	name string
	// carriesAnswer says that nothing but the ACK itself will do.
	carriesAnswer bool
	arrived       chan *sip.Request
}

// begin returns the dialog that r starts, in which we are user.
func (r *Request) begin(user User) (*Dialog, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.answered {
		return nil, ErrCancelled
	}
	if r.dialog == nil {
		d := r.endpoint.newDialog(r.CallID, user)
		d.local = party{r.To, tagOf(r.raw.To().Params)}
		d.establishAsUAS(r)
		d.incoming = r
		r.endpoint.addDialog(d)
		r.dialog = d
	}
	return r.dialog, nil
}

// RequiresReliableRinging reports whether [Request.Ring] waits for the caller.
func (r *Request) RequiresReliableRinging() bool { return r.Headers.lists("Require", "100rel") }

// Ring sends a provisional response, such as [Ringing]. If the caller requires
// that to be reliable (RFC 3262), Ring returns once it is acknowledged, and
// sends nothing while an earlier one is not.
func (r *Request) Ring(user User, status Status) error {
	d, err := r.begin(user)
	if err != nil {
		return err
	}
	message := Message{}.with("Contact", r.link.contactField(user))
	if !r.RequiresReliableRinging() {
		return r.Respond(status, message)
	}
	rseq, prack := d.awaitPrack(r.raw.CSeq().SeqNo)
	if prack == nil {
		return nil
	}
	response, err := r.respond(status, message.with("Require", "100rel").with("RSeq", strconv.Itoa(rseq)))
	if err != nil {
		return err
	}
	_, err = r.retransmit(d, prack, transactionLife, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if !r.answered {
			_ = r.transaction.machine.Respond(response)
		}
	})
	if r.Cancelled() {
		return ErrCancelled
	}
	if errors.Is(err, ErrNoAck) {
		r.Reject(ServerError, "no PRACK came")
	}
	return err
}

// Accept answers an INVITE or SUBSCRIBE that starts a dialog. For an INVITE it
// returns when the caller has acknowledged, with the ACK's body. The dialog's
// requests wait for [Dialog.Serve].
func (r *Request) Accept(user User, answer Message) (*Dialog, Parts, error) {
	d, err := r.begin(user)
	if err != nil {
		return nil, nil, err
	}
	d.setUser(user)
	ack, err := r.Confirm(r.endpoint.withCapabilities(answer))
	if err != nil {
		d.Close()
		return nil, nil, err
	}
	return d, ack, nil
}

// Confirm sends 200 to a request in a dialog. For a re-INVITE it returns when
// the peer has acknowledged, with the ACK's body, or else ends the dialog.
func (r *Request) Confirm(answer Message) (Parts, error) {
	d := r.dialog
	answer = answer.with("Contact", r.link.contactField(d.refreshTarget(r.Contact())))
	if r.Method == MethodInvite || r.Method == MethodUpdate {
		answer = d.answerTimer(r.Headers, answer)
	}
	if r.Method != MethodInvite {
		return nil, r.Respond(OK, answer)
	}
	wait := newAwaited(strconv.Itoa(int(r.raw.CSeq().SeqNo)), r.Body.SDP() == nil)
	defer d.awaitAck(wait)()
	// Calls that wait for their ACK hold ports, and pile up when we or the caller fall behind.
	r.endpoint.pending.add(r.Flow, 1)
	defer r.endpoint.pending.add(r.Flow, -1)
	response, err := r.respond(OK, answer)
	if err != nil {
		return nil, err
	}
	ack, err := r.retransmit(d, wait, t2, func() { _ = r.transaction.machine.Respond(response) })
	if errors.Is(err, ErrNoAck) {
		d.abandon(err) // RFC 3261 §13.3.1.4
	}
	if ack == nil {
		return nil, err
	}
	headers, _ := readHeaders(ack)
	body, err := readBody(ack, headers)
	if err != nil {
		r.RejectBody(err)
	}
	return body, nil
}

// retransmit calls resend at intervals that double up to longest, until the awaited
// request comes. That is nil if a later one implied it.
func (r *Request) retransmit(d *Dialog, wait *awaited, longest time.Duration, resend func()) (*sip.Request, error) {
	limit, cancel := context.WithTimeout(d.life, transactionLife)
	defer cancel()
	for interval := t1; ; interval = min(2*interval, longest) {
		select {
		case request := <-wait.arrived:
			return request, nil
		case <-time.After(interval):
			resend()
		case <-limit.Done():
			switch {
			case len(wait.arrived) > 0:
				return <-wait.arrived, nil
			case d.life.Err() != nil:
				return nil, ErrEnded
			}
			return nil, ErrNoAck
		}
	}
}

func newAwaited(name string, carriesAnswer bool) *awaited {
	return &awaited{name: name, carriesAnswer: carriesAnswer, arrived: make(chan *sip.Request, 1)}
}

// awaitAck holds off other offers until the ACK comes, or giveUp is called.
func (d *Dialog) awaitAck(wait *awaited) (giveUp func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.ack = wait
	return func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		if d.ack == wait {
			d.ack = nil
		}
	}
}

// awaitPrack numbers the next reliable response. It returns nil while the last
// one is not acknowledged (RFC 3262 §3).
func (d *Dialog) awaitPrack(sequence uint32) (rseq int, wait *awaited) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.prack != nil {
		return 0, nil
	}
	if d.rseq == 0 {
		d.rseq = rand.N(1 << 30)
	}
	d.rseq++
	d.prack = newAwaited(fmt.Sprint(d.rseq, " ", sequence, " ", MethodInvite), false)
	return d.rseq, d.prack
}

func (d *Dialog) receivePrack(r *Request) {
	d.mu.Lock()
	wait := d.prack
	matches := wait != nil && strings.EqualFold(wait.name, strings.Join(strings.Fields(r.Headers.Get("RAck")), " "))
	if matches {
		d.prack = nil
	}
	d.mu.Unlock()
	if !matches {
		r.Reject(NoSuchCall, "")
		return
	}
	// The response goes first, so that the INVITE's cannot overtake it.
	_ = r.Respond(OK, Message{})
	wait.arrived <- r.raw
}

func (d *Dialog) receiveAck(ack *sip.Request) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.ack != nil && d.ack.name == strconv.Itoa(int(ack.CSeq().SeqNo)) {
		d.ack.arrived <- ack
		d.ack = nil
	}
}

// noteAnswer is told of the final response to a request in d, or that began it.
func (d *Dialog) noteAnswer(r *Request, status Status) {
	d.mu.Lock()
	if d.incoming == r {
		d.incoming = nil
	}
	d.mu.Unlock()
	if !r.inDialog && !status.isSuccess() {
		d.Close()
	}
}
