package phone

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

func TestRingingEndsWithTheAnswer(t *testing.T) {
	simulate(t, func(w *world) {
		bob := w.user("bob")
		alice := w.user("alice", func(c *Config) { c.Contacts = []Contact{{Name: "Bob", Address: bob.Agent().Contact()}} })
		alice.do("dial BOB")
		pass(time.Second)
		alice.expectSounds(ringback)
		bob.expectSounds(ring)
		expect(t, "ringing at the far end", alice.call().Ringing, true)
		expect(t, "ringing here", bob.call().Rings, true)

		bob.do("answer")
		pass(6 * time.Second)
		alice.expectSounds()
		bob.expectSounds()
		expect(t, "the state", alice.call().State, ua.Up)
		expect(t, "ringing", alice.call().Ringing || bob.call().Rings, false)
	})
}

// countSpeech counts the RTP packets on the network.
func countSpeech(network *simnet.Network) *atomic.Int64 {
	var count atomic.Int64
	network.SetRule(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
		if isRTCP := len(data) > 1 && data[1] >= 192 && data[1] <= 223; len(data) > 12 && data[0]>>6 == 2 && !isRTCP {
			count.Add(1)
		}
		return simnet.Pass(data)
	})
	return &count
}

func TestTheMicrophoneIsSentOnlyWhileTheUserTalks(t *testing.T) {
	for name, option := range map[string]func(*Config){"floor control": func(*Config) {}, "full duplex": fullDuplex} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w *world) {
				packets := countSpeech(w.network)
				alice, bob := w.user("alice", option), w.user("bob")
				alice.pitch.Store(otherVoice)
				alice.connect(bob)
				expect(t, "packets before the press", packets.Load(), 0)

				alice.pitch.Store(voice)
				alice.do("press")
				pass(800 * ms)
				expect(t, "talking", alice.call().Talking && alice.View().Pressed, true)
				expect(t, "talkers", len(bob.call().Talkers), 1)
				alice.do("release")
				sent := packets.Load()
				alice.pitch.Store(otherVoice)
				pass(2 * time.Second)

				expect(t, "packets after the release", packets.Load(), sent)
				heard := bob.listen()
				if got := heard.length(voice); got < 900*ms || got > 1050*ms || heard.length(otherVoice) > 0 {
					t.Errorf("a press of 1 s carried %v of speech, and %v from outside it", got, heard.length(otherVoice))
				}
			})
		})
	}
}

func TestTalkPermitAndClearCallTones(t *testing.T) {
	simulate(t, func(w *world) {
		alice, bob := w.user("alice", noKeys), w.user("bob", noKeys, func(c *Config) { c.Agent.Service.AnswerMode = ua.AnswerAuto })
		alice.do("dial " + bob.Agent().Contact())
		pass(time.Second)
		alice.expectSounds(clearCall)
		bob.expectSounds(clearCall)
		alice.do("press")
		alice.expectSounds(talkPermit)
		bob.expectSounds()
	})
}

func TestAWrongKeyPlaysSilenceAndSaysSo(t *testing.T) {
	simulate(t, func(w *world) {
		alice, bob := w.user("alice"), w.user("bob", trafficKey(2))
		alice.connect(bob)
		alice.pitch.Store(voice)
		alice.do("press")
		pass(time.Second)
		expect(t, "the level", audio.DBFS(bob.listen()), audio.SilenceDBFS)
		if err := bob.call().Muted; err == nil || !strings.Contains(err.Error(), "key") {
			t.Errorf("the cause is %v", err)
		}
	})
}

func TestMuteGainAndVolume(t *testing.T) {
	simulate(t, func(w *world) {
		// G.711 keeps a sine's level, which a speech codec does only roughly.
		g711 := func(c *Config) { c.Agent.Media.Formats = []payload.Format{payload.PCMA} }
		alice, bob := w.user("alice", noKeys, g711), w.user("bob", noKeys)
		alice.connect(bob)
		alice.pitch.Store(voice)
		level := func(u *user, command string) float64 {
			u.do(command)
			pass(time.Second)
			bob.listen()
			pass(time.Second)
			return audio.DBFS(bob.listen())
		}
		usual := level(alice, "press")
		if got := level(alice, "mute"); got > -60 || !alice.View().Microphone.Muted {
			t.Errorf("muted, the level is %.0f dBFS", got)
		}
		for _, step := range []struct {
			user    *user
			command string
			want    float64
		}{{alice, "unmute", 0}, {alice, "gain -10", -10}, {bob, "volume 6", -4}} {
			if got := level(step.user, step.command) - usual; got < step.want-0.5 || got > step.want+0.5 {
				t.Errorf("after %s the level is %+.1f dB, want %+.0f", step.command, got, step.want)
			}
		}
	})
}

func TestHoldResumeAndRekey(t *testing.T) {
	simulate(t, func(w *world) {
		alice, bob := w.user("alice"), w.user("bob")
		alice.connect(bob)
		alice.pitch.Store(voice)
		alice.do("hold")
		expect(t, "on hold", alice.call().Holding && bob.call().Held, true)
		alice.do("press")
		pass(time.Second)
		alice.expectSounds(deny)
		bob.expectSounds()
		expect(t, "the button", alice.View().Pressed, false)

		alice.do("resume", "hold", "resume", "rekey")
		expect(t, "on hold", alice.call().Holding || bob.call().Held, false)
		alice.do("press")
		pass(time.Second)
		bob.expectSounds(voice)
		expect(t, "failed commands", len(alice.said(FailureEvent)), 1)
	})
}

func TestCallsAreMixedAndTheButtonStaysWithItsOwn(t *testing.T) {
	simulate(t, func(w *world) {
		alice, bob, carol := w.user("alice", fullDuplex), w.user("bob"), w.user("carol")
		alice.connect(bob)
		alice.pitch.Store(voice)
		alice.do("press")
		carol.do("dial " + alice.Agent().Contact())
		expect(t, "the selected call while another rings", alice.call().Number, 1)
		expect(t, "talking", alice.call().Talking, true)

		alice.do("answer")
		expect(t, "the selected call", alice.call().Number, 2)
		expect(t, "the button", alice.View().Pressed, false)
		bob.pitch.Store(voice)
		carol.pitch.Store(otherVoice)
		bob.do("press")
		carol.do("press")
		for _, u := range []*user{alice, bob, carol} {
			u.listen()
		}
		alice.do("select 1", "press")
		pass(time.Second)
		alice.expectSounds(voice, otherVoice)
		bob.expectSounds(voice)
		carol.expectSounds()

		bob.do("hangup")
		pass(time.Second)
		expect(t, "the selected call", alice.call().Number, 2)
		carol.expectSounds()
	})
}

func TestHistory(t *testing.T) {
	simulate(t, func(w *world) {
		alice, bob := w.user("alice"), w.user("bob")
		alice.connect(bob)
		alice.do("hangup")
		for _, end := range []struct {
			user    *user
			command string
		}{{alice, "hangup"}, {bob, "decline"}} {
			alice.do("dial " + bob.Agent().Contact())
			end.user.do(end.command)
		}
		for u, want := range map[*user][]Outcome{alice: {Completed, Cancelled, Failed}, bob: {Completed, Missed, Declined}} {
			var got []Outcome
			for _, past := range u.View().History {
				got = append(got, past.Outcome)
			}
			if !slices.Equal(got, want) {
				t.Errorf("%s has %v, want %v", u.Agent().ID(), got, want)
			}
			u.listen()
		}
		pass(6 * time.Second)
		alice.expectSounds()
		bob.expectSounds()
	})
}

func TestStatusAndHistoryAsJSON(t *testing.T) {
	simulate(t, func(w *world) {
		alice, bob := w.user("alice"), w.user("bob")
		alice.connect(bob)
		bob.do("press")
		alice.do("status")
		alice.do("hangup")
		alice.do("history")
		var report struct {
			Calls []struct {
				Call           int
				State, Outcome string
				Talkers        []string
				Security       struct{ E2EE bool }
			}
		}
		for _, event := range []string{"status", "history"} { // The second adds to the first.
			var out bytes.Buffer
			console.NewPrinter(&out, &out, true).Print(alice.said(event)[0])
			if err := json.Unmarshal(out.Bytes(), &report); err != nil || len(report.Calls) != 1 {
				t.Fatalf("%v: %s", err, &out)
			}
		}
		if c := report.Calls[0]; c.Call != 1 || c.State != "up" || !slices.Equal(c.Talkers, []string{address("bob")}) || !c.Security.E2EE || c.Outcome != "completed" {
			t.Errorf("got %+v", c)
		}
	})
}

func TestWithoutDevices(t *testing.T) {
	simulate(t, func(w *world) {
		alice, bob := w.user("alice", func(c *Config) { c.Input, c.Output = noDevice, noDevice }), w.user("bob")
		alice.expectLine("device", "no microphone: none is plugged in")
		alice.expectLine("device", "no speaker: none is plugged in")
		alice.connect(bob)
		if err := alice.try("press"); err == nil || !strings.Contains(err.Error(), "microphone") {
			t.Errorf("a press gave %v", err)
		}
		bob.do("press")
		expect(t, "talkers", len(alice.call().Talkers), 1)
	})
}

func TestAnUnpluggedMicrophoneGivesUpTheFloor(t *testing.T) {
	simulate(t, func(w *world) {
		alice, bob := w.user("alice"), w.user("bob")
		alice.connect(bob)
		alice.do("press")
		alice.unplug <- errors.New("it was pulled out")
		pass(600 * ms)
		alice.expectSounds(talkPermit, deny)
		alice.expectLine("device", "no microphone: it was pulled out")
		expect(t, "the floor's holder", bob.call().Holder, "")
		expect(t, "the button", alice.View().Pressed, false)

		pass(time.Second)
		alice.pitch.Store(voice)
		alice.do("press")
		pass(time.Second)
		bob.expectSounds(voice)
	})
}

func TestEcho(t *testing.T) {
	simulate(t, func(w *world) {
		var partner *ua.Agent
		alice := w.user("alice", noKeys, func(c *Config) {
			var err error
			if partner, err = StartEcho(&c.Agent); err != nil {
				t.Fatal(err)
			}
		})
		defer partner.Close(context.Background())
		alice.do("dial " + partner.Contact())
		expect(t, "encrypted", alice.call().Security.E2EE, true)
		alice.pitch.Store(voice)
		alice.do("press")
		pass(time.Second)
		alice.expectSounds(talkPermit)
		alice.do("release")
		pass(2 * time.Second)
		alice.expectSounds(voice)
	})
}

func TestCommandsThatCannotBeDone(t *testing.T) {
	simulate(t, func(w *world) {
		alice, bob := w.user("alice"), w.user("bob")
		refuses := func(wants map[string]string) {
			for command, want := range wants {
				if err := alice.try(command); err == nil || !strings.Contains(err.Error(), want) {
					t.Errorf("%s gave %v, want %q", command, err, want)
				}
			}
		}
		refuses(map[string]string{
			"dial": "whom to call", "press": "dial one first", "hangup 7": "no call 7", "answer": "no call is ringing",
			"alert": "name a group", "gain 21": "-40 to 20", "volume NaN": "-40 to 20", "emergency": "no call",
		})
		alice.do("dial " + bob.Agent().Contact())
		refuses(map[string]string{"press": "not up", "hold": "not up", "answer 1": "not ringing"})
		alice.do("dial a b<", "affiliate fire")
		alice.expectLine(FailureEvent, "not a SIP address")
		alice.expectLine(FailureEvent, "needs an MCPTT server")
	})
}

func TestQuitAndClose(t *testing.T) {
	simulate(t, func(w *world) {
		alice, bob := w.user("alice"), w.user("bob")
		alice.connect(bob)
		alice.do("press")
		alice.do("quit")
		expect(t, "talking", alice.call().Talking, false)
		alice.Close(context.Background())
		pass(time.Second)
		expect(t, "the peer's calls", len(bob.View().Calls), 0)
		expect(t, "a late command's error", alice.try("status"), ua.ErrClosed)
	})
}
