package phone

import (
	"slices"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/ua"
)

// crew returns three members in a call of fire.
func (w *world) crew() (alice, bob, carol *user) {
	alice, bob, carol = w.member("alice"), w.member("bob"), w.member("carol")
	alice.do("dial fire")
	for _, u := range []*user{alice, bob, carol} {
		u.listen()
	}
	return alice, bob, carol
}

func TestWhatIsSaidInTheQueueIsNotSent(t *testing.T) {
	simulate(t, func(w *world) {
		alice, bob, carol := w.crew()
		alice.do("press")
		bob.pitch.Store(otherVoice)
		bob.do("press")
		bob.do("position")
		pass(time.Second)
		if call := bob.call(); call.FloorState != floor.InQueue || call.Position != 1 || call.Holder != address("alice") {
			t.Errorf("state %v at position %d behind %q", call.FloorState, call.Position, call.Holder)
		}
		bob.expectSounds()

		bob.pitch.Store(voice)
		alice.do("release")
		pass(time.Second)
		bob.expectSounds(talkPermit)
		carol.expectSounds(voice)
	})
}

func TestTalkTimeRunsOut(t *testing.T) {
	simulate(t, func(w *world) {
		alice, _, _ := w.crew()
		alice.do("press")
		expect(t, "the time left", time.Until(alice.call().TalkUntil), 9800*ms)
		pass(11 * time.Second)
		alice.expectSounds(talkPermit, deny)
		expect(t, "the button", alice.View().Pressed, false)
		expect(t, "the refusal", alice.call().Refusal, "revoked: "+floor.RevokeTooLong.String())
	})
}

func TestAReceiveOnlyMemberIsDenied(t *testing.T) {
	simulate(t, func(w *world) {
		trainee := w.member("trainee")
		w.crew()
		trainee.do("press")
		pass(time.Second)
		trainee.expectSounds(deny)
		expect(t, "the button", trainee.View().Pressed, false)
	})
}

func TestAnEmergencyAlarmsTheOthersAndPreEmpts(t *testing.T) {
	simulate(t, func(w *world) {
		alice, bob, carol := w.crew()
		alice.do("press")
		carol.do("emergency")
		carol.do("press")
		pass(2 * time.Second)
		expect(t, "the urgency", bob.call().Urgency, ua.Emergency)
		expect(t, "who talks", bob.call().Holder, address("carol"))
		alice.expectSounds(talkPermit, alarm, deny)
		bob.expectSounds(alarm)
		carol.expectSounds(talkPermit)

		carol.do("release", "normal")
		expect(t, "the urgency", bob.call().Urgency, ua.Normal)
		bob.expectSounds()
		bob.do("imminent_peril fire")
		expect(t, "the urgency", carol.call().Urgency, ua.ImminentPeril)
		expect(t, "the calls", len(bob.View().Calls), 1)
		carol.expectSounds(alarm)
	})
}

func TestKindsOfCall(t *testing.T) {
	for command, want := range map[string]ua.CallInfo{
		"group " + fire:       {Kind: ua.Prearranged},
		"broadcast fire":      {Kind: ua.Broadcast},
		"emergency fire":      {Kind: ua.Prearranged, Urgency: ua.Emergency},
		"imminent_peril fire": {Kind: ua.Prearranged, Urgency: ua.ImminentPeril},
		"emergency bob":       {Kind: ua.Private, Urgency: ua.Emergency},
	} {
		t.Run(command, func(t *testing.T) {
			simulate(t, func(w *world) {
				alice, bob := w.member("alice"), w.member("bob")
				alice.do(command)
				expect(t, "the kind", bob.call().Kind, want.Kind)
				expect(t, "the urgency", bob.call().Urgency, want.Urgency)
				expect(t, "the alarm", bob.listen().length(alarm) > 0, want.Urgency != ua.Normal)
			})
		})
	}
}

func TestAlerts(t *testing.T) {
	simulate(t, func(w *world) {
		alice, bob, carol := w.member("alice"), w.member("bob"), w.member("carol")
		alerts := func(u *user, want ...string) {
			t.Helper()
			var got []string
			for _, alert := range u.View().Alerts {
				expect(t, "ours", alert.Ours, alert.From == u.Agent().ID())
				got = append(got, shortName(alert.From))
			}
			if !slices.Equal(got, want) {
				t.Errorf("%s has alerts from %v, want %v", u.Agent().ID(), got, want)
			}
		}
		alice.do("alert fire")
		alice.expectSounds()
		bob.expectSounds(alarm)
		carol.do("alert fire")
		alerts(bob, "alice", "carol")

		bob.do("dismiss")
		alerts(bob, "alice")
		alice.do("dismiss", "dismiss")
		alerts(alice, "alice")
		alice.do("cancel_alert " + fire)
		alerts(alice)
		alerts(bob)

		bob.do("alert nowhere")
		alerts(bob)
		expect(t, "failed commands", len(bob.said(FailureEvent)), 1)
	})
}

func TestAffiliation(t *testing.T) {
	simulate(t, func(w *world) {
		alice := w.member("alice")
		if s := alice.View().Service; !s.Registered || !s.Authorised {
			t.Errorf("the service is %+v", s)
		}
		alice.do("affiliate canteen", "deaffiliate fire")
		want := []ContactView{{Contact{"fire", fire, true}, false}, {Contact{"canteen", canteen, true}, true}}
		if got := alice.View().Contacts; !slices.Equal(got, want) {
			t.Errorf("the contacts are %v, want %v", got, want)
		}
		alice.do("dial canteen")
		expect(t, "the kind", alice.call().Kind, ua.Chat)
	})
}
