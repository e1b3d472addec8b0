package lab_test

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

func preEstablished(c *ua.Config) { c.Service.PreEstablish, c.Service.AnswerMode = true, ua.AnswerAuto }

func (n *network) invitesSince(start time.Time) int {
	return len(n.Sent(func(d ct.Datagram) bool { return d.At.After(start) && bytes.HasPrefix(d.Data, []byte("INVITE ")) }))
}

func TestCallsFollowEachOtherOnOneSession(t *testing.T) {
	for keying, setUp := range map[ua.Keying][]labOption{ua.SDES: nil, ua.PCK: {withKMS}} {
		ct.Run(t, func(w *ct.World) {
			n := startLab(w, setUp...)
			alice, bob := n.phone("alice", in(fire), preEstablished), n.phone("bob", in(fire), preEstablished)
			start := time.Now()
			for i, c := range []struct {
				caller, callee *ct.Phone
				target         string
				options        ua.DialOptions
			}{
				{alice, bob, "bob", ua.DialOptions{RequestFloor: true}},
				{bob, alice, fire, ua.DialOptions{Kind: ua.Chat}},
				{bob, alice, "alice", ua.DialOptions{}},
				{alice, bob, fire, ua.DialOptions{Kind: ua.Prearranged, RequestFloor: true}},
			} {
				w.Pass(time.Second)
				out, in := c.caller.Call(c.target, c.options), c.callee.Up()
				c.caller.Up()
				w.Say(out, ct.Frames(20, uint64(i)))
				c.callee.Hears(ct.Frames(20, uint64(i)))
				w.Say(in, ct.Frames(10, 9))
				c.caller.Hears(ct.Frames(10, 9))
				info := in.Info()
				if !info.PreEstablished || info.Peer != ct.Address(c.caller.Name) || !info.Security.E2EE || info.Group == "" && info.Security.Keying != keying {
					t.Errorf("call %d: the callee has %+v", i, info)
				}
				w.Check([]*ua.Call{out, in}[i%2].HangUp(w.Context()))
				<-in.Done()
				<-out.Done()
				w.Check(errors.Join(in.Err(), out.Err()))
			}
			if invites := n.invitesSince(start); invites > 0 {
				t.Errorf("%d INVITEs were sent", invites)
			}
		})
	}
}

func TestSessionMixesWithCallsOnDemand(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, withKMS)
		p := n.callWith(fire, n.phone("alice", in(fire), preEstablished), n.phone("bob", in(fire)), n.phone("carol", in(fire), preEstablished))
		w.Check(p[0].call.SetUrgency(w.Context(), ua.Emergency))
		w.Say(p[1].call, ct.Frames(10, 1))
		p[0].Hears(ct.Frames(10, 1))
		p[2].Hears(ct.Frames(10, 1))
		// Both sessions are in use, so this goes on demand at both ends.
		second := p[0].Call("carol", ua.DialOptions{})
		if second.Info().PreEstablished || p[2].Up().Info().PreEstablished || p[2].call.Info().Urgency != ua.Emergency {
			t.Errorf("got %+v and %+v", second.Info(), p[2].call.Info())
		}
	})
}

func TestCallsThatFailLeaveTheSessionUsable(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		alice, bob, carol := n.phone("alice", preEstablished), n.phone("bob", preEstablished), n.phone("carol")
		n.wantRefusal(n.dial(alice, "nobody", ua.DialOptions{}), 404, 145)
		for _, callee := range []*ct.Phone{bob, carol} {
			callee.LetRing()
			go func() {
				_, call := ct.Await[ua.Incoming](callee)
				_ = call.Decline()
			}()
			if err := n.dial(alice, callee.Name, ua.DialOptions{}); err == nil || !strings.Contains(err.Error(), "warning 110") {
				t.Errorf("%s declined, and Alice got %v", callee.Name, err)
			}
		}
		ctx, cancel := context.WithTimeout(w.Context(), 5*time.Second)
		defer cancel()
		_, _ = alice.Dial(ctx, "carol", ua.DialOptions{})
		_, abandoned := ct.Await[ua.Incoming](carol)
		<-abandoned.Done()
		if !errors.Is(abandoned.Err(), ua.ErrCancelled) {
			t.Errorf("after Alice gave up Carol has %v", abandoned.Err())
		}
		n.phone("dispatcher")
		if !alice.Call("dispatcher", ua.DialOptions{}).Info().PreEstablished {
			t.Error("the session was given up")
		}
	})
}

func TestConnectAndDisconnectAreRepeated(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		alice, bob := n.phone("alice", unprotected), n.phone("bob", unprotected, preEstablished)
		// The first of each kind of MCPC message is lost, and the rest come twice.
		seen := map[byte]bool{}
		w.SetRule(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
			if !bytes.Contains(data, []byte("MCPC")) {
				return simnet.Pass(data)
			}
			if !seen[data[0]] {
				seen[data[0]] = true
				return nil
			}
			return []simnet.Delivery{{Data: data}, {Data: data, Delay: 300 * time.Millisecond}}
		})
		out, in := alice.Call("bob", ua.DialOptions{}), bob.Up()
		if took := out.Info().SetUpTime; took != 2300*time.Millisecond {
			t.Errorf("the call took %v", took)
		}
		w.Say(out, ct.Frames(10, 1))
		bob.Hears(ct.Frames(10, 1))
		w.Check(out.HangUp(w.Context()))
		<-in.Done()
		w.Pass(time.Minute)
		if len(ct.All[ua.Incoming](bob)) != 1 {
			t.Errorf("Bob had %d calls", len(ct.All[ua.Incoming](bob)))
		}

		w.Drop(func(d ct.Datagram) bool { return d.IsFloor() })
		start := time.Now()
		n.wantRefusal(n.dial(alice, "bob", ua.DialOptions{}), 480, 0)
		if time.Since(start) != 6*time.Second {
			t.Errorf("three unanswered Connects took %v", time.Since(start))
		}
	})
}

// The figures follow from counting round trips of 50 ms, so they are exact on simulated time.
func TestPressToPermissionIsQuickerOnASession(t *testing.T) {
	for want, options := range map[time.Duration][]phoneOption{200 * time.Millisecond: nil, 100 * time.Millisecond: {preEstablished}} {
		ct.Run(t, func(w *ct.World) {
			n := startLab(w)
			alice := n.phone("alice", append(options, in(fire))...)
			n.phone("bob", append(options, in(fire))...)
			w.SetRule(slowed(25*time.Millisecond, 0))
			pressed := time.Now()
			done := w.Begin(alice.Call(fire, ua.DialOptions{Kind: ua.Prearranged, RequestFloor: true}), ct.Frames(10, 1))
			ct.Await[media.TalkStarted](alice)
			if took := time.Since(pressed); took != want {
				t.Errorf("took %v, want %v", took, want)
			}
			w.Check(<-done)
		})
	}
}
