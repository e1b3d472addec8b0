package lab_test

import (
	"testing"
	"time"

	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

func TestWhatAHoldWithholdsIsNoLoss(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := startLab(w).groupCall(fire, crew)
		done := w.Begin(p[0].call, ct.Frames(200, 1))
		for _, on := range []bool{true, false} {
			w.Pass(1500 * time.Millisecond)
			w.Check(p[1].call.Hold(w.Context(), on))
		}
		w.Check(<-done)
		w.Pass(time.Second)
		if stats := p[1].call.Stats(); stats.Lost != 0 || stats.Concealed > 2 || stats.Frames < 140 || stats.Frames > 160 {
			t.Errorf("Bob counts %+v", stats)
		}
	})
}

func TestAListenerWhoHoldsStillReportsWhatItHasHeard(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		alice, bob := n.phone("alice"), n.phone("bob")
		out, in := alice.Call("bob", ua.DialOptions{}), bob.Up()
		w.Say(out, ct.Frames(20, 1))
		w.Check(in.Hold(w.Context(), true))
		w.Pass(15 * time.Second)
		if told := ct.All[media.SpeechUnreceived](alice); len(told) > 0 {
			t.Error("Alice was told that her speech did not arrive")
		}
	})
}
