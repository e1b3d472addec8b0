package lab_test

import (
	"context"
	"errors"
	"testing"

	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/ua"
)

func TestPrivateCall(t *testing.T) {
	for _, options := range []ua.DialOptions{
		{}, {NoFloor: true}, {AnswerMode: ua.AnswerAuto}, {AnswerMode: ua.AnswerManual, RequestFloor: true}, {AnswerMode: ua.AnswerForced, Urgency: ua.Emergency},
	} {
		for keying, setUp := range map[ua.Keying][]labOption{ua.SDES: nil, ua.PCK: {withKMS}} {
			ct.Run(t, func(w *ct.World) {
				n := startLab(w, setUp...)
				alice, bob := n.phone("alice"), n.phone("bob")
				out, in := alice.Call("bob", options), bob.Up()
				w.Say(out, ct.Frames(20, 1))
				bob.Hears(ct.Frames(20, 1))
				w.Say(in, ct.Frames(20, 2))
				alice.Hears(ct.Frames(20, 2))

				info, automatic := in.Info(), options.AnswerMode == ua.AnswerAuto || options.AnswerMode == ua.AnswerForced
				if info.Peer != ct.Address("alice") || info.Focus || info.Floor == options.NoFloor || info.AutoAnswer != automatic ||
					info.Urgency != options.Urgency || info.Security.Keying != keying || !info.Security.E2EE {
					t.Errorf("%+v: Bob has %+v", options, info)
				}
				w.Check(in.HangUp(w.Context()))
				if ended, _ := ct.Await[ua.Ended](alice); ended.Err != nil || !ended.HungUpByPeer {
					t.Errorf("%+v: Alice's call ended with %+v", options, ended)
				}
			})
		}
	}
}

func TestPrivateCallsThatFail(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		alice, bob := n.phone("alice"), n.phone("bob")
		n.wantRefusal(n.dial(alice, "nobody", ua.DialOptions{}), 404, 145)
		n.wantRefusal(n.dial(alice, "carol", ua.DialOptions{}), 480, 0)
		n.wantRefusal(n.dial(n.phone("trainee"), "bob", ua.DialOptions{}), 403, 107)
		n.phone("carol", unprotected)
		n.wantRefusal(n.dial(alice, "carol", ua.DialOptions{}), 488, 0)

		bob.LetRing()
		ctx, cancel := context.WithCancel(w.Context())
		defer cancel()
		outcome := make(chan error)
		dial := func() *ua.Call {
			go func() {
				_, err := alice.Dial(ctx, "bob", ua.DialOptions{})
				outcome <- err
			}()
			ct.Await[ua.Ringing](alice)
			_, ringing := ct.Await[ua.Incoming](bob)
			return ringing
		}
		w.Check(dial().Decline())
		n.wantRefusal(<-outcome, 480, 110)
		ringing := dial()
		cancel()
		<-ringing.Done()
		if !errors.Is(<-outcome, ua.ErrCancelled) || !errors.Is(ringing.Err(), ua.ErrCancelled) {
			t.Errorf("after the caller gave up the callee has %v", ringing.Err())
		}
	})
}

func TestCallerIsNotShownSRTPThatTheCalleeLacks(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		n.phone("bob", func(c *ua.Config) { c.Security.SRTP = ua.Off })
		if security := n.phone("alice").Call("bob", ua.DialOptions{}).Info().Security; security.Keying != ua.NoKeys || !security.E2EE {
			t.Errorf("got %+v", security)
		}
	})
}

func TestHoldReachesTheOtherHalfOfAPrivateCall(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, withKMS)
		alice, bob := n.phone("alice"), n.phone("bob")
		out, in := alice.Call("bob", ua.DialOptions{}), bob.Up()
		for _, held := range []bool{true, false} {
			w.Check(out.Hold(w.Context(), held))
			if changed, _ := ct.Await[ua.Changed](bob); changed.Held != held {
				t.Errorf("Bob sees %+v", changed)
			}
		}
		w.Say(in, ct.Frames(10, 1))
		alice.Hears(ct.Frames(10, 1))
	})
}
