package sipstack

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestWeRefreshAtHalfTheInterval(t *testing.T) {
	for _, c := range []struct{ allow, method, body string }{{"INVITE, UPDATE", "UPDATE", ""}, {"INVITE", "INVITE", ourSDP}} {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{SessionTimer: 30 * time.Minute})
			const agreed = "Session-Expires: 120;refresher=uac"
			ours, _ := b.outgoingCall("Allow: "+c.allow, agreed)
			for range 5 {
				refresh := b.peer.expectAfter(time.Minute, c.method).expect(t, agreed, "Supported: timer")
				equal(t, "the body", refresh.body, c.body)
				b.peer.reply(refresh, 200, agreed)
				if c.method == "INVITE" {
					b.peer.expect("ACK")
				}
			}
			equal(t, "the number of ends", len(ours.ended), 0)
		})
	}
}

func TestRefusedRefreshLetsTheSessionExpire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c, _ := b.outgoingCall("Allow: UPDATE", "Session-Expires: 120;refresher=uac")
		b.peer.reply(b.peer.expectAfter(time.Minute, "UPDATE"), 403)
		b.peer.expectAfter(time.Minute, "BYE")
		outcome(t, c.ended, ErrExpired)
	})
}

func TestPeerRefreshesUntilItStops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		const agreed = "Session-Expires: 120;refresher=uac"
		c, caller, answer := b.incomingCall("k: timer", "x: 120 ; Refresher=UAC")
		answer.expect(t, agreed, "Require: timer")
		for range 3 {
			b.peer.expectSilence(time.Minute)
			caller.send(caller.next("UPDATE").with("Supported: timer", agreed))
			b.peer.expect("200").expect(t, agreed)
		}
		b.peer.expectAfter((120-32)*time.Second, "BYE") // RFC 4028 §10
		outcome(t, c.ended, ErrExpired)
	})
}

func TestWeRefreshForACallerWhoCannot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		_, _, answer := b.incomingCall("Session-Expires: 200") // as a proxy adds it
		answer.expect(t, "Session-Expires: 200;refresher=uas", "Require:")
		b.peer.expectAfter(100*time.Second, "INVITE")
	})
}

func TestSessionIntervalIsRaisedOnRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{SessionTimer: 90 * time.Second})
		c := b.dialOut(t.Context(), b.toPeer())
		invite := b.peer.expect("INVITE").expect(t, "Session-Expires: 90")
		b.peer.reply(invite, 422, "Min-SE: 600")
		b.peer.expect("ACK")
		again := b.peer.expect("INVITE").expect(t, "Session-Expires: 600", "Min-SE: 600", "CSeq: 2 INVITE", "Call-ID: "+invite.get("Call-ID"))

		// A peer that knows no session timer is not hung up on.
		b.peer.reply(again, 200)
		b.peer.expect("ACK")
		outcome(t, c.setUp, nil)
		b.peer.expectSilence(time.Hour)
	})
}

func TestWeTimeTheSessionOfACallerWhoCanButDoesNotAsk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{SessionTimer: 100 * time.Second})
		_, _, answer := b.incomingCall("Supported: timer", "Min-SE: 200")
		answer.expect(t, "Session-Expires: 200;refresher=uas", "Require: timer")
		b.peer.expectAfter(100*time.Second, "INVITE")
	})
}
