package sipstack

import (
	"context"
	"fmt"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// as returns the side of a third party who has read all that s has sent.
func (s *side) as(stranger *peer) *side {
	forged := *s
	forged.peer = stranger
	return &forged
}

func TestOneWhoKnowsTheTagsCannotEndOrMoveACall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{KeepFlows: true})
		c, caller, _ := b.incomingCall()
		stranger := caller.as(b.peerAt("192.0.2.66:5060"))
		stranger.sequence = 1000 // which must not lock the real peer out
		for _, method := range []string{"INVITE", "UPDATE", "BYE"} {
			stranger.send(stranger.next(method).withSDP(peerSDP))
			stranger.expect("403")
		}
		caller.expectAlive()
		equal(t, "what has happened in the call", len(c.ended)+len(c.requests), 0)
		equal(t, "the way to the peer", c.Flow().Remote, b.peer.addr)
	})
}

func TestAStrangerCannotCancel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		invite, stranger := b.peer.send(b.peer.invite()), b.peerAt("192.0.2.66:5060")
		request := await(t, b.requests)
		stranger.send(invite.sibling("CANCEL"))
		stranger.expect("481")
		equal(t, "cancelled", request.Cancelled(), false)
	})
}

func TestHostsThatADialogsRequestsMayComeFrom(t *testing.T) {
	const proxied = "Via: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bKp, SIP/2.0/UDP 192.0.2.7;branch=z9hG4bKq"
	for name, c := range map[string]struct {
		config Config
		fields []string
		status string
	}{
		"any, if they are trusted":        {Config{TrustAddresses: true}, nil, "200"},
		"the Contact":                     {Config{}, []string{"Contact: <sip:peer@192.0.2.7>"}, "200"},
		"the first proxy":                 {Config{}, []string{"Record-Route: <sip:192.0.2.7;lr>"}, "200"},
		"any, for a proxy with a name":    {Config{}, []string{"Record-Route: <sip:cluster.example.org;lr>"}, "200"},
		"any, for a NAT beyond a proxy":   {Config{}, []string{proxied, "Contact: <sip:peer@10.0.0.7>"}, "200"},
		"no other for a direct NAT":       {Config{}, []string{"Contact: <sip:peer@10.0.0.7>"}, "403"},
		"not the Contact, behind a proxy": {Config{}, []string{"Record-Route: <sip:192.0.2.2;lr>", "Contact: <sip:peer@192.0.2.7>"}, "403"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := simulated(t, c.config)
				_, caller, _ := b.incomingCall(c.fields...)
				other := caller.as(b.peerAt("192.0.2.7:5060"))
				other.send(other.next("OPTIONS"))
				other.expect(c.status)
			})
		})
	}
}

func TestOneSourceCannotUseUpWhatOthersNeed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{MaxPending: 3})
		for i, want := range []int{3, 6, 6} {
			for port := range 5 {
				p := b.peerAt(fmt.Sprintf("192.0.2.%d:%d", 10+i, 6000+10*i+port))
				p.send(p.invite())
			}
			settle()
			equal(t, fmt.Sprint("the requests taken from ", i+1, " hosts"), len(b.requests), want)
		}
	})
}

func TestAnsweredRequestsAreKeptInBoundedMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		b.retained.each = 100_000
		c, caller, _ := b.incomingCall()
		for _, status := range []string{"200", "200", "503"} {
			b.peer.send(b.peer.request("OPTIONS").with("From: <sip:peer@example.org>;tag=" + strings.Repeat("x", 30_000)))
			b.peer.expect(status)
		}
		caller.send(caller.next("OPTIONS"))
		b.peer.expect("503")
		other := b.peerAt("192.0.2.3:5062")
		other.send(other.request("OPTIONS"))
		other.expect("200")

		caller.send(caller.next("BYE"))
		b.peer.expect("200")
		outcome(t, c.ended, nil)
		b.expectForgotten()
		b.peer.send(b.peer.request("OPTIONS"))
		b.peer.expect("200")
	})
}

func TestConnectionsOfOneSourceAreLimited(t *testing.T) {
	b := newBench(t, Config{Listen: anyLoopbackPort})
	b.streams.count.mu.Lock()
	b.streams.count.each = 2
	b.streams.count.mu.Unlock()
	for range 2 {
		b.connectPeer()
		b.peer.send(b.peer.request("OPTIONS"))
		b.peer.expect("200")
	}
	streamPeer(t, must(net.Dial("tcp", b.Addr().String())), "TCP").expect(closedLine)
	b.peer.send(b.peer.request("OPTIONS"))
	b.peer.expect("200")
}

func TestAnIPv6NetworkIsOneSource(t *testing.T) {
	of := func(address string) source {
		return sourceOf(Flow{UDP, must(net.ResolveUDPAddr("udp", address)).AddrPort()})
	}
	equal(t, "two hosts of a network are one", of("[2001:db8::1]:1") == of("[2001:db8::2]:2"), true)
	equal(t, "two networks are one", of("[2001:db8::1]:1") == of("[2001:db8:0:1::1]:1"), false)
}

func TestCloseLetsAByeLeave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c, _ := b.outgoingCall()
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		began := time.Now()
		_ = c.Bye(ended, Message{})
		b.Close()
		b.peer.expect("BYE")
		equal(t, "the time taken", time.Since(began), 0)
	})
}
