package lab_test

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

func TestEveryParticipantHearsEveryOther(t *testing.T) {
	for _, setUp := range [][]labOption{nil, {withKMS}} {
		ct.Run(t, func(w *ct.World) {
			n := startLab(w, setUp...)
			parties := n.groupCall(fire, crew)
			for i, talker := range parties {
				w.Say(talker.call, ct.Frames(20, uint64(i)))
				for _, listener := range slices.Delete(slices.Clone(parties), i, i+1) {
					if heard := listener.Hears(ct.Frames(20, uint64(i))); heard.Talker != ct.Address(talker.Name) || !heard.Encrypted {
						t.Errorf("%s heard %+v", listener.Name, heard.Burst)
					}
				}
			}
			if info := parties[1].call.Info(); info.Group != fire || info.Kind != ua.Prearranged || info.Peer != ct.Address("alice") || !info.AutoAnswer {
				t.Errorf("Bob has %+v", info)
			}
			// The call outlasts its caller, and ends when nobody has talked for the hang time.
			w.Check(parties[0].call.HangUp(w.Context()))
			left := time.Now()
			ct.Await[ua.Ended](parties[1].Phone)
			if time.Since(left).Round(time.Second) != 30*time.Second {
				t.Errorf("the call ended after %v", time.Since(left))
			}
		})
	}
}

func TestQueueGoesByPriority(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := startLab(w).groupCall(fire, crew)
		done := []<-chan error{w.Begin(p[0].call, ct.Frames(60, 0)), w.Begin(p[1].call, ct.Frames(10, 1)), w.Begin(p[2].call, ct.Frames(10, 2))}
		p[1].call.RequestPosition()
		w.Pass(0)
		if queued := ct.All[floor.Queued](p[1].Phone); queued[0].Position != 1 || queued[len(queued)-1].Position != 2 {
			t.Errorf("Bob was told %v", queued)
		}
		w.Check(errors.Join(<-done[0], <-done[1], <-done[2]))
		p[0].Hears(ct.Frames(10, 2))
		p[0].Hears(ct.Frames(10, 1))
	})
}

func preemptive(c *ua.Config) { c.Floor.Priority = 250 }

func TestOnlyAnEntitledPriorityPreempts(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := startLab(w).groupCall(fire, []string{"alice", "bob", "dispatcher"}, preemptive)
		aliceDone, bobDone := w.Begin(p[0].call, ct.Frames(500, 0)), w.Begin(p[1].call, ct.Frames(10, 1))
		w.Pass(time.Second)
		if len(aliceDone) > 0 {
			t.Fatal("Bob pre-empted with a priority that he only asked for")
		}
		w.Say(p[2].call, ct.Frames(10, 2))
		if err := <-aliceDone; !errors.Is(err, media.ErrRevoked) || <-bobDone != nil {
			t.Errorf("Alice got %v", err)
		}
	})
}

func TestDualFloor(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := startLab(w).groupCall(ct.Address("command"), []string{"alice", "bob", "dispatcher"}, preemptive)
		w.SetRule(slowed(time.Millisecond, 0)) // so that Floor Taken is ahead of the speech
		long, short := ct.Frames(100, 1), ct.Frames(20, 2)
		aliceDone := w.Begin(p[0].call, long)
		w.Pass(time.Second)
		w.Say(p[2].call, short)
		if heard := p[0].Hears(short); heard.Talker != ct.Address("dispatcher") || len(aliceDone) > 0 {
			t.Errorf("while she talked Alice heard %+v", heard.Burst)
		}
		w.Check(<-aliceDone)
		p[1].Hears(short)
		p[1].Hears(long)
	})
}

func TestWhoMayNotTalk(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		alice, bob, trainee := n.phone("alice", in(fire)), n.phone("bob", in(fire)), n.phone("trainee", in(fire))
		n.wantRefusal(n.dial(trainee, fire, ua.DialOptions{Kind: ua.Prearranged}), 403, 119)
		p := n.callWith(fire, alice, bob, trainee)
		if err := <-w.Begin(p[2].call, ct.Frames(10, 1)); !errors.Is(err, media.ErrReceiveOnly) {
			t.Errorf("the trainee got %v", err)
		}
		n.wantRefusal(p[2].call.SetUrgency(w.Context(), ua.Emergency), 403, 100)
	})
}

func TestBroadcastEndsWithItsCallersWords(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		alice, bob := n.phone("alice", in(fire)), n.phone("bob", in(fire))
		n.phone("carol", in(fire))
		out, in := alice.Call(fire, ua.DialOptions{Kind: ua.Broadcast, RequestFloor: true}), bob.Up()
		done := w.Begin(out, ct.Frames(40, 1))
		if err := <-w.Begin(in, ct.Frames(10, 2)); !errors.Is(err, media.ErrDenied) || in.Info().Kind != ua.Broadcast {
			t.Errorf("Bob got %v in %+v", err, in.Info())
		}
		w.Check(<-done)
		bob.Hears(ct.Frames(40, 1))
		w.Pass(time.Second)
		if in.Info().State != ua.Over || out.Info().State != ua.Over {
			t.Error("the broadcast goes on")
		}
	})
}

func TestChatGroupsAndSeveralAtOnce(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		p := n.groupCall(fire, crew)
		// The lab says that it is a chat group, and the client follows.
		chat := p[0].Call(canteen, ua.DialOptions{Kind: ua.Prearranged})
		if err := <-w.Begin(chat, ct.Frames(10, 1)); !errors.Is(err, media.ErrDenied) || chat.Info().Kind != ua.Chat {
			t.Errorf("alone in %+v, Alice got %v", chat.Info(), err)
		}
		inChat, inFire := w.Begin(p[1].Call(canteen, ua.DialOptions{Kind: ua.Chat}), ct.Frames(10, 2)), w.Begin(p[2].call, ct.Frames(20, 3))
		w.Check(errors.Join(<-inChat, <-inFire))
		p[0].Hears(ct.Frames(10, 2))
		p[0].Hears(ct.Frames(20, 3))
		w.Pass(time.Hour)
		if chat.Info().State != ua.Up {
			t.Errorf("an idle chat ended: %v", chat.Err())
		}
	})
}

func TestLateEntry(t *testing.T) {
	for _, setUp := range [][]labOption{nil, {withKMS}} {
		ct.Run(t, func(w *ct.World) {
			n := startLab(w, setUp...)
			p, sent := n.groupCall(fire, crew[:2]), ct.Frames(200, 1)
			done := w.Begin(p[0].call, sent)
			w.Pass(3010 * time.Millisecond)
			carol := n.phone("carol", in(fire))
			call := carol.Up()
			w.Check(<-done)
			heard := carol.Next()
			good := slices.DeleteFunc(heard.Coded, func(f media.Coded) bool { return f.Bad })
			if entry := call.Stats().LateEntry; len(good) < 96 || !slices.Equal(good, sent[200-len(good):]) || entry <= 0 || entry > 150*time.Millisecond {
				t.Errorf("Carol heard %+v, entering after %v", heard.Burst, entry)
			}
		})
	}
}

func TestUrgencyIsSharedAndPreempts(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := startLab(w).groupCall(fire, crew)
		allSee := func(want ua.Urgency) {
			t.Helper()
			w.Pass(time.Second)
			for _, participant := range p {
				if got := participant.call.Info().Urgency; got != want {
					t.Errorf("%s sees %v, want %v", participant.Name, got, want)
				}
			}
		}
		talking := w.Begin(p[2].call, ct.Frames(900, 1))
		for i, urgency := range []ua.Urgency{ua.ImminentPeril, ua.Emergency} {
			w.Check(p[i].call.SetUrgency(w.Context(), urgency))
			allSee(urgency)
			next := w.Begin(p[i].call, ct.Frames(200, 2))
			if err := <-talking; !errors.Is(err, media.ErrRevoked) {
				t.Errorf("%v did not pre-empt: %v", urgency, err)
			}
			talking = next
		}
		w.Check(<-talking)
		if taken := ct.All[floor.Taken](p[2].Phone); !taken[len(taken)-1].Indicator.Has(floor.Emergency) {
			t.Errorf("the floor indicator was %v", taken[len(taken)-1].Indicator)
		}
		w.Check(p[1].call.SetUrgency(w.Context(), ua.Normal))
		allSee(ua.Normal)
	})
}

func TestEmergencyCallJoinsAndPreemptsUnaffiliated(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		p := n.groupCall(fire, crew[:2])
		talking := w.Begin(p[0].call, ct.Frames(900, 1))
		w.Say(n.phone("carol").Call(fire, ua.DialOptions{Kind: ua.Prearranged, Urgency: ua.Emergency, RequestFloor: true}), ct.Frames(10, 2))
		p[0].Hears(ct.Frames(10, 2))
		if !errors.Is(<-talking, media.ErrRevoked) || p[1].call.Info().Urgency != ua.Emergency {
			t.Errorf("Bob sees %+v", p[1].call.Info())
		}
	})
}

func TestManualMemberJoinsWhenItAnswers(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		bob := n.phone("bob", in(fire), func(c *ua.Config) { c.Service.AnswerMode = ua.AnswerManual })
		bob.LetRing()
		out := n.phone("alice", in(fire)).Call(fire, ua.DialOptions{Kind: ua.Prearranged})
		incoming, in := ct.Await[ua.Incoming](bob)
		if incoming.AutoAnswer || out.Info().SetUpTime > time.Second {
			t.Errorf("Bob has %+v, and Alice waited %v", incoming, out.Info().SetUpTime)
		}
		w.Check(in.Answer(ua.AnswerOptions{Sink: bob.Listener}))
		w.Pass(0)
		w.Say(out, ct.Frames(10, 1))
		bob.Hears(ct.Frames(10, 1))
	})
}

func TestTalkerWhoVanishesIsCleanedUp(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, func(n *network) { n.config.Timers.HangTime = time.Hour })
		p := n.groupCall(fire, crew)
		w.Pass(10 * time.Second) // by when the lab has shown that it sends reports
		w.Begin(p[2].call, ct.Frames(900, 1))
		w.Pass(time.Second)
		carol := p[2].Addr().Addr()
		w.Drop(func(d ct.Datagram) bool { return d.From.Addr() == carol || d.To.Addr() == carol })
		w.Say(p[0].call, ct.Frames(10, 2))
		w.Pass(2 * time.Minute)
		<-p[2].call.Done()
		if !slices.Equal(n.logged("left"), []string{ct.Address("carol") + " vanished"}) || !errors.Is(p[2].call.Err(), ua.ErrMediaTimeout) {
			t.Errorf("the lab logged %v, and Carol has %v", n.logged("left"), p[2].call.Err())
		}
	})
}

func TestFaults(t *testing.T) {
	talk := func(faults lab.Faults, check func(err error, listener *ua.Call)) {
		ct.Run(t, func(w *ct.World) {
			p := startLab(w, inGroup("fire", func(g *lab.GroupConfig) { g.Faults = faults })).groupCall(fire, crew[:2])
			err := <-w.Begin(p[0].call, ct.Frames(900, 1))
			w.Pass(time.Second)
			check(err, p[1].call)
		})
	}
	talk(lab.Faults{Loss: 20}, func(_ error, listener *ua.Call) {
		if loss := listener.Stats().Loss(); loss < 0.13 || loss > 0.27 { // six standard deviations
			t.Errorf("the loss was %.2f", loss)
		}
	})
	talk(lab.Faults{Delay: 100 * time.Millisecond, Jitter: 40 * time.Millisecond}, func(_ error, listener *ua.Call) {
		if s := listener.Stats(); s.Lost != 0 || s.Jitter < 3*time.Millisecond || s.MouthToEar < 140*time.Millisecond || s.BurstsHeard != 1 {
			t.Errorf("got %+v", s)
		}
	})
	talk(lab.Faults{IgnoreFloorRequests: true}, func(err error, _ *ua.Call) {
		if !errors.Is(err, media.ErrNoFloorServer) {
			t.Errorf("got %v", err)
		}
	})
}

func TestAddressesAreLearntOnlyIfSwitchedOn(t *testing.T) {
	for _, learn := range []bool{false, true} {
		ct.Run(t, func(w *ct.World) {
			n := startLab(w, func(n *network) { n.config.LearnAddresses = learn })
			behindNAT := n.phone("bob", in(fire), func(c *ua.Config) { c.SIP.Advertise, c.Media.Symmetric = netip.MustParseAddr("127.0.9.9"), true })
			p := n.callWith(fire, n.phone("alice", in(fire)), behindNAT)
			if err := <-w.Begin(p[1].call, ct.Frames(10, 1)); (err == nil) != learn {
				t.Errorf("learning %v: the floor request gave %v", learn, err)
			}
		})
	}
}

func TestGroupIsFull(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, inGroup("canteen", func(g *lab.GroupConfig) { g.MaxParticipants = 1 }))
		n.phone("alice").Call(canteen, ua.DialOptions{Kind: ua.Chat})
		n.wantRefusal(n.dial(n.phone("bob"), canteen, ua.DialOptions{Kind: ua.Chat}), 486, 122)
	})
}

func TestLargeGroup(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		var names []string
		for i := range 60 {
			names = append(names, fmt.Sprint("user", i+1))
		}
		p := startLab(w).groupCall(ct.Address("stadium"), names)
		w.Say(p[59].call, ct.Frames(10, 1))
		for _, listener := range p[:59] {
			listener.Hears(ct.Frames(10, 1))
		}
	})
}

func TestQualityIsGathered(t *testing.T) {
	for _, setUp := range [][]labOption{nil, {withKMS}} {
		ct.Run(t, func(w *ct.World) {
			n := startLab(w, setUp...)
			p := n.groupCall(fire, crew)
			w.SetRule(slowed(40*time.Millisecond, 0))
			w.Say(p[0].call, ct.Frames(100, 1))
			// Two hops, the wait for the sync frame, and the buffer's margin.
			if ended, _ := ct.Await[media.BurstEnded](p[1].Phone); ended.Quality.MouthToEar < 100*time.Millisecond || ended.Quality.MouthToEar > 135*time.Millisecond || ended.Quality.Received != 150 {
				t.Errorf("Bob's burst had %+v", ended.Quality)
			}
			w.Check(errors.Join(p[0].call.HangUp(w.Context()), p[1].call.HangUp(w.Context())))
			w.Pass(time.Second)
			if got := strings.Join(n.logged("quality"), "\n"); !strings.Contains(got, "access 80ms, end-to-end access 80ms") || !strings.Contains(got, "mouth to ear 1") {
				t.Errorf("the lab gathered:\n%s", got)
			}
		})
	}
}
