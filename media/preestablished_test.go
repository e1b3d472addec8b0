package media_test

import (
	"context"
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
)

// scripted is a stream whose floor server is the test.
type scripted struct {
	*ct.World
	stream      *media.Stream
	description media.Description
	notices     chan floor.Notice
}

func newScripted(w *ct.World) *scripted {
	engine := media.NewEngine(media.Config{Network: w.Net})
	stream, err := engine.Open(w.NewHost().Addr(), true)
	w.Check(err)
	w.AtEnd(func(context.Context) { stream.Close(); engine.Close() })
	server, params := w.NewHost().Addr(), payload.BB.Params()
	return &scripted{World: w, stream: stream, notices: make(chan floor.Notice, 16), description: media.Description{
		Remote: media.Addresses{RTP: netip.AddrPortFrom(server, 4000), RTCP: netip.AddrPortFrom(server, 4001), Floor: netip.AddrPortFrom(server, 4002)},
		Send:   params, Receive: []payload.Params{params}, Floor: &media.Floor{},
	}}
}

func (s *scripted) send(kind floor.Type, fields ...floor.Field) {
	packet, err := floor.Message{Type: kind, SSRC: 1, Fields: fields}.AppendBinary(nil)
	s.Check(err)
	s.Net.Inject(s.description.Remote.Floor, s.stream.Local().Floor, packet)
	s.Pass(0)
}

func (s *scripted) start(call *media.Stream) error {
	return call.Start(s.description, nil, func(event media.Event) {
		if changed, ok := event.(media.FloorChanged); ok {
			s.notices <- changed.Notice
		}
	})
}

func TestFloorMessagesBetweenAConnectAndItsCallWait(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		s, controls := newScripted(w), make(chan floor.Message, 4)
		w.Check(s.stream.StandBy(s.description, func(message floor.Message) { controls <- message }))
		s.send(floor.FloorTaken, floor.GrantedParty("sip:of-the-last-call@example.org"))
		s.send(floor.Connect)
		s.send(floor.FloorTaken, floor.GrantedParty("sip:bob@example.org"))
		call := s.stream.NewCall()
		defer call.Close()
		w.Check(s.start(call))
		if len(controls) != 1 || len(s.notices) != 1 {
			t.Fatalf("the session got %d messages, and the call %d", len(controls), len(s.notices))
		}
		if taken, _ := (<-s.notices).(floor.Taken); taken.UserID != "sip:bob@example.org" {
			t.Errorf("the call began with %+v", taken)
		}
	})
}

func TestASessionCarriesOneCallAtATime(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		s := newScripted(w)
		if s.start(s.stream.NewCall()) == nil {
			t.Error("a call began before its session")
		}
		w.Check(s.stream.StandBy(s.description, func(floor.Message) {}))
		first, second := s.stream.NewCall(), s.stream.NewCall()
		w.Check(s.start(first))
		if s.start(second) == nil || s.start(s.stream) == nil {
			t.Error("the session took a second call, or became one")
		}
		second.Close() // which must not take the session from the first
		w.Net.Inject(w.NewHost(), s.stream.Local().RTP, []byte("stray"))
		s.send(floor.FloorIdle)
		first.Close()

		third := s.stream.NewCall()
		defer third.Close()
		w.Check(s.start(third))
		if before, now := first.Stats().Foreign, third.Stats().Foreign; before != 1 || now != 0 || len(s.notices) != 1 {
			t.Errorf("the calls count %d and %d stray packets, and had %d notices", before, now, len(s.notices))
		}
		third.Close()
		s.stream.Close()
		if s.start(s.stream.NewCall()) == nil {
			t.Error("a call began after its session")
		}
	})
}

func TestSpeechWaitsForTheGrantAndEndsWithTheRevoke(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		s := newScripted(w)
		w.Check(s.start(s.stream))
		done := make(chan error)
		go func() { done <- s.stream.Talk(w.Context(), media.CodedSpeech(ct.Frames(100, 1))) }()
		w.Pass(100 * time.Millisecond)
		before := len(w.Sent(ct.Datagram.IsRTP))
		s.send(floor.FloorGranted)
		w.Pass(590 * time.Millisecond)
		s.send(floor.FloorRevoke)
		err := <-done
		w.Pass(time.Second)
		if sent := len(w.Sent(ct.Datagram.IsRTP)); before != 0 || sent != 30 || !errors.Is(err, media.ErrRevoked) {
			t.Errorf("%d packets left before the grant and %d in all, and the error is %v", before, sent, err)
		}
	})
}

func TestAStreamThatIsNotRunningRefuses(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		s := newScripted(w)
		refuses := func(when string) {
			for _, err := range []error{
				s.stream.Talk(w.Context(), media.CodedSpeech(nil)), s.stream.Update(s.description), s.stream.SendControl(nil), s.stream.Listen(media.Bearer{}),
			} {
				if !errors.Is(err, media.ErrClosed) {
					t.Errorf("%s: got %v", when, err)
				}
			}
		}
		refuses("before its start")
		w.Check(s.start(s.stream))
		s.stream.StopSending()
		refuses("once it has stopped sending")
		s.stream.Close()
		refuses("once closed")
		s.send(floor.FloorIdle)
		if len(s.notices) > 0 || s.start(s.stream) == nil {
			t.Error("it came to life again")
		}
	})
}
