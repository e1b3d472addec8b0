package load_test

import (
	"bytes"
	"encoding/json"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/app/load"
	f "github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/view"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

func wantVerdict(w *ct.World, report *f.Report, want f.Verdict) {
	w.T.Helper()
	if report.Verdict != want {
		w.T.Errorf("%v, want %v: %v, %v, %v", report.Verdict, want, report.Thresholds, report.Shortfalls, report.Causes)
	}
}

func wantInSummary(w *ct.World, report *f.Report, text string) {
	w.T.Helper()
	var summary strings.Builder
	view.Summary(&summary, report)
	if !strings.Contains(summary.String(), text) {
		w.T.Errorf("want %q in:\n%s", text, &summary)
	}
}

func wantOneWarning(w *ct.World, r *rig, text string) {
	w.T.Helper()
	if len(r.warnings) != 1 || !strings.Contains(r.warnings[0], text) {
		w.T.Errorf("the warnings are %q, want one with %q", r.warnings, text)
	}
}

func inGroup(w *ct.World, kind ua.Kind, faults lab.Faults) option {
	return atLab(w, sixUsers, ct.Address("crew"), func(config *lab.Config, _ *lab.Options) {
		config.Groups = append(config.Groups, lab.GroupConfig{ID: "crew", Type: mcptt.Kind(kind), Members: []string{"user{1..6}"}, Faults: faults})
	})
}

func amongThemselves(calls int64, rate float64) load.Plan {
	return load.Plan{
		Targets:  []string{ct.Address("user4"), ct.Address("user5"), ct.Address("user6")},
		Arrivals: steady(calls, rate), Hold: load.Span{Least: 2 * time.Second, Most: 5 * time.Second}, Talk: second, Pause: load.Fixed(time.Second / 2),
	}
}

func delayAll(w *ct.World, delay time.Duration) {
	w.SetRule(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
		return []simnet.Delivery{{Data: data, Delay: delay}}
	})
}

func TestGroupThatRelaysNothingFails(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		plan := load.Plan{Dial: ua.DialOptions{Kind: ua.Prearranged}, Arrivals: steady(1, 1), Hold: load.Fixed(6 * time.Second), Talk: second, Pause: second}
		report := start(w, plan, inGroup(w, ua.Prearranged, lab.Faults{Loss: 100})).run()
		wantVerdict(w, report, f.VerdictFailed)
		wantCounts(w, report, counts{f.Calls: 1, f.CallsFailed: 1, f.CallsCompleted: 0, f.Failed: 6, f.Received: 0, f.CutOff: 0, f.BurstsUnheard: report.Counts[f.BurstsDue]})
		if report.Counts[f.Lost] < 4*report.Counts[f.Sent] || len(report.Unheard) < 4 {
			t.Fatalf("counts %v, unheard %v", report.Counts, report.Unheard)
		}
		if first := report.Unheard[0]; first.Talker != ct.Address("user1") || first.To != ct.Address("crew") || first.Listeners != 5 {
			t.Errorf("the first unheard burst is %+v", first)
		}
	})
}

func TestOneUnheardBurstFailsTheRun(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		plan := load.Plan{Targets: []string{ct.Address("user6")}, Arrivals: steady(1, 1), Hold: load.Fixed(9 * time.Second), Talk: second, Pause: second}
		r := start(w, plan, atLab(w, sixUsers, "", nil))
		// Both ends take turns, so the fifth burst is the caller's third.
		began := time.Now()
		w.Drop(func(d ct.Datagram) bool {
			since := d.At.Sub(began)
			return d.IsRTP() && d.To.Addr() == r.host.Addr() && d.From.Port() != ct.SIPPort && since > 3900*time.Millisecond && since < 5300*time.Millisecond
		})
		report := r.run()
		wantVerdict(w, report, f.VerdictFailed)
		n := report.Counts
		wantCounts(w, report, counts{f.Failed: 0, f.BurstsUnheard: 1, f.Sent: n[f.Received] + n[f.Lost] + n[f.CutOff]})
		if n[f.Lost] < 60 || n[f.Lost] > 72 {
			t.Errorf("%d packets are lost in 1.4 s", n[f.Lost])
		}
	})
}

func TestCallsAmongOurUsersCountOnceAndLoseNothing(t *testing.T) {
	for _, delay := range []time.Duration{0, 40 * time.Millisecond} {
		ct.Run(t, func(w *ct.World) {
			r := start(w, amongThemselves(30, 10), atLab(w, sixUsers, "", nil))
			delayAll(w, delay)
			report := r.run()
			wantVerdict(w, report, f.VerdictPassed)
			n := report.Counts
			wantCounts(w, report, counts{
				f.Calls: 30, f.CallsCompleted: 30, f.Completed: 60, f.Lost: 0, f.Unchecked: 0, f.Sent: n[f.Received] + n[f.CutOff] + n[f.Discarded],
			})
			var begun int64
			for _, second := range report.Timeline {
				begun += second.CallsBegun
			}
			if begun != 30 || report.PeakCalls > report.Peak/2+2 || report.PeakCalls < report.Peak/2 || n[f.BurstsDue] < 60 {
				t.Errorf("%d calls begun, at most %d calls and %d legs, %d bursts due", begun, report.PeakCalls, report.Peak, n[f.BurstsDue])
			}
		})
	}
}

func TestCallsThatCouldBeMixedUpAreReconciledTogether(t *testing.T) {
	for _, lossy := range []bool{false, true} {
		ct.Run(t, func(w *ct.World) {
			r := start(w, amongThemselves(12, 1000), atLab(w, sixUsers, "", nil))
			began := time.Now()
			w.SetRule(func(from, to netip.AddrPort, data []byte) []simnet.Delivery {
				// No sequence number shows that a call's first packets are missing.
				isSpeech := ct.Datagram{To: to, Data: data}.IsRTP() && from.Port() != ct.SIPPort
				if lossy && isSpeech && time.Since(began) < 2*time.Second {
					return nil
				}
				return []simnet.Delivery{{Data: data, Delay: 20 * time.Millisecond}}
			})
			report := r.run()
			n := report.Counts
			wantCounts(w, report, counts{f.Calls: 12, f.Unchecked: 0, f.BurstsDue: 0, f.Sent: n[f.Received] + n[f.Lost] + n[f.CutOff] + n[f.Discarded]})
			if (n[f.Lost] > 0) != lossy {
				t.Errorf("lossy %v: %d packets are lost", lossy, n[f.Lost])
			}
		})
	}
}

func TestComingAndGoingIsNoLoss(t *testing.T) {
	for _, kind := range []ua.Kind{ua.Chat, ua.Prearranged} {
		for _, delay := range []time.Duration{0, 350 * time.Millisecond} {
			ct.Run(t, func(w *ct.World) {
				plan := load.Plan{
					Dial: ua.DialOptions{Kind: kind}, Arrivals: steady(0, 1), Hold: load.Span{Least: 100 * time.Millisecond, Most: 6 * time.Second},
					Talk: load.Span{Least: 10 * time.Millisecond, Most: 3 * time.Second}, Pause: second,
				}
				r := start(w, plan, inGroup(w, kind, lab.Faults{Delay: delay}))
				time.AfterFunc(30*time.Second+time.Second/3, r.stop)
				report := r.run()
				wantVerdict(w, report, f.VerdictPassed)
				wantCounts(w, report, counts{f.Lost: 0, f.Calls: report.Counts[f.Attempted], f.CallsCompleted: report.Counts[f.Attempted]})
				wantSome(w, report, f.BurstsDue)
			})
		}
	}
}

func TestListenerOfAStrangerNeedsSpeech(t *testing.T) {
	for burst, want := range map[time.Duration]f.Verdict{900 * time.Millisecond: f.VerdictPassed, 1100 * time.Millisecond: f.VerdictFailed} {
		ct.Run(t, func(w *ct.World) {
			callee := startAnswering(w, load.Plan{})
			w.Drop(ct.Datagram.IsRTP)
			plan := load.Plan{Targets: callee.address(), Arrivals: steady(1, 1), Hold: load.Fixed(5 * time.Second), Talk: load.Fixed(burst), Pause: second}
			sent, heard := start(w, plan).run(), callee.finish()
			wantCounts(w, sent, counts{f.Unchecked: sent.Counts[f.Sent], f.Lost: 0})
			wantVerdict(w, heard, want)
			if want == f.VerdictFailed {
				wantCounts(w, heard, counts{f.CallsFailed: 1, f.Failed: heard.Causes["no speech came"]})
			}
		})
	}
}

func TestPeerThatReportsNoSpeechFailsTheRun(t *testing.T) {
	duplex := []option{withFormat(payload.PCMA), withAgent(func(c *ua.Config) { c.Floor.Off = true })}
	for _, options := range [][]option{nil, duplex} {
		for _, dropped := range []bool{false, true} {
			ct.Run(t, func(w *ct.World) {
				callee := startAnswering(w, load.Plan{}, options...)
				defer callee.finish()
				w.Drop(func(d ct.Datagram) bool { return dropped && d.IsRTP() && d.From.Port() != ct.SIPPort })
				r := start(w, load.Plan{Targets: callee.address(), Arrivals: steady(30, 10), Hold: load.Fixed(12 * time.Second)}, options...)
				report := r.run()
				if !dropped {
					wantVerdict(w, report, f.VerdictPassed)
					return
				}
				wantVerdict(w, report, f.VerdictFailed)
				wantCounts(w, report, counts{f.Unreceived: 30})
				wantOneWarning(w, r, "received none of our speech")
				wantInSummary(w, report, "reported 30 times")
			})
		}
	}
}

func TestRunInWhichNobodyGetsTheFloorFails(t *testing.T) {
	denies, ignores := lab.GroupConfig{ReceiveOnly: []string{"user{1..6}"}}, lab.GroupConfig{Members: []string{"user{1..6}"}}
	ignores.Faults.IgnoreFloorRequests = true
	for name, c := range map[string]struct {
		group lab.GroupConfig
		plan  load.Plan
		want  f.Verdict
	}{
		"denied":            {denies, load.Plan{Hold: load.Fixed(8 * time.Second)}, f.VerdictFailed},
		"ignored":           {ignores, load.Plan{Hold: second}, f.VerdictFailed},
		"no grant due yet":  {ignores, load.Plan{Hold: load.Fixed(200 * time.Millisecond)}, f.VerdictPassed},
		"nobody is to talk": {denies, load.Plan{Hold: second, Silent: true}, f.VerdictPassed},
	} {
		t.Run(name, func(t *testing.T) {
			ct.Run(t, func(w *ct.World) {
				c.group.ID, c.group.Type = "crew", mcptt.Chat
				c.plan.Dial.Kind, c.plan.Arrivals, c.plan.Talk = ua.Chat, steady(4, 10), second
				report := start(w, c.plan, atLab(w, sixUsers, ct.Address("crew"), func(config *lab.Config, _ *lab.Options) {
					config.Groups = append(config.Groups, c.group)
				})).run()
				wantVerdict(w, report, c.want)
				wantCounts(w, report, counts{f.Completed: 4, f.Sent: 0})
				if c.want == f.VerdictFailed {
					wantInSummary(w, report, "None of our users got to talk")
				}
			})
		})
	}
}

func TestSpeechThatComesOutOfTurnFailsTheRun(t *testing.T) {
	for delay, want := range map[time.Duration]f.Verdict{0: f.VerdictPassed, 600 * time.Millisecond: f.VerdictFailed} {
		ct.Run(t, func(w *ct.World) {
			plan := load.Plan{Dial: ua.DialOptions{Kind: ua.Prearranged}, Arrivals: steady(1, 1), Hold: load.Fixed(15 * time.Second), Talk: second, Pause: second}
			report := start(w, plan, inGroup(w, ua.Prearranged, lab.Faults{Delay: delay})).run()
			wantVerdict(w, report, want)
			wantCounts(w, report, counts{f.Lost: 0, f.BurstsUnheard: 0, f.OutOfTurn: report.Counts[f.Discarded]})
			if want == f.VerdictFailed {
				wantInSummary(w, report, "Discarded as out_of_turn")
			}
		})
	}
}

func TestTokenWithoutTLSDrawsOneWarning(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		users := atLab(w, sixUsers, "", nil)
		r := start(w, amongThemselves(1, 1), users, withAgent(func(c *ua.Config) { c.Service.AccessToken = ua.NewSecret("token") }))
		r.run()
		wantOneWarning(w, r, "access token is sent without TLS")
	})
}

func TestSpeechThatIsRejectedIsNotLost(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		plan := load.Plan{Targets: []string{ct.Address("user6")}, Arrivals: steady(1, 1), Hold: load.Fixed(3 * time.Second)}
		r := start(w, plan, atLab(w, sixUsers, "", nil))
		w.Impair(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
			data[len(data)-1] ^= 1
			return simnet.Pass(data)
		}, func(d ct.Datagram) bool {
			return d.IsRTP() && d.To.Addr() == r.host.Addr() && d.From.Port() != ct.SIPPort
		})
		report := r.run()
		wantVerdict(w, report, f.VerdictFailed)
		wantCounts(w, report, counts{f.BurstsUnheard: 1, f.Lost: report.Counts[f.Sent] - report.Counts[f.Unauthentic]})
		if report.Counts[f.Lost] > 3 || report.Causes["no speech came"] > 0 {
			t.Errorf("%d lost; causes %v", report.Counts[f.Lost], report.Causes)
		}
	})
}

func TestCalleeWithoutPortsIsInvalid(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		callee := startAnswering(w, load.Plan{}, func(r *rig) { r.config.Media.FirstPort, r.config.Media.LastPort = 20000, 20007 })
		start(w, load.Plan{Targets: callee.address(), Arrivals: steady(4, 10), Hold: second}).run()
		report := callee.finish()
		wantCounts(w, report, counts{f.Completed: 2, f.NotMade: 2})
		wantVerdict(w, report, f.VerdictInvalid)
		wantSome(w, report, f.Refused)
		if report.Times[f.WakeLateness].Count() < 10 {
			t.Error("the callee did not watch for stalls")
		}
	})
}

func TestCalleeThatShedsIsInvalid(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		// A callee that is stuck in its first warning answers nothing, and only 2000 requests may wait.
		stuck := make(chan struct{})
		callee := startAnswering(w, load.Plan{}, func(r *rig) { r.config.Warn = func(string) { <-stuck } })
		plan := load.Plan{Targets: callee.address(), Arrivals: steady(1, 1), Timeout: time.Second, Silent: true}
		start(w, plan, withAgent(func(c *ua.Config) { c.Security = ua.SecurityConfig{} })).run()
		plan.Arrivals = steady(2010, 10000)
		plan.Timeout = 300 * time.Millisecond
		start(w, plan).run()
		close(stuck)
		report := callee.finish()
		wantVerdict(w, report, f.VerdictInvalid)
		wantCounts(w, report, counts{f.Overloaded: 10, f.NotMade: 0})
	})
}

func TestLapsedRegistrationIsTold(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		r := start(w, amongThemselves(1, 1), atLab(w, sixUsers, "", nil))
		w.Drop(ct.Datagram.IsSIP)
		w.Pass(time.Hour)
		report := r.finish()
		wantSome(w, report, f.RegistrationsFailed)
		if !strings.Contains(strings.Join(r.warnings, "\n"), "could not renew") {
			t.Errorf("the warnings are %q", r.warnings)
		}
	})
}

func TestReasonPhraseIsCleanedInTheReport(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		callee := startAnswering(w, load.Plan{Concurrent: 1})
		defer callee.finish()
		w.SetRule(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
			return simnet.Pass(bytes.Replace(data, []byte("503 Service"), []byte("503 \u202eService"), 1))
		})
		data, err := json.Marshal(start(w, load.Plan{Targets: callee.address(), Arrivals: steady(2, 10), Hold: second}).run())
		w.Check(err)
		if !bytes.Contains(data, []byte("503 \ufffdService")) {
			t.Errorf("got %s", data)
		}
	})
}
