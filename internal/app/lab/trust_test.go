package lab_test

import (
	"bytes"
	"errors"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/floor"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// rewrite changes the datagrams that begin with prefix. In a body it must keep the length.
func (n *network) rewrite(prefix, pattern, replacement string) {
	n.SetRule(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
		if bytes.HasPrefix(data, []byte(prefix)) {
			data = regexp.MustCompile(pattern).ReplaceAll(data, []byte(replacement))
		}
		return simnet.Pass(data)
	})
}

func TestAREFERMustNameItsSessionsDialog(t *testing.T) {
	for pattern, replacement := range map[string]string{
		`Target-Dialog: `: "Target-Dialog: x", `local-tag=`: "local-tag=x", `remote-tag=`: "remote-tag=x", `From: <sip:alice`: "From: <sip:carol",
	} {
		ct.Run(t, func(w *ct.World) {
			n := startLab(w)
			alice := n.phone("alice", preEstablished)
			n.phone("bob")
			n.rewrite("REFER ", pattern, replacement)
			// Refused on the session, the phone calls on demand.
			if call := alice.Call("bob", ua.DialOptions{}); call.Info().PreEstablished || !w.Saw("SIP/2.0 481") {
				t.Errorf("with %q the call is on the session", replacement)
			}
		})
	}
}

func TestADigestServesOnlyItsOwnRequestURI(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		alice := n.phone("alice", func(c *ua.Config) { c.Service.Server = "" })
		bob, carol := n.phone("bob"), n.phone("carol")
		n.rewrite("INVITE sip:bob@example.org", `^INVITE sip:bob`, "INVITE sip:carol")
		n.wantRefusal(n.dial(alice, "bob", ua.DialOptions{}), 403, 0)
		if refused := n.logged("refused"); len(refused) != 1 || !strings.Contains(refused[0], "another Request-URI") || len(ct.All[ua.Incoming](bob))+len(ct.All[ua.Incoming](carol)) > 0 {
			t.Errorf("the log has %q", refused)
		}
	})
}

func TestAMemberWhoCannotJoinIsToldWhy(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, withKMS)
		keyless := n.phone("bob", in(fire), func(c *ua.Config) { c.Security = ua.SecurityConfig{} })
		n.callWith(fire, n.phone("alice", in(fire)), n.phone("carol", in(fire)))
		if refused, _ := ct.Await[ua.Refused](keyless); !strings.Contains(refused.Reason, "group key of "+fire) {
			t.Errorf("got %+v", refused)
		}
	})
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		bob := n.phone("bob", in(fire))
		n.rewrite("SIP/2.0 200", `(?s)(Contact: <sip:bob.*m=audio )\d{5}`, "${1}00000")
		alice := n.phone("alice", in(fire))
		_ = n.dial(alice, fire, ua.DialOptions{Kind: ua.Prearranged})
		if warning, _ := ct.Await[ua.Warning](bob); !strings.Contains(warning.Text, "for a failure: 488 the SDP has no audio") {
			t.Errorf("got %+v", warning)
		}
	})
}

// Her phone holds the group's key and sends no CSK, as another make might.
func TestAMemberWithoutACSKGetsNoFloorControlInClear(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, relayOnly)
		holdsKey := func(c *ua.Config) { c.Security.GroupKeys = []mikey.Key{n.kms.GroupKey(fire, time.Now())} }
		alice := n.phone("alice", in(fire), holdsKey)
		n.rewrite("PUBLISH ", `application/mikey`, "application/other")
		carol := n.phone("carol", in(fire), holdsKey)
		alice.Call(fire, ua.DialOptions{Kind: ua.Prearranged})
		if warning, _ := ct.Await[ua.Warning](carol); !strings.Contains(warning.Text, "needs the user's CSK") {
			t.Errorf("got %+v", warning)
		}
		n.wantRefusal(n.dial(carol, fire, ua.DialOptions{Kind: ua.Prearranged}), 403, 0)
		if sent := w.Sent(func(d ct.Datagram) bool { return d.IsFloor() && d.To.Addr() == carol.Addr().Addr() }); len(sent) > 0 {
			t.Errorf("she got %d floor messages", len(sent))
		}
	})
}

func TestAGroupsTalkerIsToldOnlyIfTheLabGetsNothing(t *testing.T) {
	for _, setUp := range [][]labOption{nil, {withKMS}} {
		ct.Run(t, func(w *ct.World) {
			n := startLab(w, setUp...)
			p := n.groupCall(fire, crew[:2])
			for turn := range uint64(4) {
				w.Say(p[0].call, ct.Frames(200, turn))
				w.Say(p[1].call, ct.Frames(30, turn))
			}
			if told := slices.Concat(ct.All[media.SpeechUnreceived](p[0].Phone), ct.All[media.SpeechUnreceived](p[1].Phone)); len(told) > 0 {
				t.Error("a talker was warned on a good path")
			}
			w.Drop(ct.Datagram.IsRTP)
			for range 3 {
				_ = p[0].call.Talk(w.Context(), media.CodedSpeech(ct.Frames(120, 1))) // which the lab may end for its silence
			}
			if told, missing := ct.All[media.SpeechUnreceived](p[0].Phone), ct.All[media.SpeechMissing](p[1].Phone); len(told) != 1 || len(missing) != 3 {
				t.Errorf("Alice was told %d times, and Bob %d times", len(told), len(missing))
			}
		})
	}
}

func TestTheGatewayPassesOnNoCiphertextAsClear(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		optional := func(c *ua.Config) { c.Security.SRTP, c.Security.E2EE = ua.Off, ua.Optional }
		p := n.callWith(fire, n.phone("alice", in(fire), only(payload.TETRA), optional), n.phone("bob", in(fire), only(payload.BB), optional))
		// Without its first sync frame, nothing tells that audio/TETRA is encrypted.
		lost := false
		w.Drop(func(d ct.Datagram) bool {
			first := d.IsRTP() && !lost
			lost = lost || first
			return first
		})
		sent := ct.Frames(40, 1)
		w.Say(p[0].call, sent)
		heard := p[1].Next()
		if slices.ContainsFunc(heard.Coded, func(frame media.Coded) bool { return !frame.Bad && !slices.Contains(sent, frame) }) || !slices.Contains(heard.Coded, sent[39]) {
			t.Errorf("Bob was played ciphertext, or never the speech: %+v", heard.Burst)
		}
	})
}

func TestNoSpeechIsMissedByAParticipantWhoTakesNone(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		p := n.groupCall(fire, crew)
		// Bob's phone has agreed to a=inactive, which the lab's floor server ignores.
		n.rewrite("", `a=sendonly|a=recvonly`, "a=inactive")
		w.Check(p[1].call.Hold(w.Context(), true))
		w.Say(p[0].call, ct.Frames(100, 1))
		p[2].Hears(ct.Frames(100, 1))
		if taken, missing := ct.All[floor.Taken](p[1].Phone), ct.All[media.SpeechMissing](p[1].Phone); len(taken) == 0 || len(missing) > 0 {
			t.Errorf("Bob saw %v, and was told %v", taken, missing)
		}
	})
}

func TestTheLastTalkersStragglersDoNotHideMissingSpeech(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		p := n.groupCall(fire, crew)
		w.Impair(func(from, _ netip.AddrPort, data []byte) []simnet.Delivery {
			if from.Addr() == p[1].Addr().Addr() {
				return nil
			}
			return []simnet.Delivery{{Data: data, Delay: 60 * time.Millisecond}}
		}, ct.Datagram.IsRTP)
		first := w.Begin(p[0].call, ct.Frames(20, 1))
		queued := w.Begin(p[1].call, ct.Frames(60, 2))
		w.Check(errors.Join(<-first, <-queued))
		if missing := ct.All[media.SpeechMissing](p[2].Phone); len(missing) != 1 || missing[0].Talker != ct.Address("bob") {
			t.Errorf("Carol was told %v", missing)
		}
	})
}

func TestAnUnknownCalleeIsNamedBeforeAMissingCSK(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, relayOnly)
		n.rewrite("PUBLISH ", `application/mikey`, "application/other")
		alice := n.phone("alice")
		w.SetRule(nil)
		bob := n.phone("bob")
		n.wantRefusal(n.dial(alice, "nobody", ua.DialOptions{}), 404, 145)
		n.wantRefusal(n.dial(alice, "bob", ua.DialOptions{}), 403, 0)
		w.Pass(0)
		if calls := ct.All[ua.Incoming](bob); len(calls) > 0 {
			t.Error("Bob was called for a call that could never be set up")
		}
	})
}
