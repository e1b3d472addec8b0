package ua_test

import (
	"context"
	"encoding/hex"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

func (s *groupServer) call() *ua.Call { return s.alice.Call(fire, ua.DialOptions{Kind: ua.Chat}) }

// wantTalkUnder reads the GMK-ID from the MKI of what Alice says.
func (s *groupServer) wantTalkUnder(call *ua.Call, want mikey.Key) {
	s.T.Helper()
	s.Say(call, ct.Frames(2, 1))
	sent := s.Sent(ct.Datagram.IsRTP)
	last := sent[len(sent)-1].Data
	if got := hex.EncodeToString(last[len(last)-12:][:4]); got != want.ID().String() {
		s.T.Errorf("Alice talks under %s, want %v", got, want)
	}
}

func (s *groupServer) wantNoTalk(call *ua.Call) {
	s.T.Helper()
	before := len(s.Sent(ct.Datagram.IsRTP))
	if err := call.Talk(s.Context(), media.CodedSpeech(ct.Frames(2, 1))); !errors.Is(err, media.ErrNoKey) || len(s.Sent(ct.Datagram.IsRTP)) > before {
		s.T.Errorf("without a key, talking gives %v", err)
	}
	if _, err := s.alice.Dial(s.Context(), fire, ua.DialOptions{Kind: ua.Chat}); err == nil || !strings.Contains(err.Error(), "revoked or has expired") {
		s.T.Errorf("without a key, calling gives %v", err)
	}
}

func TestAnOlderGroupKeyThatComesAgainIsNotTalkedUnder(t *testing.T) {
	for _, dated := range []bool{true, false} {
		ct.Run(t, func(w *ct.World) {
			s := startGroupServer(w)
			old, latest := newGMK(-time.Hour), newGMK(-time.Minute)
			if !dated {
				old.Parameters.Activation, latest.Parameters.Activation = time.Time{}, time.Time{}
			}
			recorded := s.sealed(old)
			w.Check(s.deliver(recorded))
			call := s.call()
			s.wantTalkUnder(call, old)
			w.Check(s.deliver(s.sealed(latest)))
			s.wantTalkUnder(call, latest)
			w.Check(s.deliver(recorded, s.sealed(old)))
			s.wantTalkUnder(call, latest)
			s.wantTalkUnder(s.call(), latest)
		})
	}
}

func TestAnOlderMessageDoesNotLengthenAKeysLife(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		s, key := startGroupServer(w), newGMK(0)
		recorded := s.sealed(key)
		w.Pass(time.Second)
		key.Parameters.Expiry = time.Now().Add(time.Minute)
		w.Check(s.deliver(s.sealed(key), recorded))
		call := s.call()
		w.Pass(time.Minute)
		s.wantNoTalk(call)
	})
}

func TestARevokedGroupKeyIsDroppedForGood(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		s := startGroupServer(w, newGMK(-time.Hour))
		key := newGMK(-time.Minute)
		recorded := s.sealed(key)
		w.Check(s.deliver(recorded))
		call := s.call()
		done := w.Begin(call, ct.Frames(100, 1))
		w.Pass(time.Second)
		w.Check(s.deliver(s.revocation(key)))
		if err := <-done; !errors.Is(err, media.ErrNoKey) {
			t.Errorf("the burst under way ended with %v", err)
		}
		s.wantNoTalk(call)
		if s.deliver(recorded) == nil || s.deliver(s.sealed(key)) == nil {
			t.Error("the key was taken again")
		}
		s.wantNoTalk(call)
		if info := call.Info(); info.Security.SRTP == 0 || !slices.ContainsFunc(ct.All[ua.Warning](s.alice), func(w ua.Warning) bool { return strings.Contains(w.Text, "is revoked") }) {
			t.Errorf("the call shows %+v, with the warnings %v", info.Security, ct.All[ua.Warning](s.alice))
		}

		next := newGMK(0)
		w.Check(s.deliver(s.sealed(next)))
		s.wantTalkUnder(call, next)
	})
}

func TestARevocationMayComeBeforeItsKeyOrItsTime(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		s := startGroupServer(w)
		present, planned, overtaken := newGMK(-time.Hour), newGMK(time.Minute), newGMK(0)
		w.Check(s.deliver(s.sealed(present), s.sealed(planned), s.revocation(planned), s.revocation(overtaken)))
		if s.deliver(s.sealed(overtaken)) == nil {
			t.Error("a key that was revoked before it came was taken")
		}
		w.Pass(2 * time.Minute)
		s.wantTalkUnder(s.call(), present)
	})
}

func TestAKeyFromAFileCanBeRevoked(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		key := newGMK(-time.Hour)
		s := startGroupServer(w, key)
		call := s.call()
		// Whatever status 0 may mean, another without that bit revokes.
		w.Check(s.deliver(must(s.gms.SealWithStatus(time.Now(), ct.Address("alice"), key, 2))))
		s.wantNoTalk(call)
	})
}

func TestOurOwnSpeechFromAnEarlierCallIsNotPlayed(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		s := startGroupServer(w, newGMK(-time.Hour))
		s.call()
		w.Say(s.call(), ct.Frames(10, 1))
		first := w.Sent(func(d ct.Datagram) bool { return !d.IsSIP() })[0]
		for _, d := range w.Sent(ct.Datagram.IsRTP) {
			w.Net.Inject(d.To, netip.AddrPortFrom(first.From.Addr(), first.From.Port()-1), d.Data)
		}
		s.alice.HearsNothing()
	})
}

func TestStatusZeroIsAValidKeyFromASenderWhoKnowsNoOther(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		s, key := startGroupServer(w), newGMK(0)
		w.Check(s.deliver(s.revocation(key)))
		s.wantTalkUnder(s.call(), key)
		if warning, _ := ct.Await[ua.Warning](s.alice); !strings.Contains(warning.Text, "status 0") {
			t.Errorf("got %+v", warning)
		}
	})
}

// relayToAlice makes the server pass on all speech to where Alice's reports come from.
func (s *groupServer) relayToAlice() {
	greeting := s.Sent(func(d ct.Datagram) bool { return !d.IsSIP() && d.From.Addr() == s.alice.Addr().Addr() })[0]
	port := netip.AddrPortFrom(greeting.From.Addr(), greeting.From.Port()-1)
	socket := must(s.Net.ListenPacket(netip.AddrPortFrom(s.sip.Addr().Addr(), 4000)))
	s.AtEnd(func(context.Context) { socket.Close() })
	go netio.ReadAll(socket, 1500, func(_ time.Time, _ netip.AddrPort, packet []byte) {
		_, _ = socket.WriteTo(packet, net.UDPAddrFromAddrPort(port))
	})
}

func TestSpeechUnderAKeyThatHasEndedIsNotHeard(t *testing.T) {
	for _, revoked := range []bool{true, false} {
		ct.Run(t, func(w *ct.World) {
			s, old := startGroupServer(w), newGMK(-time.Hour)
			excluded := s.member("bob", old).Call(fire, ua.DialOptions{Kind: ua.Chat})
			old.Parameters.Expiry = time.Now().Add(time.Minute)
			w.Check(s.deliver(s.sealed(old), s.sealed(newGMK(-time.Minute))))
			s.call()
			s.relayToAlice()
			w.Say(excluded, ct.Frames(10, 1))
			s.alice.Hears(ct.Frames(10, 1))

			if revoked {
				w.Check(s.deliver(s.revocation(old)))
			} else {
				w.Pass(time.Minute + 5*time.Second)
			}
			w.Say(excluded, ct.Frames(10, 2))
			s.alice.HearsNothing()
		})
	}
}

func TestAKeyThatComesInMidBurstLosesNoFrame(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		old, next := newGMK(-time.Hour), newGMK(0)
		s := startGroupServer(w, old)
		bob := s.member("bob", old)
		s.call()
		s.relayToAlice()
		done := w.Begin(bob.Call(fire, ua.DialOptions{Kind: ua.Chat}), ct.Frames(300, 1))
		w.Pass(time.Second)
		w.Check(s.deliver(s.sealed(next)))
		w.Check(s.deliverTo(bob, must(s.gms.Seal(time.Now(), ct.Address("bob"), next))))
		w.Check(<-done)
		s.alice.Hears(ct.Frames(300, 1))
	})
}
