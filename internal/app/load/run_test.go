package load_test

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load"
	f "github.com/tetraphone/tetraphone/internal/app/load/figures"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

var second = load.Fixed(time.Second)

func isInvite(d ct.Datagram) bool { return bytes.HasPrefix(d.Data, []byte("INVITE ")) }

func TestEveryFormatArrivesBitForBit(t *testing.T) {
	for _, format := range media.BuiltInFormats() {
		t.Run(format.String(), func(t *testing.T) {
			ct.Run(t, func(w *ct.World) {
				callee := startAnswering(w, load.Plan{}, withFormat(format))
				// The clip of 3 s must go round.
				plan := load.Plan{Targets: callee.address(), Arrivals: steady(3, 10), Hold: load.Fixed(4 * time.Second)}
				sent, heard := start(w, plan, withFormat(format)).run(), callee.finish()

				onTheWire := int64(len(w.Sent(ct.Datagram.IsRTP)))
				wantCounts(w, sent, counts{f.Attempted: 3, f.Completed: 3, f.Granted: 3, f.Sent: onTheWire})
				wantCounts(w, heard, counts{f.Answered: 3, f.Completed: 3, f.Received: onTheWire, f.Lost: 0, f.FramesWrong: 0, f.FramesMuted: 0})
				// Audio/TETRA steals frames for sync.
				if frames := heard.Counts[f.FramesRight] + heard.Counts[f.FramesConcealed]; frames < 3*int64(4*time.Second/format.FrameTime()) {
					t.Errorf("%d frames were heard", frames)
				}
				if !sent.Passed || !sent.Valid || sent.Peak != 3 || sent.Times[f.SendLateness].Count() != onTheWire {
					t.Errorf("got %+v", sent)
				}
			})
		})
	}
}

func TestSlowServerDelaysNoCall(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		const delay = 200 * time.Millisecond
		callee := startAnswering(w, load.Plan{})
		var invites []time.Time
		w.Net.SetRule(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
			if isInvite(ct.Datagram{Data: data}) {
				invites = append(invites, time.Now())
			}
			return []simnet.Delivery{{Data: data, Delay: delay}}
		})
		report := start(w, load.Plan{Targets: callee.address(), Arrivals: steady(20, 100), Hold: second}).run()
		heard := callee.finish()
		w.Net.SetRule(nil)

		wantTime(w, "the span of the INVITEs", invites[len(invites)-1].Sub(invites[0]), 190*time.Millisecond)
		wantTime(w, "set-up", report.Times[f.Setup].Percentile(50), 2*delay)
		wantTime(w, "access", report.Times[f.Access].Max(), 2*delay)
		wantTime(w, "end-to-end access", report.Times[f.EndToEnd].Max(), 4*delay)
		if ear := heard.Times[f.MouthToEar].Max(); ear < delay || ear > delay+50*time.Millisecond {
			t.Errorf("mouth to ear is %v", ear)
		}
	})
}

func TestCapHoldsCallsBackAndSaysSo(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		callee := startAnswering(w, load.Plan{})
		defer callee.finish()
		plan := load.Plan{Targets: callee.address(), Arrivals: steady(6, 10), Concurrent: 2, Hold: second, Silent: true}
		report := start(w, plan).run()
		wantCounts(w, report, counts{f.Completed: 6, f.Held: 4, f.Skipped: 0, f.Sent: 0})
		wantTime(w, "the longest wait", report.Times[f.CapWait].Max(), 1600*time.Millisecond)
		if report.Peak != 2 || !report.Valid {
			t.Errorf("peak %d, shortfalls %v", report.Peak, report.Shortfalls)
		}

		plan.Calls, plan.Duration = 0, 1500*time.Millisecond
		wantCounts(w, start(w, plan).run(), counts{f.Completed: 4, f.Held: 13, f.Skipped: 11})
	})
}

func TestFailuresAreCountedByCause(t *testing.T) {
	drop := func(matches func(ct.Datagram) bool) func(*ct.World, *rig) {
		return func(w *ct.World, _ *rig) { w.Drop(matches) }
	}
	for cause, c := range map[string]struct {
		callee load.Plan
		option option
		spoil  func(*ct.World, *rig)
		failed int64
	}{
		"set-up timed out":         {spoil: drop(isInvite), failed: 3},
		"floor request unanswered": {spoil: drop(ct.Datagram.IsFloor), failed: 3},
		"BYE not confirmed":        {spoil: drop(func(d ct.Datagram) bool { return bytes.HasPrefix(d.Data, []byte("BYE ")) }), failed: 3},
		"hung up early":            {spoil: func(_ *ct.World, callee *rig) { time.AfterFunc(time.Second, callee.stop) }, failed: 3},
		"503 Service Unavailable":  {callee: load.Plan{Concurrent: 2}, failed: 1},
		"486 Busy Here":            {callee: load.Plan{Arrivals: load.Arrivals{Calls: 1}}, failed: 2},
		"488 Not Acceptable Here":  {option: withAgent(func(c *ua.Config) { c.Security = ua.SecurityConfig{} }), failed: 3},
	} {
		t.Run(cause, func(t *testing.T) {
			ct.Run(t, func(w *ct.World) {
				if c.option == nil {
					c.option = func(*rig) {}
				}
				callee := startAnswering(w, c.callee, c.option)
				defer callee.finish()
				if c.spoil != nil {
					c.spoil(w, callee)
				}
				caller := start(w, load.Plan{Targets: callee.address(), Arrivals: steady(3, 10), Hold: load.Fixed(8 * time.Second)})
				report := caller.run()
				wantCounts(w, report, counts{f.Attempted: 3, f.Failed: c.failed, f.Completed: 3 - c.failed})
				if report.Causes[cause] != c.failed || report.Passed || len(caller.warnings) != 1 {
					t.Errorf("causes %v, warnings %q", report.Causes, caller.warnings)
				}
			})
		})
	}
}

func TestDamageIsSeenInTheFrames(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		noSRTP := withAgent(func(c *ua.Config) { c.Security.SRTP = ua.Off })
		callee := startAnswering(w, load.Plan{}, noSRTP)
		packets := 0
		w.Impair(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
			const inTheSpeech = 20
			// Every third packet is a pair's signalling; these hold speech.
			packets++
			switch packets {
			case 10, 22:
				data[inTheSpeech] ^= 1
			case 31:
				return nil
			}
			return simnet.Pass(data)
		}, ct.Datagram.IsRTP)
		start(w, load.Plan{Targets: callee.address(), Arrivals: steady(1, 1), Hold: second}, noSRTP).run()
		wantCounts(w, callee.finish(), counts{f.FramesWrong: 2, f.Lost: 1, f.FramesConcealed: 1, f.FramesRight: 31})
	})
}

func TestWrongKeyIsADecryptionFailure(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		callee := startAnswering(w, load.Plan{}, withAgent(func(c *ua.Config) { c.Security.TrafficKeys = ct.TrafficKeys(2) }))
		start(w, load.Plan{Targets: callee.address(), Arrivals: steady(2, 10), Hold: second}).run()
		heard := callee.finish()
		wantCounts(w, heard, counts{f.Undecrypted: 2, f.FramesRight: 0, f.FramesMuted: heard.Counts[f.FramesHeard]})
		wantSome(w, heard, f.BadSync)
	})
}

func TestBothEndsContendForTheFloor(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		plan := load.Plan{Talk: load.Span{Least: time.Second, Most: 2 * time.Second}, Pause: load.Fixed(200 * time.Millisecond)}
		callee := startAnswering(w, plan)
		plan.Targets, plan.Arrivals, plan.Hold = callee.address(), steady(2, 10), load.Fixed(10*time.Second)
		for _, report := range []*f.Report{start(w, plan).run(), callee.finish()} {
			wantSome(w, report, f.Queued, f.FramesRight)
			wantCounts(w, report, counts{f.Completed: 2, f.FramesWrong: 0})
			if times := report.Times; times[f.Access].Max() != 0 || times[f.QueueWait].Percentile(50) < 500*time.Millisecond {
				t.Errorf("access %v, queue %v", times[f.Access].Max(), times[f.QueueWait].Percentile(50))
			}
		}
	})
}

func TestStoppingHangsUpEveryCall(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		callee := startAnswering(w, load.Plan{})
		caller := start(w, load.Plan{Targets: callee.address(), Arrivals: steady(0, 50), Hold: load.Fixed(time.Hour), Silent: true})
		time.AfterFunc(1990*time.Millisecond, func() { w.Drop(isInvite) })
		time.AfterFunc(2050*time.Millisecond, caller.stop)
		report := caller.run()
		wantCounts(w, report, counts{f.Attempted: 103, f.Completed: 100, f.Interrupted: 3, f.Failed: 0})
		w.Pass(time.Second)
		if left := callee.Agents()[0].Calls(); len(left) != 0 || !report.Stopped {
			t.Errorf("%d calls are left", len(left))
		}
		callee.finish()
	})
}

func TestStoppingDoesNotWaitForADeadPeer(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		callee := startAnswering(w, load.Plan{})
		defer callee.finish()
		caller := start(w, load.Plan{Targets: callee.address(), Arrivals: steady(100, 100), Hold: load.Fixed(time.Hour), Silent: true})
		time.AfterFunc(2*time.Second, func() { w.Drop(ct.Datagram.IsSIP); caller.stop() })
		report := caller.run()
		byes := map[string]bool{}
		for _, d := range w.Sent(func(d ct.Datagram) bool { return bytes.HasPrefix(d.Data, []byte("BYE ")) }) {
			byes[string(d.Data)] = true
		}
		if took := report.Ended.Sub(report.Started); took > 7*time.Second || len(byes) != 100 {
			t.Errorf("%d calls said goodbye, in %v", len(byes), took)
		}
	})
}

func TestRunningOutOfPortsMakesTheRunInvalid(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		callee := startAnswering(w, load.Plan{})
		defer callee.finish()
		narrow := func(r *rig) { r.config.Media.FirstPort, r.config.Media.LastPort = 20000, 20007 }
		report := start(w, load.Plan{Targets: callee.address(), Arrivals: steady(4, 10), Hold: second}, narrow).run()
		wantCounts(w, report, counts{f.Completed: 2, f.NotMade: 2})
		if report.Valid {
			t.Error("the run is valid")
		}
	})
}

func TestCapacityIsTheLastRateThatHeld(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		// A call has its place for the hold, and for the 120 ms in which the callee plays out.
		callee := startAnswering(w, load.Plan{Concurrent: 20})
		defer callee.finish()
		caller := start(w, load.Plan{Targets: callee.address(), Hold: second, Silent: true})
		defer caller.finish()
		search := load.Search{Rate: load.Rate{From: 5, To: 100}, Step: 5, Length: 3 * time.Second, Room: func(int) error { return nil }, OnStep: func(f.Step) {}}
		found := caller.FindCapacity(search)
		if found.Rate != 15 || len(found.Steps) != 4 || found.Steps[2].Calls != 45 || !strings.HasPrefix(found.LimitedBy, "failed==0") {
			t.Errorf("got %+v", found)
		}

		search.Room = func(calls int) error {
			return load.Resources{Descriptors: 100}.Check(&load.Plan{}, caller.users, calls)
		}
		found = caller.FindCapacity(search)
		if found.Rate != 5 || !strings.HasPrefix(found.LimitedBy, "this machine") {
			t.Errorf("got %+v", found)
		}
	})
}

func TestLoopFollowsTheNumberOfCallers(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		callee := startAnswering(w, load.Plan{})
		defer callee.finish()
		caller := start(w, load.Plan{Targets: callee.address(), Hold: load.Fixed(2 * time.Second), Silent: true})
		loop := caller.Loop()
		for _, callers := range []int{4, 10, 2, 0} {
			loop.Scale(callers)
			w.Pass(5050 * time.Millisecond)
			if len(caller.Agents()[0].Calls()) != callers {
				t.Errorf("%d callers have %d calls", callers, len(caller.Agents()[0].Calls()))
			}
		}
		if report := caller.finish(); report.Counts[f.Completed] < 30 || !report.Passed {
			t.Errorf("got %+v", report.Counts)
		}
	})
}

func TestServeEndsAfterItsCalls(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		var samples int
		callee := startAnswering(w, load.Plan{Arrivals: load.Arrivals{Calls: 4}}, func(r *rig) { r.config.OnSecond = func(load.Sample) { samples++ } })
		caller := start(w, load.Plan{Targets: callee.address(), Arrivals: steady(4, 2), Hold: second})
		go caller.run()
		callee.Serve()
		report := callee.finish()
		var received int64
		for _, s := range report.Timeline {
			received += s.Received
		}
		wantCounts(w, report, counts{f.Completed: 4, f.Received: received})
		if samples != 3 || received == 0 {
			t.Errorf("%d samples, %d packets", samples, received)
		}
	})
}
