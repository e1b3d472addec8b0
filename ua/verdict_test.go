package ua_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/floor"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// spoil changes or redirects the datagrams that match.
func spoil(w *ct.World, matches func(ct.Datagram) bool, change func(d ct.Datagram) []byte) {
	w.Impair(func(from, to netip.AddrPort, data []byte) []simnet.Delivery {
		if changed := change(ct.Datagram{From: from, To: to, Data: bytes.Clone(data)}); changed != nil {
			return simnet.Pass(changed)
		}
		return nil
	}, matches)
}

func flipLast(d ct.Datagram) []byte {
	d.Data[len(d.Data)-1] ^= 1
	return d.Data
}

func fromAnotherPort(w *ct.World) func(ct.Datagram) []byte {
	return func(d ct.Datagram) []byte {
		go w.Net.Inject(netip.AddrPortFrom(d.From.Addr(), 9), d.To, d.Data)
		return nil
	}
}

func TestSpeechThatDoesNotArriveIsToldAtBothEnds(t *testing.T) {
	for _, cause := range []string{"firewall", "another address", "SRTP refuses", "agreed format"} {
		ct.Run(t, func(w *ct.World) {
			config := encrypted(payload.BB)
			if cause == "agreed format" {
				config = inClear(payload.BB)
			}
			p := connect(w, config, config)
			spoil(w, ct.Datagram.IsRTP, map[string]func(ct.Datagram) []byte{
				"firewall": func(ct.Datagram) []byte { return nil }, "another address": fromAnotherPort(w), "SRTP refuses": flipLast,
				"agreed format": func(d ct.Datagram) []byte { return slices.Concat(d.Data[:1], []byte{96}, d.Data[2:]) },
			}[cause])
			w.Say(p.out, ct.Frames(600, 1))
			w.Pass(time.Second)
			missing := ct.All[media.SpeechMissing](p.bob)
			if len(missing) != 1 || missing[0].Talker != ct.Address("alice") || !strings.Contains(missing[0].Cause.Error(), cause) || p.in.Stats().BurstsMissing != 1 {
				t.Errorf("for %q Bob was told %+v, and counts %d", cause, missing, p.in.Stats().BurstsMissing)
			}
			if told := ct.All[media.SpeechUnreceived](p.alice); len(told) != 1 {
				t.Errorf("for %q Alice was told %d times", cause, len(told))
			}
		})
	}
}

func TestBriefPressesAndGoodTalksDrawNoWarning(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, encrypted(), encrypted())
		for turn := range uint64(12) {
			w.Say(p.out, ct.Frames(2+30*int(turn), turn))
			w.Say(p.in, ct.Frames(20, turn))
			w.Pass(time.Duration(turn) * time.Second)
		}
		w.Drop(ct.Datagram.IsRTP)
		for range 3 {
			w.Say(p.out, ct.Frames(20, 1))
		}
		w.Pass(time.Second)
		if missing := slices.Concat(ct.All[media.SpeechMissing](p.alice), ct.All[media.SpeechMissing](p.bob)); len(missing) > 0 || p.in.Stats().BurstsMissing > 0 {
			t.Errorf("got %+v", missing)
		}
		if told := ct.All[media.SpeechUnreceived](p.bob); len(told) > 0 {
			t.Error("Bob was told that his speech did not arrive")
		}
	})
}

func TestSpeechThatComesLateInTheTurnIsNotMissing(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, encrypted(), encrypted())
		w.Drop(ct.Datagram.IsRTP)
		done := w.Begin(p.out, ct.Frames(100, 1))
		w.Pass(2 * time.Second)
		w.SetRule(nil)
		w.Check(<-done)
		w.Pass(time.Second)
		if told, counted := len(ct.All[media.SpeechMissing](p.bob)), p.in.Stats().BurstsMissing; told != 1 || counted != 0 {
			t.Errorf("Bob was told %d times, and counts %d", told, counted)
		}
	})
}

func TestKeyPressesAmongTheSpeechAreNoLoss(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, inClear(payload.BB), inClear(payload.BB))
		var presses uint16
		w.Impair(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
			speech := bytes.Clone(data)
			sequence := binary.BigEndian.Uint16(data[2:]) + presses
			binary.BigEndian.PutUint16(speech[2:], sequence)
			if sequence%4 != 0 {
				return simnet.Pass(speech)
			}
			presses++
			press := slices.Concat([]byte{0x80, 101}, binary.BigEndian.AppendUint16(nil, sequence+1), data[4:12], []byte{5, 10, 0, 160})
			return []simnet.Delivery{{Data: speech}, {Data: press}}
		}, ct.Datagram.IsRTP)
		w.Say(p.out, ct.Frames(400, 1))
		p.bob.Hears(ct.Frames(400, 1))
		w.Pass(10 * time.Second)
		ended, _ := ct.Await[media.BurstEnded](p.bob)
		if stats := p.in.Stats(); presses < 100 || len(ct.All[media.SpeechInOtherFormat](p.bob)) > 0 || stats.Lost != 0 || stats.Received != 600 || ended.Quality.Lost != 0 || p.out.Stats().PeerLost != 0 {
			t.Errorf("with %d presses Bob counts %d lost, %d in the burst, and has told Alice %d", presses, stats.Lost, ended.Quality.Lost, p.out.Stats().PeerLost)
		}
	})
}

func TestAnUnansweredFloorRequestNamesWhatCame(t *testing.T) {
	for _, cause := range []string{"different floor control keys", "another address", "seen before"} {
		ct.Run(t, func(w *ct.World) {
			p := connect(w, encrypted(), encrypted())
			w.Say(p.out, ct.Frames(2, 1))
			w.Pass(time.Second)
			toAlice := func(d ct.Datagram) bool { return d.IsFloor() && d.To.Addr() == p.alice.Addr().Addr() }
			old := w.Sent(toAlice)[0].Data
			spoil(w, toAlice, map[string]func(ct.Datagram) []byte{
				"different floor control keys": flipLast, "another address": fromAnotherPort(w), "seen before": func(ct.Datagram) []byte { return old },
			}[cause])
			if err := p.out.Talk(w.Context(), media.CodedSpeech(ct.Frames(2, 1))); !errors.Is(err, media.ErrNoFloorServer) || !strings.Contains(err.Error(), cause) {
				t.Errorf("for %q got %v", cause, err)
			}
		})
	}
}

func TestSpeechUnderTheCallsKeyIsSaidToBe(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		server := w.NewKMS()
		both := keyed(w, server, "bob")
		both.Security.TrafficKeys = ct.TrafficKeys(1)
		p := connect(w, keyed(w, server, "alice"), both)
		w.Say(p.out, ct.Frames(20, 1))
		if heard := p.bob.Hears(ct.Frames(20, 1)); !heard.CallKey || len(ct.All[media.SpeechUnderCallKey](p.bob)) != 1 {
			t.Errorf("Bob heard %+v, and was told %d times", heard.Burst, len(ct.All[media.SpeechUnderCallKey](p.bob)))
		}
		if alice, bob := p.out.Info().Security, p.in.Info().Security; !alice.CallKey || bob.CallKey {
			t.Errorf("Alice has %+v, and Bob %+v", alice, bob)
		}

		both = keyed(w, server, "carol")
		both.Security.TrafficKeys = ct.TrafficKeys(1)
		w.Say(w.NewPhone("carol", both).Call(p.bob.Contact(), ua.DialOptions{}), ct.Frames(20, 2))
		if heard := p.bob.Hears(ct.Frames(20, 2)); heard.CallKey || len(ct.All[media.SpeechUnderCallKey](p.bob)) != 1 {
			t.Errorf("under the traffic key Bob heard %+v", heard.Burst)
		}
	})
}

func TestAServerNamesOurSSRCExceptUnderAGroupKey(t *testing.T) {
	const named = 0x1234
	for _, kind := range []ua.Kind{ua.Private, ua.Chat} {
		ct.Run(t, func(w *ct.World) {
			server, gmk := w.NewKMS(), mikey.NewKey(mikey.GMK)
			caller, callee := keyed(w, server, "alice"), keyed(w, server, "bob")
			callee.SIP.Listen = w.NewHost()
			target := "sip:bob@" + callee.SIP.Listen.String()
			gmk.Parameters.Groups = []string{target}
			caller.Security.GroupKeys, callee.Security.GroupKeys = []mikey.Key{gmk}, []mikey.Key{gmk}
			caller.Probe.Control = func(message floor.Message, _ bool) bool {
				for i, field := range message.Fields {
					if _, names := field.(floor.TalkerSSRC); names {
						message.Fields[i] = floor.TalkerSSRC(named)
					}
				}
				return true
			}
			w.NewPhone("bob", callee)
			w.Say(w.NewPhone("alice", caller).Call(target, ua.DialOptions{Kind: kind}), ct.Frames(2, 1))
			if ssrc := binary.BigEndian.Uint32(w.Sent(ct.Datagram.IsRTP)[0].Data[8:]); (ssrc == named) != (kind == ua.Private) {
				t.Errorf("in a %v call we talk as %#x", kind, ssrc)
			}
		})
	}
}

func TestAnSSRCThatTheServerNamesAgainShowsNoLoss(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		caller, grants := encrypted(), uint32(0)
		caller.Probe.Control = func(message floor.Message, _ bool) bool {
			for i, field := range message.Fields {
				if _, names := field.(floor.TalkerSSRC); names && message.Type == floor.FloorGranted {
					grants++
					message.Fields[i] = floor.TalkerSSRC(0x1234 + grants%2)
				}
			}
			return true
		}
		p := connect(w, caller, encrypted())
		for turn := range uint64(4) {
			w.Say(p.out, ct.Frames(20, turn))
			p.bob.Hears(ct.Frames(20, turn))
		}
		if lost := p.in.Stats().Lost; lost != 0 || grants != 4 {
			t.Errorf("after %d grants Bob counts %d lost", grants, lost)
		}
	})
}

func TestAnSDESKeyThatHasServedTooManySSRCsIsChanged(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		caller, ssrc := encrypted(payload.BB), uint32(0)
		caller.Floor.Off = true
		caller.Probe.Speech = func(packet *rtp.Packet) (time.Duration, bool) {
			ssrc++
			packet.SSRC = ssrc
			return 0, false
		}
		callee := encrypted(payload.BB)
		callee.Media.Timeout, caller.Media.Timeout = -1, -1
		p := connect(w, caller, callee)
		w.Drop(ct.Datagram.IsRTP)
		if err := <-w.Begin(p.out, ct.Frames(12000, 1)); !errors.Is(err, media.ErrKeySpent) {
			t.Fatalf("after %d SSRCs: %v", ssrc, err)
		}
		w.Say(p.out, ct.Frames(2, 1))
	})
}

func TestSpeechThatStopsInMidTurnIsTold(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, inClear(payload.BB), inClear(payload.BB))
		done := w.Begin(p.out, ct.Frames(130, 1))
		w.Pass(time.Second)
		w.Drop(ct.Datagram.IsRTP)
		w.Check(<-done)
		// Without keys, none is to blame.
		if missing := ct.All[media.SpeechMissing](p.bob); len(missing) != 1 || !missing[0].Stopped || strings.Contains(missing[0].Cause.Error(), "SRTP") {
			t.Errorf("Bob was told %+v", missing)
		}
	})
}

func TestSpeechInAFormatThatWasNotAgreedIsNamed(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		config := inClear(payload.PCMA)
		config.Floor.Off = true
		p := connect(w, config, config)
		spoil(w, ct.Datagram.IsRTP, func(d ct.Datagram) []byte { return slices.Concat(d.Data[:1], []byte{0}, d.Data[2:]) })
		w.Say(p.out, ct.Frames(100, 1))
		if told, stats := ct.All[media.SpeechInOtherFormat](p.bob), p.in.Stats(); len(told) != 1 || told[0].PayloadType != 0 || stats.OtherFormat != p.out.Stats().PacketsSent {
			t.Errorf("Bob was told %+v, and counts %d", told, stats.OtherFormat)
		}
	})
}
