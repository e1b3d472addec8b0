package lab_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

func only(format payload.Format) phoneOption {
	return func(c *ua.Config) { c.Media.Formats = []payload.Format{format} }
}

func asRadio(c *ua.Config) { c.Media.Radio = true }

func lessStolen(frames []media.Coded) []media.Coded {
	frames = slices.Clone(frames)
	for pair := range len(frames) / 2 {
		if e2ee.StealsPair(pair) {
			frames[2*pair] = media.Coded{Bad: true}
		}
	}
	return frames
}

func TestEncryptedSpeechCrossesExactlyButForTheStolenFrames(t *testing.T) {
	for _, ptime := range []time.Duration{30 * time.Millisecond, 60 * time.Millisecond, 90 * time.Millisecond} {
		ct.Run(t, func(w *ct.World) {
			n := startLab(w)
			radio := n.phone("bob", in(fire), only(payload.TETRA), asRadio, func(c *ua.Config) { c.Media.PacketTime = ptime })
			p := n.callWith(fire, n.phone("alice", in(fire), only(payload.BB)), radio, n.phone("carol", in(fire), only(payload.BB)))
			// With no delay at all, a burst's first packet could overtake its Floor Taken.
			w.SetRule(simnet.Impairment{Delay: time.Millisecond}.Rule(1))
			for turn := range uint64(2) {
				sent := ct.Frames(100, turn)
				w.Say(p[0].call, sent)
				w.Say(p[1].call, sent)
				p[1].Hears(lessStolen(sent))
				p[2].Hears(sent)
				for _, listener := range []party{p[0], p[2]} {
					if heard := listener.Hears(lessStolen(sent)); !heard.Encrypted || heard.Talker != ct.Address("bob") {
						t.Errorf("ptime %d: %s heard %+v", ptime, listener.Name, heard.Burst)
					}
				}
			}
			if taken := ct.All[floor.Taken](p[2].Phone); len(taken) != 4 {
				t.Errorf("ptime %d: converted speech that trails the floor made Carol see %v", ptime, taken)
			}
		})
	}
}

func TestClearSpeechCrossesWhole(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		p := n.callWith(fire, n.phone("alice", in(fire), unprotected, only(payload.TETRA)), n.phone("bob", in(fire), unprotected, only(payload.BB)))
		w.Say(p[0].call, ct.Frames(40, 1))
		w.Say(p[1].call, ct.Frames(40, 2))
		// Hanging up at once must not cut off what the gateway still holds.
		w.Check(p[1].call.HangUp(w.Context()))
		p[1].Hears(ct.Frames(40, 1))
		p[0].Hears(ct.Frames(40, 2))
	})
}

func TestGatewayPlaysNoCiphertextOnABadPath(t *testing.T) {
	for seed := range uint64(10) {
		ct.Run(t, func(w *ct.World) {
			n, formats := startLab(w), []payload.Format{payload.BB, payload.TETRA}
			optional := func(c *ua.Config) { c.Security.E2EE = ua.Optional }
			p := n.callWith(fire, n.phone("alice", in(fire), optional, only(formats[seed%2])), n.phone("bob", in(fire), optional, only(formats[1-seed%2])))
			impair := simnet.Impairment{Loss: 0.15, Duplicate: 0.05, Jitter: 30 * time.Millisecond}.Rule(seed)
			w.Impair(impair, func(d ct.Datagram) bool { return d.IsRTP() && d.To.Addr() == n.Addr().Addr() })
			sent := ct.Frames(300, seed)
			w.Say(p[0].call, sent)
			w.Pass(time.Second)
			good := 0
			for range ct.All[media.BurstEnded](p[1].Phone) {
				for _, frame := range p[1].Next().Coded {
					if !frame.Bad && !slices.Contains(sent, frame) {
						t.Fatalf("seed %d: a frame was played that nobody said", seed)
					} else if !frame.Bad {
						good++
					}
				}
			}
			if good < 180 {
				t.Errorf("seed %d: only %d of 300 frames came", seed, good)
			}
		})
	}
}

func TestRadioStealsOnTETRAACELPBB(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		p := startLab(w).groupCall(fire, crew[:2], asRadio)
		w.Say(p[0].call, ct.Frames(100, 1))
		p[1].Hears(lessStolen(ct.Frames(100, 1)))
	})
}

func TestOnlyClearGroupsAreTranscoded(t *testing.T) {
	tone := make([]int16, 9600)
	for i := range tone {
		tone[i] = int16(8000 * math.Sin(2*math.Pi*440*float64(i)/8000))
	}
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, inGroup("fire", func(g *lab.GroupConfig) { g.Clear = true }), inGroup("fire", func(g *lab.GroupConfig) { g.Members = append(g.Members, "user{1..6}") }))
		var phones []*ct.Phone
		for i, format := range media.BuiltInFormats() {
			phones = append(phones, n.phone("user"+string(rune('1'+i)), in(fire), unprotected, only(format)))
		}
		p := n.callWith(fire, phones...)
		for i, talker := range p {
			w.Check(talker.call.Talk(w.Context(), media.SampledSpeech(audio.Samples(8000, tone))))
			for _, listener := range slices.Delete(slices.Clone(p), i, i+1) {
				heard := listener.Next()
				if (heard.Duration()-1200*time.Millisecond).Abs() > 60*time.Millisecond || heard.Concealed > 0 || math.Abs(audio.DBFS(heard.Samples)-audio.DBFS(tone)) > 4 {
					t.Errorf("from %v: heard %+v at %.1f dB", talker.call.Info().Format, heard.Burst, audio.DBFS(heard.Samples))
				}
			}
		}
		n.wantRefusal(n.dial(n.phone("alice"), fire, ua.DialOptions{Kind: ua.Prearranged, Urgency: ua.Emergency}), 488, 0)

		n.phone("bob").Call(canteen, ua.DialOptions{Kind: ua.Chat})
		n.wantRefusal(n.dial(n.phone("carol", unprotected, only(payload.PCMA)), canteen, ua.DialOptions{Kind: ua.Chat}), 488, 0)
	})
}
