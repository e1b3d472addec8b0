package ua_test

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/base/serial"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

var thirdParty = netip.MustParseAddrPort("127.0.9.9:5060")

func toThirdParty(d ct.Datagram) bool { return d.IsRTP() && d.To.Addr() == thirdParty.Addr() }

// The call has no SRTP, and the forger has read all of it: the worst case.
func TestForgeriesFromAThirdPartyChangeNothing(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, inClear(payload.BB), inClear(payload.BB))
		w.Say(p.out, ct.Frames(10, 1))
		p.bob.Next()
		w.Check(errors.Join(p.out.Hold(w.Context(), true), p.out.Hold(w.Context(), false)))
		w.Pass(time.Second)
		seen, events := w.Sent(func(ct.Datagram) bool { return true }), len(ct.All[ua.Detail](p.alice))+len(ct.All[ua.Detail](p.bob))

		sequence, forged := regexp.MustCompile(`CSeq: (\d+)`), 0
		for _, d := range seen {
			switch text := string(d.Data); {
			case !d.IsSIP():
				w.Net.Inject(netip.AddrPortFrom(thirdParty.Addr(), d.From.Port()), d.To, d.Data) // speech, requests and grants
			case strings.HasPrefix(text, "INVITE") && regexp.MustCompile(`\nTo: .*tag=`).MatchString(text):
				text = strings.ReplaceAll(sequence.ReplaceAllString(text, "CSeq: 9$1"), "IP4 "+d.From.Addr().String(), "IP4 "+thirdParty.Addr().String())
				w.Net.Inject(thirdParty, d.To, []byte(text))
				w.Net.Inject(thirdParty, d.To, []byte(strings.ReplaceAll(text, "INVITE", "BYE")))
				forged += 2
			}
		}
		p.bob.HearsNothing()
		refusals := w.Sent(func(d ct.Datagram) bool { return d.To == thirdParty && bytes.HasPrefix(d.Data, []byte("SIP/2.0 403")) })
		if now := len(ct.All[ua.Detail](p.alice)) + len(ct.All[ua.Detail](p.bob)); now != events || forged != 4 || len(refusals) != forged {
			t.Errorf("%d events more, and %d of %d requests refused", now-events, len(refusals), forged)
		}
		if state, _ := p.out.FloorState(); state != floor.NoPermission || p.out.Stats().Foreign == 0 {
			t.Errorf("after a forged grant Alice is in %v, and has counted %+v", state, p.out.Stats())
		}
		w.Say(p.in, ct.Frames(10, 2))
		p.alice.Hears(ct.Frames(10, 2))
		if len(w.Sent(toThirdParty)) > 0 {
			t.Error("the third party got speech")
		}
	})
}

// nameThirdParty puts its address in the SDP of each INVITE.
func nameThirdParty(w *ct.World) {
	tamper(w, func(data []byte) []byte {
		return regexp.MustCompile(`c=IN IP4 \S+`).ReplaceAll(data, []byte("c=IN IP4 "+thirdParty.Addr().String()))
	})
}

func TestACallerCannotAimSpeechAtAThirdParty(t *testing.T) {
	for _, c := range []struct{ duplex, midCall bool }{{false, false}, {true, false}, {false, true}, {true, true}} {
		ct.Run(t, func(w *ct.World) {
			config := inClear(payload.BB)
			config.Floor.Off = c.duplex
			if !c.midCall {
				nameThirdParty(w)
			}
			p := connect(w, config, config)
			done := w.Begin(p.in, ct.Frames(1000, 1))
			w.Pass(time.Second)
			if c.midCall {
				nameThirdParty(w)
				w.Check(p.out.Hold(w.Context(), false))
			}
			if err := <-done; !errors.Is(err, media.ErrUnconfirmed) || !strings.Contains(err.Error(), "127.0.9.9") || len(w.Sent(toThirdParty)) > 0 {
				t.Errorf("%+v: %d packets went there, and the error is %v", c, len(w.Sent(toThirdParty)), err)
			}
		})
	}
}

func TestAnotherMediaHostGetsAllSpeechOnceItIsHeardOrTrusted(t *testing.T) {
	for _, trusted := range []bool{false, true} {
		ct.Run(t, func(w *ct.World) {
			config := inClear(payload.BB)
			config.Security.TrustAddresses = trusted
			nameThirdParty(w)
			p := connect(w, config, config)
			done := w.Begin(p.in, ct.Frames(100, 1))
			w.Pass(time.Second)
			if !trusted {
				report := w.Sent(func(d ct.Datagram) bool { return !d.IsSIP() && !d.IsFloor() && d.From.Addr() == p.alice.Addr().Addr() })[0]
				w.Net.Inject(netip.AddrPortFrom(thirdParty.Addr(), report.From.Port()), report.To, report.Data)
			}
			if err := <-done; err != nil || len(w.Sent(toThirdParty)) != 150 {
				t.Errorf("trusted %v: %d of 150 packets went there, and the error is %v", trusted, len(w.Sent(toThirdParty)), err)
			}
		})
	}
}

func TestNothingButSIPIsSentBeforeTheACK(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		alice, bob := w.NewPhone("alice", inClear()), w.NewPhone("bob", inClear())
		w.Drop(func(d ct.Datagram) bool { return bytes.HasPrefix(d.Data, []byte("ACK")) })
		alice.Call(bob.Contact(), ua.DialOptions{RequestFloor: true})
		_, call := ct.Await[ua.Incoming](bob)
		if err := call.Talk(w.Context(), media.CodedSpeech(ct.Frames(10, 1))); !errors.Is(err, ua.ErrNotUp) {
			t.Errorf("talking before the ACK gives %v", err)
		}
		ct.Await[ua.Ended](bob)
		if sent := w.Sent(func(d ct.Datagram) bool { return !d.IsSIP() && d.From.Addr() == bob.Addr().Addr() }); len(sent) > 0 {
			t.Errorf("%d packets were sent", len(sent))
		}
	})
}

func TestTextFromTheUserAddsNoHeaderOrSDPLine(t *testing.T) {
	const evil = "\r\nX-Evil: 1\r\na=evil"
	for i, change := range []func(*ua.Config, *string, *ua.DialOptions){
		func(c *ua.Config, _ *string, _ *ua.DialOptions) { c.ID = "sip:alice" + evil + "@example.org" },
		func(c *ua.Config, _ *string, _ *ua.DialOptions) { c.ID = "sip:alice@example.org;a=" + evil },
		func(c *ua.Config, _ *string, _ *ua.DialOptions) { c.Service.UserID = "sip:alice@example.org" + evil },
		func(c *ua.Config, _ *string, _ *ua.DialOptions) { c.Service.ClientID = evil },
		func(c *ua.Config, _ *string, o *ua.DialOptions) {
			c.Service.ResourcePriority, o.Urgency = map[ua.Urgency]string{ua.Emergency: "mcpttp.1" + evil}, ua.Emergency
		},
		func(_ *ua.Config, target *string, _ *ua.DialOptions) { *target += evil },
		func(_ *ua.Config, target *string, _ *ua.DialOptions) { *target += "?X-Evil=1%0d%0aa=evil" },
		func(_ *ua.Config, _ *string, o *ua.DialOptions) { o.Identity = "sip:bob@example.org" + evil },
	} {
		ct.Run(t, func(w *ct.World) {
			config, target, options := ua.Config{Network: w.Net}, w.NewPhone("bob", inClear()).Contact(), ua.DialOptions{}
			config.SIP.Listen = w.NewHost()
			change(&config, &target, &options)
			agent, err := ua.New(config)
			if err == nil {
				w.AtEnd(agent.Close)
				_, err = agent.Dial(w.Context(), target, options)
			}
			if w.Saw("\r\nX-Evil") || w.Saw("\r\na=evil") || err != nil && !errors.Is(err, ua.ErrInvalid) {
				t.Errorf("case %d: a line was added, or the error %v does not blame the input", i, err)
			}
		})
	}
}

func TestEventsThatNobodyTakesAreBounded(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		unstuck := make(chan struct{})
		defer close(unstuck)
		bob, err := ua.New(ua.Config{Network: w.Net, SIP: ua.SIPConfig{Listen: w.NewHost()}, OnEvent: func(ua.Event) { <-unstuck }})
		w.Check(err)
		w.AtEnd(bob.Close)
		for i := range serial.Long + 11 {
			bob.Warn(fmt.Sprint(i))
			if i == 0 {
				w.Pass(0)
			}
		}
		_, err = w.NewPhone("alice", ua.Config{}).Dial(w.Context(), bob.Contact(), ua.DialOptions{})
		if refused, ok := errors.AsType[*ua.RefusedError](err); !ok || refused.Status != 503 || bob.Stats() != (ua.Stats{Shed: 1, DroppedEvents: 10}) {
			t.Errorf("a call got %v, and the counts are %+v", err, bob.Stats())
		}
	})
}
