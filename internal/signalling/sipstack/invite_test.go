package sipstack

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestOutgoingCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c := b.dialOut(t.Context(), b.toPeer())
		invite := b.peer.expect("INVITE sip:peer@192.0.2.2:5060 SIP/2.0").expect(t,
			"Max-Forwards: 70", "Contact: <sip:us@192.0.2.1:5060>", "Content-Type: application/sdp", "Supported: timer, 100rel")
		equal(t, "the offer", invite.body, ourSDP)
		equal(t, "From", invite.get("From"), "<sip:us@example.org>;tag="+invite.tag("From"))

		moved := b.peerAt("192.0.2.3:5070")
		b.peer.send(b.peer.response(invite, 200).withSDP(peerSDP).with(moved.contact()))
		ack := moved.expect("ACK sip:peer@192.0.2.3:5070").expect(t, "CSeq: 1 ACK", "To: "+invite.get("To")+";tag=peer")
		if ack.get("Via") == invite.get("Via") {
			t.Error("the ACK for a 2xx has the INVITE's branch")
		}
		outcome(t, c.setUp, nil)
		equal(t, "the answer", string(c.answer.SDP()), peerSDP)

		done := c.hangUp(t.Context())
		bye := moved.expect("BYE").expect(t, "CSeq: 2 BYE", "Call-ID: "+c.CallID())
		// sipgo's own dialogs send from a random port, the more so to a new hop.
		equal(t, "the INVITE's source", invite.from, b.Addr())
		equal(t, "the BYE's source", bye.from, b.Addr())
		// They also take a 100 for the BYE's failure.
		moved.reply(bye, 100)
		moved.reply(bye, 200)
		outcome(t, done, nil)
		b.expectForgotten()
	})
}

// sipgo's transport loses the order of messages, and its dialogs give up after 11 provisionals.
func TestProvisionalResponsesKeepTheirOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c := b.dialOut(t.Context(), b.toPeer())
		invite := b.peer.expect("INVITE")
		for i := range 30 {
			b.peer.reply(invite, 180+i%4)
		}
		b.peer.reply(invite, 200)
		outcome(t, c.setUp, nil)
		for i := range 30 {
			equal(t, "the status", await(t, c.progress), Status(180+i%4))
		}
	})
}

func TestRequestsAreRepeatedUntilTheyTimeOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c := b.dialOut(t.Context(), b.toPeer())
		sentAt(t, b.peer.collect(time.Minute), "INVITE", 0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5)
		outcome(t, c.setUp, ErrNoResponse)

		done := b.page(b.toPeer())
		sentAt(t, b.peer.collect(time.Minute), "MESSAGE", 0, 0.5, 1.5, 3.5, 7.5, 11.5, 15.5, 19.5, 23.5, 27.5, 31.5)
		mentions(t, await(t, done), "no response from 192.0.2.2:5060 over UDP in 32s")
		b.expectForgotten()
	})
}

func TestRingingOutlastsTheTransactionTimer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c := b.dialOut(t.Context(), b.toPeer())
		invite := b.peer.expect("INVITE")
		b.peer.reply(invite, 180)
		b.peer.expectSilence(2 * time.Minute)
		b.peer.reply(invite, 200)
		outcome(t, c.setUp, nil)
	})
}

func TestRepeatedFinalResponsesAreAcknowledgedAtOnce(t *testing.T) {
	for _, status := range []int{200, 486} {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{})
			c := b.dialOut(t.Context(), b.toPeer())
			final := b.peer.reply(b.peer.expect("INVITE"), status)
			ack := b.peer.expect("ACK")
			equal(t, "whether the ACK is in the INVITE's transaction", ack.get("Via") == final.get("Via"), status != 200)
			equal(t, "failure", await(t, c.setUp) != nil, status != 200)
			b.peer.send(final)
			again := b.peer.expect("ACK")
			equal(t, "the second ACK", again.String(), ack.String())
			equal(t, "its time", again.at, ack.at)
		})
	}
}

func TestRefusalTellsItsCause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c := b.dialOut(t.Context(), b.toPeer())
		b.peer.reply(b.peer.expect("INVITE"), 480, `Warning: 399 host "110 user declined the call invitation"`)
		refusal, refused := errors.AsType[Refusal](await(t, c.setUp))
		if !refused {
			t.Fatal("the error is no Refusal")
		}
		equal(t, "the status", refusal.Status, TemporarilyUnavailable)
		equal(t, "the warning", first(refusal.Warnings()), Warning{WarnMiscellaneous, "host", "110 user declined the call invitation"})
		mentions(t, refusal, "480 Phrase: ")
		b.expectForgotten()
	})
}

func TestCancelWaitsForProvisionalResponse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		ctx, giveUp := context.WithCancel(t.Context())
		c := b.dialOut(ctx, b.toPeer())
		invite := b.peer.expect("INVITE")
		giveUp()
		b.peer.expectSilence(t1 / 2)
		b.peer.reply(invite, 180)
		cancel := b.peer.expect("CANCEL sip:peer@192.0.2.2:5060").expect(t, "Via: "+invite.get("Via"), "To: "+invite.get("To"), "CSeq: 1 CANCEL")
		b.peer.reply(cancel, 200)
		// A peer built on sipgo gives its 487 another tag than its 180.
		other := "To: " + invite.get("To") + ";tag=other"
		b.peer.reply(invite, 487, other)
		b.peer.expect("ACK").expect(t, other)
		outcome(t, c.setUp, context.Canceled)
		b.expectForgotten()
	})
}

// sipgo's dialogs send neither ACK nor BYE.
func TestAnswerThatCrossesCancelIsHungUp(t *testing.T) {
	for _, delay := range []time.Duration{0, 10 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{})
			ctx, giveUp := context.WithCancel(t.Context())
			c := b.dialOut(ctx, b.toPeer())
			invite := b.peer.expect("INVITE")
			b.peer.reply(invite, 180)
			giveUp()
			b.peer.reply(b.peer.expect("CANCEL"), 200)
			b.peer.expectSilence(delay)
			b.peer.reply(invite, 200)
			b.peer.expect("ACK")
			b.peer.reply(b.peer.expect("BYE"), 200)
			outcome(t, c.setUp, context.Canceled)
			b.expectForgotten()
		})
	}
}

func TestUnansweredCancelIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		ctx, giveUp := context.WithCancel(t.Context())
		c := b.dialOut(ctx, b.toPeer())
		b.peer.reply(b.peer.expect("INVITE"), 180)
		giveUp()
		began := time.Now()
		outcome(t, c.setUp, context.Canceled)
		equal(t, "the wait", time.Since(began), cancelWait)
		b.expectForgotten()
	})
}

func TestReliableProvisionalResponsesGetOnePrackEach(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c := b.dialOut(t.Context(), b.toPeer())
		invite := b.peer.expect("INVITE")
		early := b.peer.send(b.peer.response(invite, 183).withSDP(peerSDP).with("Require: 100rel", "RSeq: 7"))
		b.peer.reply(b.peer.expect("PRACK").expect(t, "RAck: 7 1 INVITE", "CSeq: 2 PRACK", "To: "+early.get("To")), 200)
		b.peer.send(early)
		b.peer.reply(invite, 180, "Require: 100rel", "RSeq: 9")
		b.peer.expectSilence(time.Second)
		b.peer.reply(invite, 180, "Require: 100rel", "RSeq: 8")
		prack := b.peer.expect("PRACK").expect(t, "RAck: 8 1 INVITE")
		b.peer.reply(prack, 200)

		b.peer.reply(invite, 200)
		b.peer.expect("ACK").expect(t, "CSeq: 1 ACK")
		outcome(t, c.setUp, nil)
		equal(t, "the answer, which only the 183 had,", string(c.answer.SDP()), peerSDP)
		equal(t, "the number of provisionals told", len(c.progress), 2)
		c.hangUp(t.Context())
		if bye := b.peer.expect("BYE"); bye.sequence() <= prack.sequence() {
			t.Errorf("the BYE has CSeq %d after a PRACK with %d", bye.sequence(), prack.sequence())
		}
	})
}

func TestCalleesEarlyRequestIsPutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c := b.dialOut(t.Context(), b.toPeer())
		invite := b.peer.expect("INVITE")
		callee := b.peer.asCallee(b.peer.reply(invite, 183))
		callee.send(callee.next("UPDATE").withSDP(peerSDP))
		if b.peer.expect("500").get("Retry-After") == "" {
			t.Error("the 500 has no Retry-After")
		}
		b.peer.reply(invite, 200)
		b.peer.expect("ACK")
		outcome(t, c.setUp, nil)
		callee.expectAlive()
	})
}

func TestSecondForkIsHungUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c := b.dialOut(t.Context(), b.toPeer())
		invite, loser := b.peer.expect("INVITE"), b.peerAt("192.0.2.3:5060")
		losersTo := "To: " + invite.get("To") + ";tag=loser"
		b.peer.send(loser.response(invite, 183).withSDP("v=0\r\ns=loser\r\n").with(losersTo))
		winner := b.peer.asCallee(b.peer.reply(invite, 200))
		b.peer.expect("ACK")
		outcome(t, c.setUp, nil)
		equal(t, "the answer, which only the other fork gave,", string(c.answer.SDP()), "")

		late := b.peer.send(loser.response(invite, 200).with(losersTo))
		loser.expect("ACK").expect(t, losersTo)
		loser.reply(loser.expect("BYE").expect(t, losersTo), 200)
		b.peer.send(late)
		loser.expect("ACK")
		loser.expectSilence(time.Minute)
		winner.expectAlive()
	})
}

func TestUnreadableAnswerIsHungUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c := b.dialOut(t.Context(), b.toPeer())
		b.peer.send(b.peer.response(b.peer.expect("INVITE"), 200).withBody(TypeMultipart, "no boundary"))
		b.peer.expect("ACK")
		b.peer.reply(b.peer.expect("BYE"), 200)
		mentions(t, await(t, c.setUp), "the answer cannot be read")
		equal(t, "the count", b.Stats(), Stats{Malformed: 1})
		b.expectForgotten()
	})
}

// sipgo's transport sends at most 1300 octets on UDP, and reads at most 32768.
func TestLargeMultipartBodiesOnUDP(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		sdp := ourSDP + strings.Repeat("a=padding\r\n", 3600)
		out := b.toPeer()
		out.Body = Parts{{Type: TypeSDP, Content: []byte(sdp)}, {Type: "text/plain", Content: []byte("private")}}
		b.dialOut(t.Context(), out)
		invite := b.peer.expect("INVITE")
		if !strings.HasPrefix(invite.get("Content-Type"), "multipart/mixed;boundary=") || !strings.Contains(invite.body, sdp) {
			t.Fatalf("the INVITE lacks the parts: %.600v", invite)
		}
		b.peer.send(b.peer.invite().withBody(invite.get("Content-Type"), invite.body))
		body := await(t, b.requests).Body
		equal(t, "whether the SDP is whole", string(body.SDP()) == sdp, true)
		equal(t, "the second part", body[1].Type+" "+string(body[1].Content), "text/plain private")
	})
}

func TestCloseEndsWhatWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		calling, paging := b.dialOut(t.Context(), b.toPeer()), b.page(b.toPeer())
		b.peer.send(b.peer.invite())
		answering := accept(await(t, b.requests))
		settle()
		began := time.Now()
		b.Close()
		for _, done := range []<-chan error{calling.setUp, paging, answering.setUp} {
			if await(t, done) == nil {
				t.Error("something succeeded")
			}
		}
		equal(t, "the wait", time.Since(began), 0)
		equal(t, "the number of sockets, with the peer's,", b.network.Sockets(), 1)
	})
}
