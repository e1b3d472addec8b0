package media_test

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/e2ee"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// link is two streams with SRTP and frame encryption, of which the first talks.
type link struct {
	talker, listener *media.Stream
	sink             ct.Listener
	events           chan media.Event // the listener's
}

func connect(w *ct.World, format payload.Format, change func(talker *media.Stream, talking, listening *media.Description)) link {
	engine := media.NewEngine(media.Config{Network: w.Net})
	l := link{sink: ct.NewListener(w), events: make(chan media.Event, 1024)}
	var err1, err2 error
	l.talker, err1 = engine.Open(w.NewHost().Addr(), false)
	l.listener, err2 = engine.Open(w.NewHost().Addr(), false)
	w.Check(errors.Join(err1, err2))
	w.AtEnd(func(context.Context) { l.talker.Close(); l.listener.Close(); engine.Close() })

	params := format.Params()
	params.Encryption = payload.ModeEncrypted
	describe := func(peer *media.Stream, send, receive srtpkey.Master) media.Description {
		profile, err := e2ee.NewProfile(e2ee.Config{Keys: ct.TrafficKeys(1)})
		w.Check(err)
		return media.Description{
			Remote: peer.Local(), Send: params, Receive: []payload.Params{params},
			Keys: srtpkey.Set{Send: send, Receive: receive}, E2EE: e2ee.Required, Generator: profile,
		}
	}
	a, b := srtpkey.New(srtpkey.AES128CMSHA1), srtpkey.New(srtpkey.AES128CMSHA1)
	talking, listening := describe(l.listener, a, b), describe(l.talker, b, a)
	change(l.talker, &talking, &listening)
	w.Check(errors.Join(l.talker.Start(talking, nil, nil), l.listener.Start(listening, l.sink, func(e media.Event) { l.events <- e })))
	return l
}

func TestSequenceNumberAndTimestampWrap(t *testing.T) {
	for seed := range uint64(6) {
		ct.Run(t, func(w *ct.World) {
			l := connect(w, payload.BB, func(talker *media.Stream, _, _ *media.Description) {
				talker.SetNumbering(65536-40-uint16(seed), 1<<32-9000-uint32(100*seed))
			})
			sent := ct.Frames(100, seed)
			if seed == 0 {
				w.Check(l.talker.Talk(w.Context(), media.CodedSpeech(sent)))
				l.sink.Hears(sent)
				return
			}
			w.SetRule(simnet.Impairment{Loss: 0.03, Duplicate: 0.1, Jitter: 45 * time.Millisecond}.Rule(seed))
			w.Check(l.talker.Talk(w.Context(), media.CodedSpeech(sent)))
			heard, stats := l.sink.Next(), l.listener.Stats()
			if heard.Frames < 96 || heard.Frames > 100 || heard.Concealed+heard.Muted > 15 || stats.Lost > 12 || stats.Unauthentic > 0 {
				t.Errorf("seed %d: heard %+v with %+v", seed, heard.Burst, stats)
			}
			last := len(heard.Coded) - 1
			for heard.Coded[last].Bad {
				last--
			}
			if frame := heard.Coded[last]; frame != sent[99] && frame != sent[98] && frame != sent[97] {
				t.Errorf("seed %d: after the wraps the frames are wrong", seed)
			}
		})
	}
}

func TestRequiredEncryptionSendsNothingInClear(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		l := connect(w, payload.PCMA, func(*media.Stream, *media.Description, *media.Description) {})
		if err := l.talker.Talk(w.Context(), media.CodedSpeech(ct.Frames(10, 1))); !errors.Is(err, media.ErrNotEncrypted) || len(w.Sent(ct.Datagram.IsRTP)) > 0 {
			t.Errorf("got %v", err)
		}
	})
}

func TestWrongSRTPKeyIsReported(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		l := connect(w, payload.BB, func(_ *media.Stream, _, listening *media.Description) {
			listening.Keys.Receive = srtpkey.New(srtpkey.AES128CMSHA1)
		})
		w.Check(l.talker.Talk(w.Context(), media.CodedSpeech(ct.Frames(10, 1))))
		l.sink.HearsNothing()
		if <-l.events != (media.PacketsRejected{}) {
			t.Error("the first event was another")
		}
	})
}

func TestSpeechStopsWhenThePeerGetsNoneOfIt(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		l := connect(w, payload.TETRA, func(*media.Stream, *media.Description, *media.Description) {})
		time.AfterFunc(10*time.Second, func() { w.Drop(ct.Datagram.IsRTP) })
		start := time.Now()
		if err := l.talker.Talk(w.Context(), media.CodedSpeech(ct.Frames(10000, 1))); err == nil || time.Since(start) > time.Minute {
			t.Errorf("after %v: %v", time.Since(start), err)
		}
	})
}

func TestProbeDropsAndDelays(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		count := 0
		l := connect(w, payload.BB, func(_ *media.Stream, talking, _ *media.Description) {
			talking.Probe.Speech = func(*rtp.Packet) (time.Duration, bool) {
				count++
				return map[bool]time.Duration{true: 500 * time.Millisecond}[count == 31], count == 61
			}
		})
		w.Check(l.talker.Talk(w.Context(), media.CodedSpeech(ct.Frames(100, 1))))
		if heard, stats := l.sink.Next(), l.listener.Stats(); heard.Concealed != 2 || stats.Lost != 1 || stats.Late != 1 || stats.LossAfterBuffer() != 2*stats.Loss() {
			t.Errorf("heard %+v with %+v", heard.Burst, stats)
		}
	})
}

// refusing is a network on which nothing can be sent, as without a route.
type refusing struct{ media.Network }

type refusingConn struct{ net.PacketConn }

func (r refusing) ListenPacket(addr netip.AddrPort) (net.PacketConn, error) {
	conn, err := r.Network.ListenPacket(addr)
	return refusingConn{conn}, err
}

func (refusingConn) WriteTo([]byte, net.Addr) (int, error) { return 0, errors.New("no route") }

func TestSpeechThatTheSystemRefusesIsAnError(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		engine := media.NewEngine(media.Config{Network: refusing{w.Net}})
		stream, err := engine.Open(w.NewHost().Addr(), false)
		w.Check(err)
		w.AtEnd(func(context.Context) { stream.Close(); engine.Close() })
		w.Check(stream.Start(media.Description{Remote: media.Addresses{RTP: w.NewHost()}, Send: payload.BB.Params()}, nil, nil))
		if err := stream.Talk(w.Context(), media.CodedSpeech(ct.Frames(10, 1))); !errors.Is(err, media.ErrUnsent) {
			t.Errorf("got %v", err)
		}
	})
}

func TestARefusalToEncryptIsAnError(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		l := connect(w, payload.BB, func(_ *media.Stream, talking, _ *media.Description) {
			talking.Probe.Speech = func(packet *rtp.Packet) (time.Duration, bool) {
				packet.SequenceNumber = 7
				return 0, false
			}
		})
		if err := l.talker.Talk(w.Context(), media.CodedSpeech(ct.Frames(10, 1))); err == nil || !strings.Contains(err.Error(), "used before") || len(w.Sent(ct.Datagram.IsRTP)) != 1 {
			t.Errorf("%d packets left under one number, and the error is %v", len(w.Sent(ct.Datagram.IsRTP)), err)
		}
	})
}
