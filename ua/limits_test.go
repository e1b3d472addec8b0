package ua_test

import (
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/ua"
)

func TestAnAgentListensOnLoopbackUnlessTold(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		agent, err := ua.New(ua.Config{Network: w.Net})
		w.Check(err)
		w.AtEnd(agent.Close)
		if !agent.Addr().Addr().IsLoopback() {
			t.Errorf("it listens on %v", agent.Addr())
		}
	})
}

func TestSDPBeyondItsLimitsGets488WithTheCause(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		bob, caller := w.NewPhone("bob", inClear()), startHost(w, w.NewHost())
		sdp := string(caller.session(offer.NoSRTP).Offer(false))
		for cause, fullest := range map[string]struct{ sdp, more string }{
			"the limit is 32768": {sdp + "a=" + strings.Repeat("x", 32<<10-len(sdp)-len("a=")), "x"},
			"the limit is 16":    {sdp + strings.Repeat("m=video 0 RTP/AVP 31\r\n", 15), "m=video 0 RTP/AVP 31\r\n"},
		} {
			_, err := caller.call(bob, mcptt.Body{SDP: []byte(fullest.sdp)})
			w.Check(err)
			_, err = caller.call(bob, mcptt.Body{SDP: []byte(fullest.sdp + fullest.more)})
			wantRefusal(w, err, bob, 488, cause)
			if !w.Saw(cause) {
				t.Errorf("the caller was not told %q", cause)
			}
		}
	})
}

func TestACallThatFindsNoMediaPortsGets503(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, ua.Config{}, ua.Config{Media: ua.MediaConfig{FirstPort: 7000, LastPort: 7003}})
		_, err := p.alice.Dial(w.Context(), p.bob.Contact(), ua.DialOptions{})
		wantRefusal(w, err, p.bob, 503, "7000")
	})
}
