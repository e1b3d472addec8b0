package relay_test

import (
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab/relay"
	"github.com/tetraphone/tetraphone/internal/mediaplane/rtcpreport"
	"github.com/tetraphone/tetraphone/media/payload"
)

func TestOnlyTheHolderOfTheFloorIsHeard(t *testing.T) {
	run(t, func(w *world) {
		call := w.newCall("fire")
		alice, bob, carol := w.join(call, "alice"), w.join(call, "bob"), w.join(call, "carol")
		alice.send(floor.FloorRequest)
		alice.talk(3)
		alice.send(floor.FloorRelease)
		w.wantEvents("alice joined pcma", "bob joined pcma", "carol joined pcma", "alice floor_granted", "alice floor_released")
		bob.talk(2)
		alice.hears(0)
		bob.hears(3)
		carol.hears(3)
	})
}

func TestPacketsAreRetypedAndRestampedUnlessOpaque(t *testing.T) {
	for _, opaque := range []bool{false, true} {
		run(t, func(w *world) {
			call, retyped := w.newCall("fire", withoutFloor, func(c *relay.Config) { c.Opaque = opaque }), pcma
			retyped.Type = 100
			alice, bob, carol := w.join(call, "alice"), w.join(call, "bob"), w.newClient("carol", retyped).addTo(call).start()
			bob.ssrc = alice.ssrc
			alice.talk(1)
			bob.talk(1)
			heard := carol.hears(2)
			if heard[0].SSRC != alice.ssrc || (heard[1].SSRC == alice.ssrc) != opaque || (heard[0].PayloadType == retyped.Type) == opaque {
				w.Errorf("opaque %v: Carol got %+v and %+v", opaque, heard[0].Header, heard[1].Header)
			}
		})
	}
}

func TestSpeechFollowsTheAgreedDirection(t *testing.T) {
	run(t, func(w *world) {
		call := w.newCall("", withoutFloor)
		alice, bob := w.join(call, "alice"), w.join(call, "bob")
		held := bob.stream
		held.Sends, held.Receives = false, false
		for packets, stream := range []relay.Stream{held, bob.stream} {
			bob.SetStream(stream)
			alice.talk(1)
			bob.talk(1)
			alice.hears(packets)
			bob.hears(packets)
		}
	})
}

func TestSpeechThatCameBeforeTheStartIsRelayed(t *testing.T) {
	run(t, func(w *world) {
		call := w.newCall("", withoutFloor)
		alice, bob := w.join(call, "alice"), w.newClient("bob", pcma).addTo(call)
		bob.talk(2)
		bob.start()
		alice.hears(2)
	})
}

func TestALegPassesFromCallToCall(t *testing.T) {
	run(t, func(w *world) {
		first, second := w.newCall("fire", withoutFloor), w.newCall("canteen")
		alice, bob, carol := w.join(first, "alice"), w.join(first, "bob"), w.join(second, "carol")
		former := alice.Participant
		former.Leave()
		alice.near.SetHandler(alice.addTo(second).Participant)
		w.wantEvents("alice joined pcma", "bob joined pcma", "carol joined pcma")

		// A request that is quicker than the set-up waits for it.
		alice.send(floor.FloorRequest)
		w.wantEvents()
		w.check(alice.Join(0))
		w.wantEvents("alice floor_granted", "alice joined pcma")
		alice.talk(2)
		bob.talk(1)
		// The leg may hand one more packet to its former handler.
		header, packet := alice.nextPacket()
		former.RTP(time.Now(), header, packet)
		alice.hears(0)
		bob.hears(0)
		carol.hears(2)
	})
}

func TestABusyCallHoldsUpNoOther(t *testing.T) {
	run(t, func(w *world) {
		other := w.newCall("canteen", withoutFloor)
		bob, carol := w.join(other, "bob"), w.join(other, "carol")
		resume := make(chan struct{})
		defer close(resume)
		busy := w.newCall("fire", withoutFloor, func(c *relay.Config) { c.Log = func(_, _, _ string) { <-resume } })
		alice := w.newClient("alice", pcma).addTo(busy)
		go func() { _ = alice.Join(0) }() // which logs under the lock
		w.pass(0)
		bob.talk(2)
		carol.hears(2)
	})
}

func TestAnUrgentImplicitRequestPreempts(t *testing.T) {
	for urgency, want := range map[floor.Indicator]bool{0: false, floor.Emergency: true} {
		run(t, func(w *world) {
			call := w.newCall("fire")
			alice, _, carol := w.join(call, "alice"), w.join(call, "bob"), w.newClient("carol", pcma).addTo(call)
			alice.send(floor.FloorRequest)
			carol.RequestFloor()
			w.check(carol.Join(urgency))
			if got := alice.messages.take(); slices.Contains(got, floor.FloorRevoke) != want {
				w.Errorf("urgency %v: Alice got %v", urgency, got)
			}
		})
	}
}

func TestTheHangTimeIsToldUnlessTheCallIsClosed(t *testing.T) {
	for closed, want := range map[bool][]string{false: {"inactive"}, true: nil} {
		run(t, func(w *world) {
			call := w.newCall("fire", func(c *relay.Config) { c.Floor.T4 = 10 * time.Second })
			w.join(call, "alice")
			w.pass(9 * time.Second)
			w.wantEvents("alice joined pcma")
			if closed {
				call.Close()
			}
			w.pass(time.Second)
			w.wantEvents(want...)
		})
	}
}

func TestAReleaseWaitsForConvertedSpeech(t *testing.T) {
	run(t, func(w *world) {
		pcmu := payload.PCMU.Params()
		call := w.newCall("fire", func(c *relay.Config) { c.Formats = append(c.Formats, pcmu) })
		alice, bob := w.join(call, "alice"), w.newClient("bob", pcmu).addTo(call).start()
		alice.send(floor.FloorRequest)
		alice.talk(10)
		alice.send(floor.FloorRelease)
		w.wantEvents("alice joined pcma", "bob joined pcmu", "alice floor_granted")
		w.pass(time.Second)
		w.wantEvents("alice floor_released")
		if heard := bob.speech.take(); len(heard) < 10 || heard[0].PayloadType != pcmu.Type {
			w.Errorf("Bob heard %v", heard)
		}
		if drain := call.Close(); drain == 0 {
			w.Error("a call that converts was given no time to drain")
		}
	})
}

func TestDelayedSpeechReachesOnlyThoseWhoStay(t *testing.T) {
	run(t, func(w *world) {
		call := w.newCall("fire", withoutFloor, func(c *relay.Config) { c.Faults.Delay = time.Second })
		alice, bob, carol := w.join(call, "alice"), w.join(call, "bob"), w.join(call, "carol")
		alice.talk(2)
		bob.hears(0)
		carol.Leave()
		w.pass(call.Close())
		bob.hears(2)
		carol.hears(0)
	})
}

func TestATalkerInAGroupIsToldWhatHasArrived(t *testing.T) {
	run(t, func(w *world) {
		alice := w.join(w.newCall("fire", withoutFloor), "alice")
		alice.talk(2)
		alice.sequence++
		alice.talk(2)
		w.pass(rtcpreport.Interval)
		reports := alice.reports.take()
		packets, err := rtcp.Unmarshal(reports[len(reports)-1])
		w.check(err)
		if r, ok := packets[0].(*rtcp.ReceiverReport); !ok || len(r.Reports) != 1 || r.Reports[0].SSRC != alice.ssrc || r.Reports[0].TotalLost != 1 {
			w.Errorf("got %v", packets[0])
		}
	})
}

func TestReportsPassBetweenTheEndsOfAPrivateCallButForQuality(t *testing.T) {
	run(t, func(w *world) {
		call := w.newCall("")
		alice, bob := w.join(call, "alice"), w.join(call, "bob")
		reporter := rtcpreport.New(time.Now(), "alice", w.engine.Random("test"))
		greeting, err := reporter.Greeting(alice.ssrc)
		w.check(err)
		quality, err := reporter.Quality(alice.ssrc, bob.ssrc, rtcpreport.Quality{Loss: 0.25, Access: 80 * time.Millisecond})
		w.check(err)
		alice.far.SendRTCP(greeting)
		alice.far.SendRTCP(quality)
		if got := bob.reports.take(); len(got) != 1 || !slices.Equal(got[0], greeting) {
			w.Errorf("Bob got % x", got)
		}
		w.events.take()
		alice.Leave()
		w.wantEvents("alice quality loss 25.0%, late 0.0%, 0 frames concealed, jitter 0s, access 80ms")
	})
}
