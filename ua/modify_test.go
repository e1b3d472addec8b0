package ua_test

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

func TestHoldStopsSpeechBothWays(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, encrypted(), encrypted())
		w.Check(p.out.Hold(w.Context(), true))
		if changed, _ := ct.Await[ua.Changed](p.bob); !changed.Held || !p.out.Info().Holding {
			t.Errorf("Bob sees %+v", changed)
		}
		for _, call := range []*ua.Call{p.out, p.in} {
			if err := <-w.Begin(call, ct.Frames(10, 1)); !errors.Is(err, media.ErrOnHold) {
				t.Errorf("talking on hold gave %v", err)
			}
		}
		w.Pass(10 * time.Minute) // which is no media time-out
		w.Check(p.out.Hold(w.Context(), false))
		w.Say(p.in, ct.Frames(10, 2))
		p.alice.Hears(ct.Frames(10, 2))
	})
}

func TestFullDuplexSpeechWaitsOutAHold(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		config := encrypted()
		config.Floor.Off = true
		p := connect(w, config, encrypted())
		sent := ct.Frames(100, 1)
		done, otherWay := w.Begin(p.out, sent), w.Begin(p.in, ct.Frames(10, 2))
		w.Check(<-otherWay)
		p.alice.Hears(ct.Frames(10, 2))
		w.Check(p.in.Hold(w.Context(), true))
		w.Pass(5 * time.Second)
		w.Check(p.in.Hold(w.Context(), false))
		w.Check(<-done)
		before, after := p.bob.Next().Coded, p.bob.Next().Coded
		if len(before)+len(after) < 98 || !slices.Equal(before, sent[:len(before)]) || !slices.Contains(after, sent[99]) {
			t.Errorf("heard %d frames before the hold and %d after", len(before), len(after))
		}
	})
}

func TestGlareIsResolved(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, encrypted(), encrypted())
		w.SetRule(simnet.Impairment{Delay: 50 * time.Millisecond}.Rule(1))
		bobDone := make(chan error)
		go func() { bobDone <- p.in.Hold(w.Context(), true) }()
		w.Check(errors.Join(p.out.Hold(w.Context(), true), <-bobDone))
		w.Pass(time.Second)
		if !w.Saw("491 Request Pending") || !p.out.Info().Held || !p.in.Info().Held {
			t.Errorf("after glare: %+v and %+v", p.out.Info(), p.in.Info())
		}
	})
}

func TestNewKeysInMidBurstLoseNothing(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, encrypted(), encrypted())
		sent := ct.Frames(100, 1)
		done := w.Begin(p.out, sent)
		for _, call := range []*ua.Call{p.out, p.in} {
			w.Pass(505 * time.Millisecond)
			w.Check(call.Rekey(w.Context()))
		}
		w.Check(<-done)
		p.bob.Hears(sent)
		w.Say(p.in, sent)
		p.alice.Hears(sent)
	})
}

func TestEmergencyPreemptsInADirectCall(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, encrypted(), encrypted())
		bobDone := w.Begin(p.in, ct.Frames(500, 1))
		w.Check(p.out.SetUrgency(w.Context(), ua.Emergency))
		w.Say(p.out, ct.Frames(10, 2))
		if err := <-bobDone; !errors.Is(err, media.ErrRevoked) || p.in.Info().Urgency != ua.Emergency || !w.Saw("Resource-Priority: mcpttp.15") {
			t.Errorf("Bob got %v, and sees %v", err, p.in.Info().Urgency)
		}
		w.Check(p.out.SetUrgency(w.Context(), ua.Normal))
		if urgency := p.in.Info().Urgency; urgency != ua.Normal {
			t.Errorf("after the cancellation Bob sees %v", urgency)
		}
	})
}

func TestIdleCallLastsUntilThePeerIsGone(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, ua.Config{}, ua.Config{})
		w.Pass(2 * time.Hour)
		if p.out.Info().State != ua.Up || !w.Saw("UPDATE sip:") {
			t.Fatalf("after two idle hours: %v, %v", p.out.Info().State, p.out.Err())
		}
		w.Drop(func(ct.Datagram) bool { return true })
		cut := time.Now()
		if ended, _ := ct.Await[ua.Ended](p.alice); !errors.Is(ended.Err, ua.ErrMediaTimeout) || time.Since(cut) > 70*time.Second {
			t.Errorf("%v after %v", ended.Err, time.Since(cut))
		}
	})
}

func TestPeerWithoutReportsTimesOutOnlyInFullDuplex(t *testing.T) {
	for noFloor, want := range map[bool]ua.State{false: ua.Up, true: ua.Over} {
		ct.Run(t, func(w *ct.World) {
			w.Drop(func(d ct.Datagram) bool { return !d.IsSIP() })
			p := connect(w, ua.Config{Floor: ua.FloorConfig{Off: noFloor}}, ua.Config{})
			w.Pass(5 * time.Minute)
			if p.out.Info().State != want {
				t.Errorf("no floor %v: the call is %v", noFloor, p.out.Info().State)
			}
		})
	}
}

func TestSymmetricMediaReachesAPeerBehindANAT(t *testing.T) {
	for _, symmetric := range []bool{false, true} {
		ct.Run(t, func(w *ct.World) {
			behindNAT := ua.Config{SIP: ua.SIPConfig{Advertise: netip.MustParseAddr("127.0.9.9")}, Media: ua.MediaConfig{Symmetric: true}}
			p := connect(w, behindNAT, ua.Config{Media: ua.MediaConfig{Symmetric: symmetric}})
			w.Pass(0)
			if symmetric {
				w.Say(p.in, ct.Frames(10, 1))
				p.alice.Hears(ct.Frames(10, 1))
				return
			}
			if err := <-w.Begin(p.in, ct.Frames(10, 1)); !errors.Is(err, media.ErrUnconfirmed) {
				t.Errorf("without it, talking gives %v", err)
			}
			p.alice.HearsNothing()
		})
	}
}

func TestMediaKeepsToItsPorts(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, ua.Config{Media: ua.MediaConfig{FirstPort: 7000, LastPort: 7003}}, ua.Config{})
		w.Say(p.out, ct.Frames(4, 1))
		if port := w.Sent(ct.Datagram.IsRTP)[0].From.Port(); port != 7000 && port != 7002 {
			t.Errorf("speech left from port %d", port)
		}
		if _, err := p.alice.Dial(w.Context(), p.bob.Contact(), ua.DialOptions{}); err == nil {
			t.Error("a second call found room")
		}
	})
}
