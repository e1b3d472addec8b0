package sipstack

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// With sipgo's server, a handler that returns ends its transaction. Here each does.
func TestIncomingCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		b.peer.send(b.peer.invite())
		invite := await(t, b.requests)
		equal(t, "the offer", string(invite.Body.SDP()), peerSDP)
		equal(t, "the caller", invite.From.String(), "sip:peer@example.org")
		b.peer.expectAfter(200*time.Millisecond, "100")
		equal(t, "Ring's error", invite.Ring(us, Ringing), nil)
		ringing := b.peer.expect("180")
		b.peer.expectSilence(time.Minute)

		c := accept(invite)
		answer := b.peer.expect("200").expect(t, "To: "+ringing.get("To"), "Contact: <sip:us@192.0.2.1:5060>")
		equal(t, "the answer", answer.body, ourSDP)
		caller := b.peer.asCaller(answer)
		caller.send(caller.next("ACK"))
		outcome(t, c.setUp, nil)
		b.peer.expectSilence(time.Minute)

		bye := caller.send(caller.next("BYE"))
		b.peer.expect("200")
		outcome(t, c.ended, nil)
		caller.send(bye)
		b.peer.expect("200")
		caller.send(caller.next("BYE"))
		b.peer.expect("481")
		b.expectForgotten()
	})
}

// sipgo repeats its 200 every 4 s from the start, and then sends no BYE.
func TestAnswerWithoutAckIsRepeatedAndHungUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		b.peer.send(b.peer.invite())
		c := accept(await(t, b.requests))
		messages := b.peer.collect(transactionLife)
		sentAt(t, messages, "200", 0, 0.5, 1.5, 3.5, 7.5, 11.5, 15.5, 19.5, 23.5, 27.5, 31.5)
		sentAt(t, messages, "BYE", 32)
		outcome(t, c.setUp, ErrNoAck)
		b.expectForgotten()
	})
}

// sipgo fails the answer when a BYE overtakes the ACK.
func TestByeImpliesAck(t *testing.T) {
	for _, order := range [][]int{{0, 1}, {1, 0}, {1}} {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{})
			b.peer.send(b.peer.invite())
			c := accept(await(t, b.requests))
			caller := b.peer.asCaller(b.peer.expect("200"))
			requests := []text{caller.next("ACK"), caller.next("BYE")}
			for _, i := range order {
				caller.send(requests[i])
			}
			b.peer.expect("200").expect(t, "CSeq: 2 BYE")
			outcome(t, c.setUp, nil)
			outcome(t, c.ended, nil)
			b.peer.expectSilence(time.Minute)
		})
	}
}

func TestOfferInAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		b.peer.send(b.peer.request("INVITE"))
		c := accept(await(t, b.requests))
		caller := b.peer.asCaller(b.peer.expect("200"))
		ack := caller.next("ACK").withSDP(peerSDP)
		// Only the ACK has the answer, so no other request can stand for it.
		caller.send(caller.next("UPDATE").withSDP(peerSDP))
		b.peer.expect("500")
		caller.send(ack)
		outcome(t, c.setUp, nil)
		equal(t, "the answer", string(c.answer.SDP()), peerSDP)
	})
}

func TestRepeatedInviteIsOneCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		invite := b.peer.send(b.peer.invite())
		b.peer.send(invite)
		b.peer.expect("100")
		equal(t, "Ring's error", await(t, b.requests).Ring(us, Ringing), nil)
		b.peer.expect("180")
		b.peer.send(invite)
		b.peer.expect("180")
		b.peer.send(invite.with(b.peer.via()))
		b.peer.expect("482")
		equal(t, "the number of further calls", len(b.requests), 0)
	})
}

func TestRefusalIsRepeatedUntilAcknowledged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		invite := b.peer.send(b.peer.invite())
		await(t, b.requests).Reject(NotAcceptableHere, "no common format")
		messages := b.peer.collect(10 * time.Second)
		sentAt(t, messages, "488", 0, 0.5, 1.5, 3.5, 7.5)
		messages[0].expect(t, `Warning: 399 192.0.2.1:5060 "no common format"`)
		b.peer.send(invite.sibling("ACK").with("To: " + messages[0].get("To")))
		b.peer.expectSilence(time.Minute)
		b.expectForgotten()
	})
}

// sipgo's 487 has another tag than the 180.
func TestCallerCancels(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		sent := b.peer.send(b.peer.invite())
		invite := await(t, b.requests)
		equal(t, "Ring's error", invite.Ring(us, Ringing), nil)
		to := "To: " + b.peer.expect("180").get("To")
		b.peer.send(sent.sibling("CANCEL").with(b.peer.via()))
		b.peer.expect("481")
		b.peer.send(sent.sibling("CANCEL"))
		b.peer.expect("200").expect(t, to, "CSeq: 1 CANCEL")
		b.peer.expect("487").expect(t, to, "CSeq: 1 INVITE")
		await(t, invite.Answered())
		equal(t, "Cancelled", invite.Cancelled(), true)
		outcome(t, accept(invite).setUp, ErrCancelled)
		b.expectForgotten()
	})
}

func TestCancelAfterAnswerChangesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		invite := b.peer.send(b.peer.invite())
		c := accept(await(t, b.requests))
		caller := b.peer.asCaller(b.peer.expect("200"))
		b.peer.send(invite.sibling("CANCEL"))
		b.peer.expect("200").expect(t, "CSeq: 1 CANCEL")
		caller.send(caller.next("ACK"))
		outcome(t, c.setUp, nil)
		caller.expectAlive()
	})
}

func TestRequestsWhileRinging(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		b.peer.send(b.peer.invite())
		invite := await(t, b.requests)
		equal(t, "Ring's error", invite.Ring(us, Ringing), nil)
		caller := b.peer.asCaller(b.peer.expect("180"))
		caller.send(caller.next("UPDATE"))
		b.peer.expect("500")
		caller.send(caller.next("BYE"))
		b.peer.expect("200")
		b.peer.expect("487")
		equal(t, "Cancelled", invite.Cancelled(), true)
		b.expectForgotten()
	})
}

func ring(invite *Request, status Status) <-chan error {
	return background(func() error { return invite.Ring(us, status) })
}

func TestReliableRinging(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		b.peer.send(b.peer.invite().with("Require: 100rel"))
		invite := await(t, b.requests)
		done := ring(invite, SessionProgress)
		progress := b.peer.expect("183").expect(t, "Require: 100rel")
		outcome(t, ring(invite, Ringing), nil) // which must not be sent yet
		b.peer.expectAfter(t1, "183").expect(t, "RSeq: "+progress.get("RSeq"))

		rseq, _ := strconv.Atoi(progress.get("RSeq"))
		caller := b.peer.asCaller(progress)
		caller.send(caller.next("PRACK").with(fmt.Sprint("RAck: ", rseq+1, " 1 INVITE")))
		b.peer.expect("481")
		caller.send(caller.next("PRACK").with(fmt.Sprint("RAck: ", rseq, " 1 INVITE")))
		b.peer.expect("200")
		outcome(t, done, nil)
		b.peer.expectSilence(time.Minute)

		ring(invite, Ringing)
		b.peer.expect("180").expect(t, fmt.Sprint("RSeq: ", rseq+1))
	})
}

func TestReliableRingingWithoutPrack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		b.peer.send(b.peer.invite().with("Require: 100rel"))
		done := ring(await(t, b.requests), Ringing)
		messages := b.peer.collect(transactionLife)
		sentAt(t, messages, "180", 0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5)
		sentAt(t, messages, "500", 32)
		outcome(t, done, ErrNoAck)

		invite := b.peer.send(b.peer.invite().with("Require: 100rel"))
		done = ring(await(t, b.requests), Ringing)
		settle()
		b.peer.send(invite.sibling("CANCEL"))
		outcome(t, done, ErrCancelled)
		b.expectForgotten()
	})
}

func TestRequestsThatTheLayerAnswersItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{Extensions: []string{"known"}})
		const allow = "Allow: INVITE, ACK, CANCEL, BYE, OPTIONS, UPDATE, PRACK, MESSAGE, REGISTER, SUBSCRIBE"
		for _, c := range []struct {
			request       text
			status, field string
		}{
			{b.peer.request("OPTIONS"), "200", allow},
			{b.peer.request("REFER"), "405", allow},
			{b.peer.request("NOVEL"), "405", allow},
			{b.peer.request("BYE"), "481", "CSeq: 1 BYE"},
			{b.peer.request("NOTIFY"), "481", "CSeq: 1 NOTIFY"},
			{b.peer.invite().with("To: <sip:us@example.org>;tag=unknown"), "481", "CSeq: 1 INVITE"},
			{b.peer.invite().with("Require: timer, known, precondition"), "420", "Unsupported: precondition"},
			{b.peer.invite().with("Supported: timer", "Session-Expires: 89"), "422", "Min-SE: 90"},
		} {
			b.peer.send(c.request)
			b.peer.expect(c.status).expect(t, c.field)
		}
		equal(t, "the number handed over", len(b.requests), 0)
	})
}

// sipgo queues all that comes, until nearly all of it times out.
func TestOverloadIsShed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{MaxPending: 3})
		c, caller, _ := b.incomingCall()
		for range 10 {
			b.peer.send(b.peer.invite())
		}
		for range 7 {
			b.peer.expect("503").expect(t, "Retry-After: 1")
		}
		equal(t, "the count", b.Stats(), Stats{Shed: 7})

		caller.send(caller.next("BYE"))
		b.peer.expect("200")
		outcome(t, c.ended, nil)

		await(t, b.requests).Reject(BusyHere, "")
		b.peer.expect("486")
		b.peer.send(b.peer.request("OPTIONS"))
		b.peer.expect("200")
	})
}

func TestResponsesGoToTheSource(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		b.peer.send(b.peer.request("OPTIONS").with("Via: SIP/2.0/UDP 10.0.0.9:5062;branch=z9hG4bKa;rport"))
		params := strings.Split(b.peer.expect("200").get("Via"), ";")
		if !slices.Contains(params, "rport=5060") || !slices.Contains(params, "received=192.0.2.2") {
			t.Errorf("Via lacks the source: %q", params)
		}
		// Without rport Via chooses the port, but never the host.
		otherPort, bystander := b.peerAt("192.0.2.2:5062"), b.peerAt("192.0.2.9:5062")
		b.peer.send(b.peer.request("OPTIONS").with("Via: SIP/2.0/UDP 192.0.2.9:5062;branch=z9hG4bKb;received=192.0.2.9;maddr=192.0.2.9"))
		otherPort.expect("200")
		bystander.expectSilence(time.Second)
	})
}
