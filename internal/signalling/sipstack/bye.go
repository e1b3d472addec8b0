package sipstack

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

// isEndedBy reports whether a request is a BYE that will be taken. That frees more than it costs.
func (d *Dialog) isEndedBy(request *sip.Request) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return request.Method == sip.BYE && !d.calling && request.CSeq().SeqNo >= d.remoteSequence
}

// abandon hangs up on a peer that no longer responds as it should.
func (d *Dialog) abandon(cause error) {
	if d.finish(cause) {
		d.startBye(Message{})
	}
}

// Bye ends the session, and returns when the peer has confirmed that. The
// request goes on being repeated if ctx ends first.
func (d *Dialog) Bye(ctx context.Context, message Message) error {
	if !d.stop() {
		return nil
	}
	d.Serve(Handlers{})
	select {
	case err := <-d.startBye(message):
		return err
	case <-ctx.Done():
		return fmt.Errorf("%w to BYE", ErrNoResponse)
	}
}

// startBye sends BYE in the background, and returns where the outcome will come.
func (d *Dialog) startBye(message Message) <-chan error {
	done, left := make(chan error, 1), d.endpoint.expectBye()
	go func() {
		defer left()
		done <- d.sendBye(&outgoing{method: MethodBye, message: message, sent: left})
	}()
	return done
}

func (d *Dialog) sendBye(bye *outgoing) error {
	defer d.endpoint.removeDialog(d)
	d.mu.Lock()
	ackSent := d.ackSent
	d.mu.Unlock()
	// Whoever hangs up on hearing of an answer must not overtake its ACK.
	if ackSent != nil {
		select {
		case <-ackSent:
		case <-time.After(t1):
		}
	}
	_, err := d.request(d.endpoint.life, bye)
	if StatusOf(err) == NoSuchCall {
		return nil
	}
	return err
}

// expectBye makes [Endpoint.Close] wait until left is called.
func (e *Endpoint) expectBye() (left func()) {
	unsent := make(chan struct{})
	e.mu.Lock()
	defer e.mu.Unlock()
	e.byes.Set(unsent, unsent)
	return sync.OnceFunc(func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.byes.Delete(unsent)
		close(unsent)
	})
}

// awaitByes gives up on those that wait for a connection or a name.
func (e *Endpoint) awaitByes() {
	e.mu.Lock()
	byes := e.byes.Values()
	e.mu.Unlock()
	limit := time.After(t1)
	for _, unsent := range byes {
		select {
		case <-unsent:
		case <-limit:
			return
		}
	}
}

// Verify asks the peer whether it still knows the dialog, and ends that if not.
// Silence proves nothing: a proxy may be down while the media goes on.
func (d *Dialog) Verify() {
	if !d.verifying.CompareAndSwap(false, true) {
		return
	}
	go func() {
		defer d.verifying.Store(false)
		if _, err := d.Do(d.endpoint.life, MethodOptions, Message{}); StatusOf(err) == NoSuchCall {
			d.abandon(fmt.Errorf("the peer has forgotten the call, as after a restart: %w", err))
		}
	}()
}
