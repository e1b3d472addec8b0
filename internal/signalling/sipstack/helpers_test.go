package sipstack

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// This package does not read SDP.
const ourSDP, peerSDP = "v=0\r\ns=us\r\n", "v=0\r\ns=peer\r\n"

var (
	us       = User{ID: mustURI("sip:us@example.org"), Credentials: Digest{Username: "us", Password: func() string { return "secret" }}, Challengers: Challengers{Neighbour: true}}
	ourOffer = Message{Body: Parts{{Type: TypeSDP, Content: []byte(ourSDP)}}}
)

func mustURI(text string) URI {
	uri, err := ParseURI(text)
	if err != nil {
		panic(err)
	}
	return uri
}

func settle() { synctest.Wait() }

// bench is an endpoint under test, and a peer for it.
type bench struct {
	*Endpoint
	t        *testing.T
	network  *simnet.Network // nil with real sockets
	peer     *peer
	requests chan *Request
}

func newBench(t *testing.T, config Config) *bench {
	t.Helper()
	b := &bench{t: t, requests: make(chan *Request, 1000)}
	config.Methods = []Method{MethodMessage, MethodRegister, MethodSubscribe}
	config.Handle = func(r *Request) { b.requests <- r }
	var err error
	if b.Endpoint, err = Listen(config); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(b.Close)
	b.Serve()
	return b
}

// simulated is for a synctest bubble. It has us at 192.0.2.1 and the peer at 192.0.2.2.
func simulated(t *testing.T, config Config) *bench {
	t.Helper()
	network := simnet.New(1)
	config.Network, config.Listen = network, netip.MustParseAddrPort("192.0.2.1:5060")
	b := newBench(t, config)
	b.network = network
	b.peer = b.peerAt("192.0.2.2:5060")
	return b
}

func (b *bench) peerAt(address string) *peer {
	b.t.Helper()
	conn, err := b.network.ListenPacket(netip.MustParseAddrPort(address))
	if err != nil {
		b.t.Fatal(err)
	}
	return datagramPeer(b.t, conn, b.Addr())
}

func await[T any](t *testing.T, channel <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-channel:
	case <-time.After(patience):
		t.Fatalf("no %T came within %v", value, patience)
	}
	return value
}

// background runs what waits for the peer, whom the test's own goroutine plays.
func background(f func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	return done
}

// outcome checks how something in the background has ended.
func outcome(t *testing.T, done <-chan error, want error) {
	t.Helper()
	if err := await(t, done); !errors.Is(err, want) {
		t.Fatalf("got the error %v, want %v", err, want)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func mentions(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("the error is %v, want one with %q", err, words)
	}
}

// sentAt checks when each message that starts so was sent, in seconds from the first.
func sentAt(t *testing.T, messages []text, start string, want ...float64) {
	t.Helper()
	var got []float64
	for _, m := range messages {
		if m.starts(start) {
			got = append(got, m.at.Sub(messages[0].at).Seconds())
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("%s was sent at %v s, want %v", start, got, want)
	}
}

func (b *bench) toPeer() Outgoing { return Outgoing{Target: b.peer.uri(), From: us, Message: ourOffer} }

func (b *bench) page(out Outgoing) <-chan error {
	return background(func() error {
		_, err := b.Do(b.t.Context(), MethodMessage, out)
		return err
	})
}

// call is our half of a session. It answers each request with 200.
type call struct {
	*Dialog
	// setUp tells the outcome of Invite or Accept, after which Dialog and answer are set.
	setUp    <-chan error
	answer   Parts
	progress chan Status
	requests chan *Request
	acks     chan Parts
	ended    chan error
}

func newCall(setUp func(*call) error) *call {
	c := &call{progress: make(chan Status, 100), requests: make(chan *Request, 100), acks: make(chan Parts, 100), ended: make(chan error, 1)}
	c.setUp = background(func() error {
		err := setUp(c)
		if err == nil {
			c.Serve(Handlers{Request: c.confirm, Ended: func(err error) { c.ended <- err }, Refresh: offering(nil)})
		}
		return err
	})
	return c
}

func (c *call) confirm(r *Request) {
	c.requests <- r
	var answer Message
	if r.Method == MethodInvite || r.Body.SDP() != nil {
		answer = ourOffer
	}
	ack, _ := r.Confirm(answer)
	c.acks <- ack
}

// offering returns an exchange that keeps the answer, if given a place for it.
func offering(answer *string) Exchange {
	return Exchange{Offer: func() Message { return ourOffer }, Answer: func(r *Response) error {
		if answer != nil {
			*answer = string(r.Body.SDP())
		}
		return nil
	}}
}

func (c *call) modify(ctx context.Context, method Method, answer *string) <-chan error {
	return background(func() error { return c.Modify(ctx, method, offering(answer)) })
}

func (c *call) hangUp(ctx context.Context) <-chan error {
	return background(func() error { return c.Bye(ctx, Message{}) })
}

func (b *bench) dialOut(ctx context.Context, out Outgoing) *call {
	return newCall(func(c *call) (err error) {
		var response *Response
		if c.Dialog, response, err = b.Invite(ctx, out, func(r *Response) { c.progress <- r.Status }); err == nil {
			c.answer = response.Body
		}
		return err
	})
}

func accept(invite *Request) *call {
	return newCall(func(c *call) (err error) {
		c.Dialog, c.answer, err = invite.Accept(us, ourOffer)
		return err
	})
}

// outgoingCall returns a call that the peer has answered, with these fields.
func (b *bench) outgoingCall(fields ...string) (*call, *side) {
	b.t.Helper()
	c := b.dialOut(b.t.Context(), b.toPeer())
	answer := b.peer.send(b.peer.response(b.peer.expect("INVITE"), 200).withSDP(peerSDP).with(fields...))
	b.peer.expect("ACK")
	outcome(b.t, c.setUp, nil)
	return c, b.peer.asCallee(answer)
}

// incomingCall returns a call that the peer has made with these fields, and our answer.
func (b *bench) incomingCall(fields ...string) (*call, *side, text) {
	b.t.Helper()
	b.peer.send(b.peer.invite().with(fields...))
	c := accept(await(b.t, b.requests))
	answer := b.peer.final("200")
	caller := b.peer.asCaller(answer)
	caller.send(caller.next("ACK"))
	outcome(b.t, c.setUp, nil)
	return c, caller, answer
}

// final is expect, but passes over the 100 that a slow machine has time to send.
func (p *peer) final(status string) text {
	p.t.Helper()
	m := await(p.t, p.inbox)
	if m.starts("100") {
		m = await(p.t, p.inbox)
	}
	if !m.starts(status) {
		p.t.Fatalf("want %s, got:\n%v", status, m)
	}
	return m
}

// expectAlive checks that the peer's dialog is still known.
func (s *side) expectAlive() {
	s.t.Helper()
	s.send(s.next("OPTIONS"))
	s.expect("200")
}

// expectForgotten checks that nothing is kept once all timers have run out.
func (b *bench) expectForgotten() {
	b.t.Helper()
	b.peer.collect(3 * transactionLife)
	b.mu.Lock()
	defer b.mu.Unlock()
	equal(b.t, "what is kept", [...]int{b.clients.Len(), b.servers.Len(), b.origins.Len(), b.dialogs.Len(), b.pending.total, b.retained.total, b.byes.Len()}, [7]int{})
}
