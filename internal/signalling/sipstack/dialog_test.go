package sipstack

import (
	"context"
	"fmt"
	"net/netip"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
)

// sipgo takes a re-INVITE for a new dialog, and follows no new Contact.
func TestPeersReinvite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c, caller, answer := b.incomingCall()
		moved := b.peerAt("192.0.2.3:5060")
		caller.send(caller.next("INVITE").withSDP(peerSDP).with(moved.contact()))
		b.peer.expect("200").expect(t, "To: "+answer.get("To"))
		b.peer.expectAfter(t1, "200")
		caller.send(caller.next("ACK"))
		equal(t, "the offer", string(await(t, c.requests).Body.SDP()), peerSDP)
		await(t, c.acks)
		equal(t, "the number of new calls", len(b.requests), 0)
		c.hangUp(t.Context())
		moved.expect("BYE sip:peer@192.0.2.3:5060")
	})
}

func TestPeersReinviteWithoutOfferAndUpdate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c, callee := b.outgoingCall()
		callee.send(callee.next("INVITE"))
		equal(t, "our offer", b.peer.expect("200").body, ourSDP)
		callee.send(callee.next("ACK").withSDP(peerSDP))
		equal(t, "the answer", string(await(t, c.acks).SDP()), peerSDP)

		callee.send(callee.next("UPDATE").withSDP(peerSDP))
		equal(t, "our answer", b.peer.expect("200").body, ourSDP)
		b.peer.expectSilence(time.Minute)
	})
}

func TestUnacknowledgedReinviteEndsTheCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c, callee := b.outgoingCall()
		callee.send(callee.next("INVITE").withSDP(peerSDP))
		sentAt(t, b.peer.collect(transactionLife), "BYE", 32)
		outcome(t, c.ended, ErrNoAck)
	})
}

func TestModify(t *testing.T) {
	for _, method := range []Method{MethodInvite, MethodUpdate} {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{})
			c, callee := b.outgoingCall()
			var answer string
			done := c.modify(t.Context(), method, &answer)
			request := b.peer.expect(string(method)).expect(t, "CSeq: 2 "+string(method), "To: "+callee.from)
			b.peer.send(b.peer.response(request, 200).withSDP(peerSDP))
			if method == MethodInvite {
				b.peer.expect("ACK").expect(t, "CSeq: 2 ACK")
			}
			outcome(t, done, nil)
			equal(t, "the answer", answer, peerSDP)

			done = c.modify(t.Context(), method, nil)
			b.peer.reply(b.peer.expect(string(method)), 488)
			equal(t, "the status", StatusOf(await(t, done)), NotAcceptableHere)
			b.peer.collect(time.Minute)
			callee.expectAlive()
		})
	}
}

func TestByeDoesNotOvertakeAck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c, _ := b.outgoingCall()
		exchange := offering(nil)
		exchange.Answer = func(*Response) error {
			c.hangUp(t.Context())
			time.Sleep(time.Millisecond)
			return nil
		}
		done := background(func() error { return c.Modify(t.Context(), MethodInvite, exchange) })
		b.peer.reply(b.peer.expect("INVITE"), 200)
		b.peer.expect("ACK")
		b.peer.expect("BYE")
		outcome(t, done, nil)
	})
}

func TestGlare(t *testing.T) {
	for _, role := range []struct {
		name             string
		soonest, longest time.Duration // RFC 3261 §14.1
		setUp            func(*bench) (*call, *side)
	}{
		{"caller", 2100 * time.Millisecond, 4 * time.Second, func(b *bench) (*call, *side) { return b.outgoingCall() }},
		{"callee", 0, 2 * time.Second, func(b *bench) (*call, *side) { c, s, _ := b.incomingCall(); return c, s }},
	} {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{})
			c, other := role.setUp(b)
			done := c.modify(t.Context(), MethodInvite, nil)
			ours := b.peer.expect("INVITE")
			theirs := other.send(other.next("INVITE").withSDP(peerSDP))
			b.peer.expect("491")
			other.send(theirs.sibling("ACK"))
			other.send(other.next("UPDATE").withSDP(peerSDP))
			b.peer.expect("491")
			b.peer.reply(ours, 491)
			b.peer.expect("ACK")

			again := b.peer.expect("INVITE")
			if wait := again.at.Sub(ours.at); wait < role.soonest || wait > role.longest {
				t.Errorf("the %s waited %v, want %v to %v", role.name, wait, role.soonest, role.longest)
			}
			b.peer.reply(again, 200)
			outcome(t, done, nil)
		})
	}
}

func TestModifyWaitsForABusyPeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c, callee := b.outgoingCall()
		callee.send(callee.next("INVITE").withSDP(peerSDP))
		b.peer.expect("200")
		done := c.modify(t.Context(), MethodUpdate, nil)
		b.peer.expectSilence(t1 / 2)
		callee.send(callee.next("ACK"))
		b.peer.reply(b.peer.expect("UPDATE"), 500, "Retry-After: 3")
		b.peer.reply(b.peer.expectAfter(3*time.Second, "UPDATE"), 200)
		outcome(t, done, nil)
	})
}

func TestEndlessGlareIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c, callee := b.outgoingCall()
		done := c.modify(t.Context(), MethodUpdate, nil)
		for began := time.Now(); len(done) == 0 && time.Since(began) < 5*time.Minute; settle() {
			b.peer.reply(b.peer.expect("UPDATE"), 491)
		}
		equal(t, "the status", StatusOf(await(t, done)), RequestPending)
		callee.expectAlive()
	})
}

func TestModifyEndsTheCallIfThePeerIsGone(t *testing.T) {
	for _, status := range []int{481, 408, 100, 0} {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{})
			c, _ := b.outgoingCall()
			done := c.modify(t.Context(), MethodInvite, nil)
			if request := b.peer.expect("INVITE"); status != 0 {
				b.peer.reply(request, status)
			}
			b.peer.collect(2 * transactionLife)
			if await(t, done) == nil {
				t.Errorf("after %d Modify succeeded", status)
			}
			mentions(t, await(t, c.ended), "the peer is gone")
			b.expectForgotten()
		})
	}
}

func TestForgedByeIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c, caller, _ := b.incomingCall("CSeq: 10 INVITE")
		for _, forgery := range []struct{ field, status string }{
			{"To: <sip:us@example.org>;tag=guessed", "481"},
			{"To: <sip:us@example.org>", "481"},
			{"From: <sip:peer@example.org>;tag=guessed", "481"},
			{"From: <sip:peer@example.org>", "481"},
			{"Call-ID: guessed", "481"},
			{"CSeq: 9 BYE", "500"},
		} {
			caller.send(caller.next("BYE").with(forgery.field))
			b.peer.expect(forgery.status)
		}
		caller.expectAlive()
		equal(t, "the number of ends", len(c.ended), 0)
	})
}

func TestByesCross(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c, callee := b.outgoingCall()
		done := c.hangUp(t.Context())
		bye := b.peer.expect("BYE")
		callee.send(callee.next("BYE"))
		b.peer.expect("200")
		b.peer.reply(bye, 481)
		outcome(t, done, nil)
		_, err := c.Do(t.Context(), MethodInfo, Message{})
		equal(t, "the error of a later request", err, ErrEnded)
		b.expectForgotten()
	})
}

func TestByeOutlastsItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c, _ := b.outgoingCall()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		outcome(t, c.hangUp(ctx), ErrNoResponse)
		sentAt(t, b.peer.collect(3*time.Second), "BYE", 0, 0.5, 1.5, 3.5)
	})
}

func TestUnservedDialogHoldsFewRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c, callee := b.outgoingCall()
		c.queue.Pause()
		for range maxQueued + 1 {
			callee.send(callee.next("INFO"))
		}
		b.peer.expect("500")
		c.Close()
		for range maxQueued {
			b.peer.expect("481")
		}
		b.expectForgotten()
	})
}

func TestNotifyMayOvertakeTheSubscription(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c := newCall(func(c *call) (err error) {
			c.Dialog, _, err = b.Subscribe(t.Context(), b.toPeer())
			return err
		})
		accepted := b.peer.response(b.peer.expect("SUBSCRIBE"), 200)
		notifier := b.peer.asCallee(accepted)
		notifier.send(notifier.next("NOTIFY").with("o: presence"))
		b.peer.send(accepted)
		outcome(t, c.setUp, nil)
		equal(t, "the event", await(t, c.requests).Headers.Get("Event"), "presence")
		b.peer.expect("200")
	})
}

func TestTargetDialog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c, _, answer := b.incomingCall()
		id, ours := answer.get("Call-ID"), answer.tag("To")
		equal(t, "the reference", c.Reference(), id+";local-tag="+ours+";remote-tag=peer")
		equal(t, "a match from the peer's side", c.IsNamedBy(id+"; remote-tag="+ours+"; local-tag=peer"), true)
		equal(t, "a match without our tag", c.IsNamedBy(id+";remote-tag=guessed;local-tag=peer"), false)
	})
}

func TestEstablishedCallsHoldNoGoroutine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{SessionTimer: time.Hour})
		const calls = 50
		before := runtime.NumGoroutine()
		for range calls {
			b.outgoingCall("Session-Expires: 3600")
			b.incomingCall("Session-Expires: 3600")
		}
		settle()
		// The runtime has a few of its own.
		if more := runtime.NumGoroutine() - before; more >= calls/5 {
			t.Errorf("%d calls hold %d goroutines", 2*calls, more)
		}
	})
}

func TestCallsOnABadNetwork(t *testing.T) {
	for seed := range uint64(30) {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{})
			other := newBench(t, Config{Network: b.network, Listen: netip.MustParseAddrPort("192.0.2.3:5060")})
			b.network.SetRule(simnet.Impairment{Loss: 0.15, Duplicate: 0.3, Jitter: 300 * time.Millisecond}.Rule(seed))
			out := Outgoing{Target: NewURI("other", other.Addr()), From: us, Message: ourOffer.with("Require", "100rel")}
			caller := b.dialOut(t.Context(), out)
			invite := await(t, other.requests)
			outcome(t, ring(invite, Ringing), nil)
			callee := accept(invite)
			outcome(t, caller.setUp, nil)
			outcome(t, callee.setUp, nil)

			changes := []<-chan error{caller.modify(t.Context(), MethodInvite, nil), callee.modify(t.Context(), MethodInvite, nil)}
			b.peer.collect(2 * time.Minute)
			for _, done := range changes {
				outcome(t, done, nil)
			}
			outcome(t, callee.hangUp(t.Context()), nil)
			outcome(t, caller.ended, nil)
			equal(t, fmt.Sprint("with seed ", seed, " the number of further calls"), len(other.requests), 0)
			b.expectForgotten()
		})
	}
}

func TestTextCannotStartAField(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		const smuggled = "x\r\nInjected: 1"
		out := b.toPeer()
		out.Target = out.Target.WithUser(smuggled)
		out.From = User{ID: NewURI(smuggled, b.Addr()), ContactName: smuggled, ContactTags: smuggled, Credentials: Digest{Username: smuggled, Password: us.Credentials.(Digest).Password}, Challengers: Challengers{Neighbour: true}}
		out.Headers = Headers{{Name: "Subject", Value: smuggled}, {Name: smuggled, Value: "2"}}
		b.dialOut(t.Context(), out)
		invite := b.peer.expect("INVITE sip:x%0D%0AInjected%3A%201@192.0.2.2:5060 SIP/2.0")
		b.peer.reply(invite, 401, `WWW-Authenticate: Digest realm="r", nonce="n"`)
		b.peer.send(b.peer.request("MESSAGE"))
		await(t, b.requests).Reject(Forbidden, smuggled)

		messages := append(b.peer.collect(0), invite)
		equal(t, "the number of messages", len(messages), 4)
		for _, m := range messages {
			if strings.Contains(m.String(), "\nInjected") {
				t.Errorf("a field was injected:\n%v", m)
			}
		}
	})
}
