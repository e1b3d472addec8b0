package lab

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const (
	longestBinding = time.Hour
	maxBindings    = 8
)

// client is what the lab knows of a user's client. A user has one at a
// time: the one that registered or authorised last.
type client struct {
	bindings []binding // the latest last
	// published is the way back to a client that is registered elsewhere.
	published route
	expiry    *time.Timer

	authorised   bool
	answerMode   mcptt.AnswerMode
	floorKeys    srtpkey.Set
	clientID     string
	groups       []*group
	subscription *subscription
}

// route is the way to a client.
type route struct {
	target sipstack.URI
	flow   sipstack.Flow
	proxy  sipstack.URI
}

type binding struct {
	route
	until time.Time
}

func (s *client) stopExpiry() {
	if s.expiry != nil {
		s.expiry.Stop()
	}
}

func (s *client) route() (route, bool) {
	if len(s.bindings) > 0 {
		return s.bindings[len(s.bindings)-1].route, true
	}
	return s.published, !s.published.target.IsZero()
}

// register follows RFC 3261 §10.3.
func (l *Lab) register(u *user, request *mcptt.Request) error {
	if request.To.Name() != u.name() {
		return refuse(sipstack.Forbidden, "a user can register only itself")
	}
	if request.Body.Info != nil {
		if err := l.authorise(u, request); err != nil {
			return err
		}
	}
	asked, given := request.Headers.Seconds("Expires")
	if !given {
		asked = longestBinding
	}
	now := time.Now()

	l.mu.Lock()
	before := len(u.bindings)
	for _, contact := range request.Contacts {
		lifetime, own := contact.Expires()
		if !own {
			lifetime = asked
		}
		u.bindings = slices.DeleteFunc(u.bindings, func(b binding) bool { return contact.IsAll() || b.target.String() == contact.URI.String() })
		if lifetime > 0 && !contact.IsAll() {
			u.bindings = append(u.bindings, binding{route{contact.URI, request.Flow, request.Proxy}, now.Add(min(lifetime, longestBinding))})
		}
	}
	u.bindings = u.bindings[max(0, len(u.bindings)-maxBindings):]
	l.reviewBindings(u, before, now)
	var reply sipstack.Message
	for _, b := range u.bindings {
		reply.Headers = reply.Headers.With("Contact", fmt.Sprintf("<%v>;expires=%s", b.target, sipstack.Seconds(b.until.Sub(now))))
	}
	l.mu.Unlock()
	return answered(request.Respond(sipstack.OK, reply))
}

// answered hides the failure to send a response, which nobody could be told of.
func answered(err error) error {
	if err != nil {
		return errAnswered
	}
	return nil
}

// reviewBindings drops what has expired, and with the last binding all that we know of the client.
func (l *Lab) reviewBindings(u *user, before int, now time.Time) {
	u.stopExpiry()
	u.bindings = slices.DeleteFunc(u.bindings, func(b binding) bool { return !b.until.After(now) })
	if len(u.bindings) == 0 {
		if before > 0 {
			l.forget(u, "unregistered")
		}
		return
	}
	if len(u.bindings) > before {
		l.log(Event{Kind: "registered", User: u.name(), Text: u.bindings[len(u.bindings)-1].flow.String()})
	}
	next := slices.MinFunc(u.bindings, func(a, b binding) int { return a.until.Compare(b.until) })
	u.expiry = time.AfterFunc(next.until.Sub(now), func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.reviewBindings(u, len(u.bindings), time.Now())
	})
}

// forget drops a user's client. The caller holds the lock.
func (l *Lab) forget(u *user, why string) {
	for _, g := range u.groups {
		delete(g.affiliates, u)
	}
	if u.subscription != nil {
		u.subscription.dialog.Close()
	}
	u.stopExpiry()
	u.client = client{}
	l.log(Event{Kind: why, User: u.name()})
}

var errUnreachable = refuse(sipstack.TemporarilyUnavailable, "the user is not registered")

// hostToward returns our own address on the way to a user's client.
func (l *Lab) hostToward(u *user) (netip.Addr, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	way, known := u.route()
	if !known {
		return netip.Addr{}, errUnreachable
	}
	return l.sip.HostToward(way.flow.Remote.Addr()), nil
}

// reach sends something to a user's client: the way its requests came, which
// gets through a NAT, and else by its address.
func (l *Lab) reach(u *user, out sipstack.Outgoing, send func(sipstack.Outgoing) error) error {
	l.mu.Lock()
	way, known := u.route()
	l.mu.Unlock()
	if !known {
		return errUnreachable
	}
	out.Target, out.To, out.Flow = way.target, u.id, way.flow
	err := send(out)
	if errors.Is(err, sipstack.ErrNoResponse) && way.flow.Transport != sipstack.UDP {
		out.Flow, out.Proxy = sipstack.Flow{}, way.proxy
		err = send(out)
	}
	if errors.Is(err, sipstack.ErrNoResponse) {
		l.mu.Lock()
		defer l.mu.Unlock()
		if now, _ := u.route(); now.flow == way.flow {
			l.forget(u, "vanished")
		}
	}
	return err
}

// page sends a MESSAGE to a user's client.
func (l *Lab) page(ctx context.Context, u *user, body mcptt.Body) error {
	headers := append(mcptt.AcceptContact(), mcptt.AssertedService())
	return l.reach(u, sipstack.Outgoing{From: l.self(), Message: sipstack.Message{Headers: headers, Body: body}}, func(out sipstack.Outgoing) error {
		_, err := l.sip.Do(ctx, sipstack.MethodMessage, out)
		return err
	})
}
