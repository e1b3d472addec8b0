package ua_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/codec/acelp"
	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/floor"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

func encrypted(formats ...payload.Format) ua.Config {
	return ua.Config{Media: ua.MediaConfig{Formats: formats}, Security: ua.SecurityConfig{TrafficKeys: ct.TrafficKeys(1)}}
}

func inClear(formats ...payload.Format) ua.Config {
	return ua.Config{Media: ua.MediaConfig{Formats: formats}, Security: ua.SecurityConfig{SRTP: ua.Off}}
}

// pair is two phones in a call that Alice has made.
type pair struct {
	alice, bob *ct.Phone
	out, in    *ua.Call
}

func connect(w *ct.World, caller, callee ua.Config) pair {
	w.T.Helper()
	p := pair{alice: w.NewPhone("alice", caller), bob: w.NewPhone("bob", callee)}
	p.out = p.alice.Call(p.bob.Contact(), ua.DialOptions{})
	p.in = p.bob.Up()
	return p
}

func tone(rate int, d time.Duration) []int16 {
	samples := make([]int16, int(d.Seconds()*float64(rate)))
	for i := range samples {
		samples[i] = int16(8000 * math.Sin(2*math.Pi*440*float64(i)/float64(rate)))
	}
	return samples
}

func TestTakingTurns(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, encrypted(), encrypted())
		for turn := range uint64(3) {
			question, answer := ct.Frames(40, turn), ct.Frames(26, turn+10)
			w.Say(p.out, question)
			w.Say(p.in, answer)
			if heard := p.bob.Hears(question); !heard.Encrypted || heard.Talker != ct.Address("alice") {
				t.Errorf("Bob heard %+v", heard.Burst)
			}
			p.alice.Hears(answer)
		}
		w.Check(p.out.HangUp(w.Context()))
		ended, _ := ct.Await[ua.Ended](p.bob)
		if ended.Err != nil || !ended.HungUpByPeer || !ended.Focus || ended.Stats.BurstsHeard != 3 || ended.Stats.Lost != 0 || ended.Stats.Jitter != 0 {
			t.Errorf("Bob's call ended with %+v", ended)
		}
		if s := ended.Security; !s.E2EE || s.Keying != ua.SDES || !s.KeysExposed() {
			t.Errorf("security was %+v", s)
		}
		if w.Saw("MCPT\x00") || w.Saw(string(ct.Frames(1, 0)[0].Bits[2:10])) {
			t.Error("floor control or speech can be read on the wire")
		}
	})
}

func TestWhatIsPlayedIsTheDecodersOutput(t *testing.T) {
	samples := tone(8000, time.Second) // which ends within a frame, and within a pair
	var want []int16
	var encoder acelp.Encoder
	var decoder acelp.Decoder
	for frame := range slices.Chunk(append(slices.Clone(samples), make([]int16, 34*240-len(samples))...), 240) {
		var out [240]int16
		decoder.Decode(encoder.Encode((*[240]int16)(frame)), &out)
		want = append(want, out[:]...)
	}
	for _, c := range []struct {
		config ua.Config
		ptime  int
	}{{encrypted(payload.BB), 0}, {inClear(payload.BB), 0}, {inClear(payload.TETRA), 30}, {inClear(payload.TETRA), 60}, {inClear(payload.TETRA), 90}, {inClear(payload.TETRA), 240}} {
		for _, noFloor := range []bool{false, true} {
			ct.Run(t, func(w *ct.World) {
				c.config.Media.PacketTime, c.config.Floor.Off = time.Duration(c.ptime)*time.Millisecond, noFloor
				p := connect(w, c.config, c.config)
				// The second burst shows that both coders start afresh, and the hang-up that nothing is clipped.
				for range 2 {
					w.Check(p.out.Talk(w.Context(), media.SampledSpeech(audio.Samples(8000, samples))))
				}
				w.Check(p.out.HangUp(w.Context()))
				for range 2 {
					if heard := p.bob.Next(); !slices.Equal(heard.Samples, want) {
						t.Errorf("%v, ptime %d, no floor %v: heard %+v", c.config.Media.Formats, c.ptime, noFloor, heard.Burst)
					}
				}
			})
		}
	}
}

func TestEveryFormatCarriesSound(t *testing.T) {
	for _, format := range media.BuiltInFormats() {
		ct.Run(t, func(w *ct.World) {
			p := connect(w, ua.Config{Media: ua.MediaConfig{Formats: []payload.Format{format}}}, ua.Config{})
			sent := tone(44100, 600*time.Millisecond)
			w.Check(p.out.Talk(w.Context(), media.SampledSpeech(audio.Samples(44100, sent))))
			heard := p.bob.Next()
			if heard.Format != format || heard.Duration() != 600*time.Millisecond || math.Abs(audio.DBFS(heard.Samples)-audio.DBFS(sent)) > 3 {
				t.Errorf("%v: heard %+v at %.1f dB", format, heard.Burst, audio.DBFS(heard.Samples))
			}
		})
	}
}

func TestPacketsLeaveOnScheduleWithoutDrift(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, encrypted(), encrypted())
		w.Say(p.out, ct.Frames(2000, 1))
		packets := w.Sent(ct.Datagram.IsRTP)
		for i, packet := range packets {
			if after := packet.At.Sub(packets[0].At); after != time.Duration(i)*20*time.Millisecond {
				t.Fatalf("packet %d left after %v", i, after)
			}
		}
		if stats := p.out.Stats(); len(packets) != 3000 || stats.PeerLost != 0 {
			t.Errorf("%d packets, %+v", len(packets), stats)
		}
	})
}

func TestOnABadNetworkNoFrameIsWrong(t *testing.T) {
	for seed := range uint64(12) {
		format := []payload.Format{payload.BB, payload.TETRA}[seed%2]
		ct.Run(t, func(w *ct.World) {
			w.SetRule(simnet.Impairment{Loss: 0.05, Duplicate: 0.05, Delay: 20 * time.Millisecond, Jitter: 50 * time.Millisecond}.Rule(seed))
			p := connect(w, encrypted(format), encrypted(format))
			sent := ct.Frames(300, seed)
			for errors.Is(<-w.Begin(p.out, sent), media.ErrNoFloorServer) { // three requests in a row may be lost
			}
			heard, good, next := p.bob.Next(), 0, 0
			for _, frame := range heard.Coded {
				if at := slices.Index(sent[next:], frame); !frame.Bad && at < 0 {
					t.Fatalf("seed %d: a frame was played that was not sent, or out of order", seed)
				} else if !frame.Bad {
					good, next = good+1, next+at+1
				}
			}
			stats := p.in.Stats()
			if good < 240 || stats.Lost == 0 || stats.Duplicates == 0 || stats.Concealed == 0 || stats.Jitter < 5*time.Millisecond {
				t.Errorf("seed %d: %d good frames of 300, with %+v", seed, good, stats)
			}
			w.SetRule(nil)
		})
	}
}

func TestLateEntryIntoEncryptedSpeech(t *testing.T) {
	for format, limit := range map[payload.Format]time.Duration{payload.BB: 120 * time.Millisecond, payload.TETRA: 1100 * time.Millisecond} {
		for missed := 700 * time.Millisecond; missed < 1900*time.Millisecond; missed += 170 * time.Millisecond {
			ct.Run(t, func(w *ct.World) {
				p, start := connect(w, encrypted(format), encrypted(format)), time.Now()
				w.Drop(func(d ct.Datagram) bool { return d.IsRTP() && d.At.Sub(start) < missed })
				sent := ct.Frames(120, 1)
				w.Say(p.out, sent)
				heard := p.bob.Next().Coded
				first := slices.Index(sent, heard[slices.IndexFunc(heard, func(f media.Coded) bool { return !f.Bad })])
				if wait := time.Duration(first)*30*time.Millisecond - missed; first < 0 || wait > limit {
					t.Errorf("%v: after missing %v the first frame heard was number %d", format, missed, first)
				}
			})
		}
	}
}

func TestAWrongKeyGivesSilenceAndSaysSo(t *testing.T) {
	for _, format := range []payload.Format{payload.BB, payload.TETRA} {
		ct.Run(t, func(w *ct.World) {
			other := encrypted(format)
			other.Security.TrafficKeys = ct.TrafficKeys(2)
			p := connect(w, encrypted(format), other)
			w.Say(p.out, ct.Frames(60, 1))
			muted, _ := ct.Await[media.SpeechMuted](p.bob)
			if heard := p.bob.Next(); !errors.Is(muted.Cause, e2ee.ErrBadTag) || slices.Max(heard.Samples) > 8 || slices.Min(heard.Samples) < -8 {
				t.Errorf("%v: muted for %v, with samples up to %d", format, muted.Cause, slices.Max(heard.Samples))
			}
		})
	}
}

func TestRequiredEncryptionPlaysNoClearSpeech(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		// Audio/TETRA has no parameter with which the call could have been refused.
		p := connect(w, inClear(payload.TETRA), encrypted())
		w.Say(p.out, ct.Frames(60, 1))
		muted, _ := ct.Await[media.SpeechMuted](p.bob)
		if heard := p.bob.Next(); heard.Muted != 60 || !strings.Contains(muted.Cause.Error(), "required") {
			t.Errorf("heard %+v, muted for %v", heard.Burst, muted.Cause)
		}
	})
}

func TestRefusalsSayWhy(t *testing.T) {
	required := ua.Config{Security: ua.SecurityConfig{SRTP: ua.Required}}
	for _, c := range []struct {
		caller, callee ua.Config
		want           string
	}{
		{inClear(payload.PCMA), inClear(payload.BB), "no common format"},
		{inClear(payload.PCMA), encrypted(), "no common format"},
		{inClear(payload.BB), encrypted(), "no common encryption mode"},
		{encrypted(payload.BB), inClear(), "no common encryption mode"},
		{encrypted(), inClear(), "no common encryption mode"},
		{inClear(), encrypted(), "no common encryption mode"},
		{inClear(), required, "SRTP is required"},
		{required, inClear(), "requires SRTP"},
	} {
		ct.Run(t, func(w *ct.World) {
			alice, bob := w.NewPhone("alice", c.caller), w.NewPhone("bob", c.callee)
			_, err := alice.Dial(w.Context(), bob.Contact(), ua.DialOptions{})
			told, _ := ct.Await[ua.Refused](bob)
			if refused, ok := errors.AsType[*ua.RefusedError](err); !ok || refused.Status != 488 || !strings.Contains(err.Error(), c.want) || !strings.Contains(told.Reason, c.want) {
				t.Errorf("want 488 and %q; the caller got %v, and the callee %+v", c.want, err, told)
			}
		})
	}
}

func TestSpeechLeavesOnlyWithTheFloor(t *testing.T) {
	for _, queueing := range []bool{false, true} {
		ct.Run(t, func(w *ct.World) {
			config := encrypted()
			config.Floor.NoQueueing = !queueing
			p := connect(w, config, config)
			first, second := ct.Frames(60, 1), ct.Frames(20, 2)
			bobDone, aliceDone := w.Begin(p.in, first), w.Begin(p.out, second)
			w.Pass(time.Second)
			if sent := w.Sent(func(d ct.Datagram) bool { return d.IsRTP() && d.From.Addr() == p.alice.Addr().Addr() }); len(sent) > 0 {
				t.Errorf("Alice sent %d packets while Bob had the floor", len(sent))
			}
			w.Check(<-bobDone)
			p.alice.Hears(first)
			if err := <-aliceDone; queueing {
				w.Check(err)
				p.bob.Hears(second)
			} else if !errors.Is(err, media.ErrDenied) {
				t.Errorf("without queueing Alice got %v", err)
			}
		})
	}
}

func TestStrayPacketsAreCountedAndNotPlayed(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, inClear(payload.BB), inClear(payload.BB))
		w.Say(p.out, ct.Frames(10, 1))
		p.bob.Next()
		w.Pass(time.Second)
		stranger := netip.MustParseAddrPort("127.0.9.9:4000")
		for _, d := range w.Sent(ct.Datagram.IsRTP) {
			d.Data = slices.Clone(d.Data)
			d.Data[8]++ // another SSRC
			w.Net.Inject(d.From, d.To, d.Data)
			w.Net.Inject(stranger, d.To, d.Data)
			w.Net.Inject(d.From, d.To, d.Data[:5])
		}
		request := w.Sent(func(d ct.Datagram) bool { return d.IsFloor() && d.To.Addr() == p.bob.Addr().Addr() })[0]
		w.Net.Inject(request.From, request.To, request.Data[:7])
		w.Net.Inject(stranger, p.bob.Addr(), []byte("INVITE \x00\xff"))
		p.bob.HearsNothing()
		if s := p.in.Stats(); s.WithoutFloor != 15 || s.Foreign != 15 || s.Malformed != 16 || p.bob.Stats().Malformed != 1 {
			t.Errorf("counted %+v and %+v", s, p.bob.Stats())
		}
		w.Say(p.out, ct.Frames(10, 2))
		p.bob.Hears(ct.Frames(10, 2))
	})
}

func TestSRTPRefusesReplaysAndForgeries(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, ua.Config{}, ua.Config{})
		w.Say(p.out, ct.Frames(10, 1))
		p.bob.Next()
		for _, d := range w.Sent(func(d ct.Datagram) bool { return (d.IsRTP() || d.IsFloor()) && d.To.Addr() == p.bob.Addr().Addr() }) {
			w.Net.Inject(d.From, d.To, d.Data)
			if forged := slices.Clone(d.Data); d.IsRTP() {
				forged[2]++
				w.Net.Inject(d.From, d.To, forged)
			}
		}
		p.bob.HearsNothing()
		// Fifteen packets of speech, a Floor Request and a Floor Release.
		if s := p.in.Stats(); s.Duplicates != 17 || s.Unauthentic != 15 || len(ct.All[floor.Taken](p.bob)) != 1 {
			t.Errorf("counted %+v", s)
		}
	})
}

func TestImplicitRequestNeedsNoFloorRequest(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		alice, bob := w.NewPhone("alice", inClear()), w.NewPhone("bob", inClear())
		w.Drop(func(d ct.Datagram) bool { return d.IsFloor() })
		w.Say(alice.Call(bob.Contact(), ua.DialOptions{RequestFloor: true}), ct.Frames(20, 1))
		bob.Hears(ct.Frames(20, 1))
	})
}

func TestLettingGoEndsTheBurst(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, encrypted(), encrypted())
		sent := ct.Frames(100, 1)
		speech := media.CodedSpeech(sent)
		pressed, cancel := context.WithTimeout(w.Context(), 590*time.Millisecond)
		defer cancel()
		w.Check(p.out.Talk(pressed, speech))
		p.bob.Hears(sent[:20])
		w.Check(p.out.Talk(w.Context(), speech))
		p.bob.Hears(sent[20:])
	})
}

func TestTalkingTooLongIsRevoked(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, ua.Config{}, ua.Config{Floor: ua.FloorConfig{MaxTalk: 2 * time.Second}})
		err := <-w.Begin(p.out, ct.Frames(200, 1))
		if heard := p.bob.Next(); !errors.Is(err, media.ErrRevoked) || heard.Duration().Round(time.Second) != 2*time.Second {
			t.Errorf("%v, after %v", err, heard.Duration())
		}
	})
}

func TestUnansweredFloorRequestFails(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, ua.Config{}, ua.Config{})
		w.Drop(ct.Datagram.IsFloor)
		if err := <-w.Begin(p.out, ct.Frames(10, 1)); !errors.Is(err, media.ErrNoFloorServer) || len(w.Sent(ct.Datagram.IsRTP)) > 0 {
			t.Errorf("got %v, with %d packets sent", err, len(w.Sent(ct.Datagram.IsRTP)))
		}
	})
}

func TestCallsThatAreNotAnswered(t *testing.T) {
	for name, c := range map[string]struct {
		act            func(cancel func(), incoming *ua.Call)
		caller, callee string
	}{
		"declined":  {func(_ func(), in *ua.Call) { _ = in.Decline() }, "MCPTT warning 110", "declined"},
		"busy":      {func(_ func(), in *ua.Call) { _ = in.DeclineWith(486) }, "486 Busy Here", "declined"},
		"cancelled": {func(cancel func(), _ *ua.Call) { cancel() }, "hung up before", "hung up before"},
		"rings out": {func(func(), *ua.Call) {}, "nobody answered", "declined"},
	} {
		ct.Run(t, func(w *ct.World) {
			alice, bob := w.NewPhone("alice", ua.Config{}), w.NewPhone("bob", ua.Config{})
			bob.LetRing()
			ctx, cancel := context.WithCancel(w.Context())
			defer cancel()
			go func() { _, _ = alice.Dial(ctx, bob.Contact(), ua.DialOptions{}) }()
			ct.Await[ua.Ringing](alice)
			_, incoming := ct.Await[ua.Incoming](bob)
			c.act(cancel, incoming)
			out, _ := ct.Await[ua.Ended](alice)
			in, _ := ct.Await[ua.Ended](bob)
			if !strings.Contains(fmt.Sprint(out.Err), c.caller) || !strings.Contains(fmt.Sprint(in.Err), c.callee) || incoming.Answer(ua.AnswerOptions{}) == nil {
				t.Errorf("%s: the caller got %v, and the callee %v", name, out.Err, in.Err)
			}
		})
	}
}

func TestCallToNobodyTimesOut(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		if _, err := w.NewPhone("alice", ua.Config{}).Dial(w.Context(), "sip:bob@127.0.9.9", ua.DialOptions{}); !errors.Is(err, ua.ErrNoResponse) {
			t.Errorf("got %v", err)
		}
	})
}

func TestBeyondMaxCallsIsBusy(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, ua.Config{}, ua.Config{MaxCalls: 1})
		if _, err := p.alice.Dial(w.Context(), p.bob.Contact(), ua.DialOptions{}); err == nil || !strings.Contains(err.Error(), "486") {
			t.Errorf("got %v", err)
		}
	})
}

func TestNoEventOrConfigShowsASecret(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		config := encrypted()
		config.Security.TrafficKeys, config.SIP.Password = ct.TrafficKeys('k'), ua.NewSecret("hunter2")
		p := connect(w, config, encrypted())
		w.Say(p.in, ct.Frames(10, 1))
		w.Check(p.out.HangUp(w.Context()))
		ct.Await[ua.Ended](p.alice)
		_, sdes, _ := bytes.Cut(w.Sent(ct.Datagram.IsSIP)[0].Data, []byte("inline:"))
		shown := fmt.Sprintf("%+v %#v %+v", config, config, ct.All[ua.Detail](p.alice))
		for _, secret := range []string{"hunter2", "kkkk", "6b6b6b", "107 107", "0x6b, 0x6b", string(sdes[:16])} {
			if strings.Contains(shown, secret) {
				t.Errorf("%q is shown", secret)
			}
		}
	})
}

func TestEachEndNamesItselfAsTheOriginOfItsSDP(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := connect(w, inClear(), inClear())
		for _, phone := range []*ct.Phone{p.alice, p.bob} {
			if !w.Saw(" 1 IN IP4 " + phone.Addr().Addr().String() + "\r\ns=") {
				t.Errorf("%s's o= line has another address", phone.Name)
			}
		}
	})
}
