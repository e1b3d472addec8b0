package ua_test

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"testing"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

func TestOnlyOurOwnServerMayNameAnotherMediaHost(t *testing.T) {
	for name, c := range map[string]struct {
		stranger bool
		tags     string
		want     error
	}{
		"our server":                   {tags: mcptt.TagFocus},
		"a stranger who poses as one":  {stranger: true, tags: mcptt.TagFocus, want: media.ErrUnconfirmed},
		"a user whom it has passed on": {want: media.ErrUnconfirmed},
	} {
		ct.Run(t, func(w *ct.World) {
			caller, config := startHost(w, w.NewHost()), inClear(payload.BB)
			config.Service.Server = caller.self.ID.String()
			bob := w.NewPhone("bob", config)
			w.Check(bob.Connect(w.Context()))
			if c.stranger {
				caller = startHost(w, w.NewHost())
			}
			session := caller.session(offer.NoSRTP)
			session.Local.RTP, caller.self.ContactTags = thirdParty, c.tags
			_, err := caller.call(bob, mcptt.Body{SDP: session.Offer(false)})
			w.Check(err)
			err = <-w.Begin(bob.Up(), ct.Frames(10, 1))
			sent := w.Sent(func(d ct.Datagram) bool { return d.To == thirdParty })
			if !errors.Is(err, c.want) || (len(sent) > 0) != (c.want == nil) {
				t.Errorf("%s: %d packets went there, and the error is %v", name, len(sent), err)
			}
		})
	}
}

// The caller's floor messages show only that its own host takes part.
func TestOneHostCannotConsentForAnother(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		tamper(w, func(data []byte) []byte {
			// The line that gives way is no shorter, and is not needed.
			const spare = "a=rtpmap:119 TETRA_ACELP_BB/8000"
			return bytes.Replace(data, []byte(spare), fmt.Appendf(nil, "%-*s", len(spare), "c=IN IP4 "+thirdParty.Addr().String()), 1)
		})
		p := connect(w, inClear(payload.BB), inClear(payload.BB))
		w.Check(<-w.Begin(p.out, ct.Frames(10, 1)))
		if err := <-w.Begin(p.in, ct.Frames(10, 2)); !errors.Is(err, media.ErrUnconfirmed) || len(w.Sent(toThirdParty)) > 0 {
			t.Errorf("%d packets went there, and the error is %v", len(w.Sent(toThirdParty)), err)
		}
	})
}

func TestWhenSpeechFollowsANewAddress(t *testing.T) {
	for name, c := range map[string]struct {
		srtp                             ua.Policy
		symmetric, heard, empty, follows bool
	}{
		"the first that is heard":          {srtp: ua.Off, symmetric: true, follows: true},
		"no second one":                    {srtp: ua.Off, symmetric: true, heard: true},
		"a second one that is authentic":   {srtp: ua.Required, symmetric: true, heard: true, follows: true},
		"no second one for a keep-alive":   {srtp: ua.Required, symmetric: true, heard: true, empty: true},
		"none without symmetric":           {srtp: ua.Off},
		"none without it for a keep-alive": {srtp: ua.Off, empty: true},
	} {
		ct.Run(t, func(w *ct.World) {
			config := ua.Config{Security: ua.SecurityConfig{SRTP: c.srtp}, Floor: ua.FloorConfig{Off: true}}
			callee := config
			callee.Media.Symmetric = c.symmetric
			p := connect(w, config, callee)
			if c.heard {
				w.Say(p.out, ct.Frames(10, 1))
				p.bob.Next()
			}
			// Only one packet of this burst arrives, and from elsewhere.
			w.Drop(ct.Datagram.IsRTP)
			w.Say(p.out, ct.Frames(2, 2))
			w.SetRule(nil)
			all := w.Sent(ct.Datagram.IsRTP)
			moved := all[len(all)-1]
			if c.empty {
				moved.Data = nil
			}
			w.Net.Inject(netip.AddrPortFrom(thirdParty.Addr(), 4000), moved.To, moved.Data)
			w.Say(p.in, ct.Frames(10, 3))
			if sent, foreign := len(w.Sent(toThirdParty)), p.in.Stats().Foreign; (sent > 0) != c.follows || (foreign > 0) == c.follows {
				t.Errorf("%s: %d packets went there, and %d were foreign", name, sent, foreign)
			}
		})
	}
}

// An answer repeats each m= line that it turns down.
func TestACallerCannotAddALineToOurAnswer(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		bob, caller := w.NewPhone("bob", inClear()), startHost(w, w.NewHost())
		_, err := caller.call(bob, mcptt.Body{SDP: append(caller.session(offer.NoSRTP).Offer(false), "m=video 9 RTP/AVP 31\ra=evil\x1b\r\n"...)})
		w.Check(err)
		answer := w.Sent(func(d ct.Datagram) bool { return bytes.HasPrefix(d.Data, []byte("SIP/2.0 200")) })[0].Data
		if !bytes.Contains(answer, []byte("\r\nm=video 0 RTP/AVP 31 a=evil\r\n")) {
			t.Errorf("the answer is %q", answer)
		}
	})
}
