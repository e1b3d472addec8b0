package sipstack

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/tetraphone/tetraphone/internal/signalling/siptext"
)

const (
	firstRetry, longestRetry = time.Second, time.Minute
	shortestRefresh          = time.Second
	// A binding that is lost sooner than steadyAfter counts as a failure, so that
	// a registrar that closes each connection is not asked without end.
	steadyAfter = 2 * time.Second
)

// Registration keeps a user's binding alive at a registrar (RFC 3261 §10).
type Registration struct {
	// Expires is the lifetime to ask for.
	Expires time.Duration
	// KeepAlive is the time between checks of the path and the binding. Zero makes none.
	KeepAlive time.Duration

	dialog  *Dialog
	message Message
	link    link
	contact URI
	losses  chan loss
}

// NewRegistration prepares the registration of out.From at out.Target.
func (e *Endpoint) NewRegistration(out Outgoing, expires, keepAlive time.Duration) *Registration {
	out.To, out.Target = out.From.ID, out.Target.WithUser("")
	return &Registration{Expires: expires, KeepAlive: keepAlive, dialog: e.dialogFor(out), message: out.Message, losses: make(chan loss, 1)}
}

// Binding is the outcome of one attempt to register.
type Binding struct {
	// Err is why it failed.
	Err error
	// Lifetime is what the registrar has granted.
	Lifetime time.Duration
	// Renewed says that the registrar has held the binding all along, as far as we can tell.
	Renewed bool
	// Retry is the time until the next attempt after a failure.
	Retry time.Duration
	Flow  Flow
}

// Run registers, refreshes and recovers until ctx ends. It reports each attempt,
// and each sign that the binding is lost.
func (r *Registration) Run(ctx context.Context, report func(Binding)) {
	backOff, held := firstRetry, false
	for ctx.Err() == nil {
		lifetime, err := r.register(ctx)
		if err == nil && lifetime == 0 {
			err = errors.New("the registrar agrees, but keeps the binding for no time")
		}
		if ctx.Err() != nil {
			return
		}
		if err == nil {
			report(Binding{Lifetime: lifetime, Renewed: held, Flow: r.link.Flow})
			began := time.Now()
			err = r.hold(ctx, max(lifetime/2, shortestRefresh))
			if err == nil || time.Since(began) >= steadyAfter {
				backOff = firstRetry
			}
		}
		held = err == nil
		if held || ctx.Err() != nil {
			continue
		}
		// Clients that failed together must not come back together (RFC 5626 §4.5).
		asked, _ := retryAfter(err)
		retry := max(r.dialog.endpoint.randomWait(backOff/2, backOff), min(asked, time.Hour))
		report(Binding{Err: err, Retry: retry})
		backOff = min(2*backOff, longestRetry)
		pause(ctx, retry)
	}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

func (r *Registration) register(ctx context.Context) (time.Duration, error) {
	response, err := r.send(ctx, r.message.with("Expires", Seconds(r.Expires)))
	if refusal, ok := errors.AsType[Refusal](err); ok && refusal.Status == IntervalTooBrief {
		least, _ := refusal.Headers.Seconds("Min-Expires")
		r.Expires = max(r.Expires, least)
		response, err = r.send(ctx, r.message.with("Expires", Seconds(r.Expires)))
	}
	if err != nil {
		return 0, err
	}
	r.contact = r.link.contact(r.dialog.user)
	if ours, listed := r.find(response); listed {
		if lifetime, ok := ours.Expires(); ok {
			return lifetime, nil
		}
	} else {
		r.contact = URI{} // rewritten on the way, so we cannot look for it
	}
	if lifetime, ok := response.Headers.Seconds("Expires"); ok {
		return lifetime, nil
	}
	return r.Expires, nil
}

func (r *Registration) send(ctx context.Context, message Message) (*Response, error) {
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	// A refresh or check that is under way would hide a loss for half a minute.
	go func() {
		select {
		case lost := <-r.losses:
			giveUp(lost.cause)
		case <-ctx.Done():
		}
	}()
	request := &outgoing{method: MethodRegister, message: message}
	response, err := r.dialog.request(ctx, request)
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	r.link = request.link
	return response, nil
}

func (r *Registration) find(response *Response) (Contact, bool) {
	for _, contact := range response.Contacts {
		if contact.URI.Identity() == r.contact.Identity() {
			return contact, true
		}
	}
	return Contact{}, false
}

type loss struct{ cause error }

// MarkLost has the binding count as lost, for the given cause, and made anew.
func (r *Registration) MarkLost(cause error) {
	select {
	case r.losses <- loss{cause}:
	default:
	}
}

// hold waits for the time to refresh, or returns why the binding is lost before.
func (r *Registration) hold(ctx context.Context, refreshAfter time.Duration) error {
	select {
	case <-r.losses: // which the registrar has answered since
	default:
	}
	var check <-chan time.Time
	if r.KeepAlive > 0 {
		ticker := time.NewTicker(r.KeepAlive)
		defer ticker.Stop()
		check = ticker.C
	}
	var broken <-chan struct{}
	if r.link.stream != nil {
		broken = r.link.stream.closed
	}
	refresh := time.After(refreshAfter)
	for {
		select {
		case <-refresh:
			return nil
		case <-ctx.Done():
			return nil
		case <-broken:
			return errors.New("the connection to the registrar has closed")
		case lost := <-r.losses:
			return lost.cause
		case <-check:
			if err := r.check(ctx); err != nil {
				return err
			}
		}
	}
}

// check keeps NATs open. A connection also shows by closing that the registrar
// has restarted; on UDP only asking for the bindings does (RFC 3261 §10.2.3).
func (r *Registration) check(ctx context.Context) error {
	if r.link.stream != nil {
		return r.link.write([]byte(siptext.Ping))
	}
	response, err := r.send(ctx, Message{})
	if status := StatusOf(err); status != 0 && status != RequestTimeout && status != ServiceUnavailable {
		return nil // a registrar that refuses the query is still there
	}
	if err != nil {
		return err
	}
	if _, listed := r.find(response); !listed && !r.contact.IsZero() {
		return errors.New("the registrar no longer lists us; it may have restarted")
	}
	return nil
}

// Remove ends the binding, if there has been one. Call it after Run has returned.
func (r *Registration) Remove(ctx context.Context) error {
	if !r.link.Remote.IsValid() {
		return nil
	}
	_, err := r.send(ctx, Message{}.with("Expires", "0"))
	return err
}
