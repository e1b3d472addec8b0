package headless_test

import (
	"slices"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// feed plays a frame of one sample for each number. Zero stands for one that is concealed.
func feed(sink media.Sink, burst *media.Burst, samples ...int16) {
	for _, sample := range samples {
		burst.Frames++
		if sample == 0 {
			burst.Concealed++
		}
		sink.Play(*burst, media.Frame{Samples: []int16{sample}, Concealed: sample == 0})
	}
}

func TestCollectorKeepsOverlappingBurstsApart(t *testing.T) {
	c := &headless.Collector{Ended: make(chan *headless.Heard, 2)}
	bursts := []*media.Burst{{ID: 1, SSRC: 7}, {ID: 1, SSRC: 8}, {ID: 2, SSRC: 7}}
	for _, sample := range []int16{1, 2} {
		for i, burst := range bursts {
			feed(c, burst, int16(10*i)+sample)
		}
	}
	for _, burst := range bursts {
		c.End(*burst) // the last finds no room
	}
	for _, want := range [][]int16{{1, 2}, {11, 12}} {
		if heard := <-c.Ended; !slices.Equal(heard.Samples, want) || len(heard.Coded) != 2 {
			t.Errorf("heard %+v, want %v", heard, want)
		}
	}
	if open := c.Open(); len(open) > 0 {
		t.Errorf("%v are left", open)
	}
}

func TestCollectorHoldsABoundedBurstUntilItIsTaken(t *testing.T) {
	c, burst := &headless.Collector{Limit: 4 * payload.BB.FrameTime()}, media.Burst{ID: 1, Format: payload.BB}
	feed(c, &burst, 0, 0, 1, 0, 2, 3)
	c.End(burst)
	if open := c.Open(); !slices.Equal(open, []media.Burst{burst}) {
		t.Errorf("%v are open", open)
	}
	if heard := c.Take(burst); heard.Frames != 6 || heard.LeadIn != 2 || !slices.Equal(heard.Samples, []int16{0, 0, 1, 0}) || len(c.Open()) > 0 {
		t.Errorf("heard %+v", heard)
	}
}

type track []int16

func (t *track) Write(_ int, samples []int16) { *t = append(*t, samples...) }

func TestRecordingWritesOverlappingBurstsBackToBack(t *testing.T) {
	var got track
	r := headless.NewRecording(&got)
	first, second, third := media.Burst{ID: 1, Format: payload.BB}, media.Burst{ID: 2, Format: payload.BB}, media.Burst{ID: 3, Format: payload.BB}
	feed(r, &first, 1)
	feed(r, &second, 3, 4)
	feed(r, &third, 5)
	r.End(second)
	feed(r, &first, 2)
	r.End(first)
	feed(r, &third, 6)
	if !slices.Equal(got, track{1, 2, 3, 4, 5, 6}) {
		t.Errorf("wrote %v", got)
	}
}

func TestEchoTalksBackEachBurstBitForBit(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		alice, bob := w.NewPhone("alice", ua.Config{}), w.NewPhone("bob", ua.Config{})
		bob.LetRing()
		answered := make(chan error, 1)
		go func() {
			_, call := ct.Await[ua.Incoming](bob)
			answered <- headless.Script{Echo: true}.Answer(w.Context(), call)
		}()
		out := alice.Call("sip:bob@"+bob.Addr().String(), ua.DialOptions{})
		for seed := range uint64(2) {
			w.Say(out, ct.Frames(20, seed))
			alice.Hears(ct.Frames(20, seed))
		}
		w.Check(out.HangUp(w.Context()))
		w.Check(<-answered)
	})
}

func TestUrgencyIsRaisedAndCancelledOnTime(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		out, in := connect(w, false)
		done := make(chan error, 1)
		go func() {
			done <- headless.Urgency{Level: ua.Emergency, From: 3 * time.Second, For: 2 * time.Second}.Follow(w.Context(), out)
		}()
		for _, want := range []ua.Urgency{ua.Normal, ua.Emergency, ua.Normal} {
			w.Pass(2 * time.Second)
			if got := in.Info().Urgency; got != want {
				w.T.Errorf("the call is %v, want %v", got, want)
			}
		}
		w.Check(<-done)
	})
}
