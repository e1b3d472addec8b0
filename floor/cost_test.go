package floor

import (
	"fmt"
	"testing"
)

func groupOf(tb testing.TB, size int) *Server {
	tb.Helper()
	s, err := NewServer(ServerConfig{SSRC: serverSSRC})
	if err != nil {
		tb.Fatal(err)
	}
	for id := range MemberID(size) {
		cfg := MemberConfig{UserID: fmt.Sprintf("sip:%d@example.org", id), SSRC: 1 + uint32(id), Queueing: true}
		if _, err := s.Join(epoch, id, cfg); err != nil {
			tb.Fatal(err)
		}
	}
	return s
}

func takeTurn(s *Server) (sent int) {
	return len(s.Receive(epoch, ann, msg(FloorRequest)).Send) + len(s.Receive(epoch, ann, msg(FloorRelease)).Send)
}

func TestAllocationsDoNotGrowWithTheGroup(t *testing.T) {
	s := groupOf(t, 500)
	if sent := takeTurn(s); sent != 1000 {
		t.Errorf("a turn sent %d messages, want two to each member", sent)
	}
	if n := testing.AllocsPerRun(10, func() { takeTurn(s) }); n > 25 {
		t.Errorf("a turn in a group of 500 allocates %v times", n)
	}
}

func TestPacketsAllocateNothing(t *testing.T) {
	s := groupOf(t, 500)
	s.Receive(epoch, ann, msg(FloorRequest))
	p := phoneIn(t, NoPermission, plain).gets(takenByBob)
	buffer := make([]byte, 0, 100)
	n := testing.AllocsPerRun(100, func() {
		route, _ := s.Media(epoch, ann)
		play, _ := p.Media(epoch, bobSSRC)
		_, err := takenByBob.AppendBinary(buffer)
		s.Deadline()
		p.Deadline()
		s.Tick(epoch)
		p.Tick(epoch)
		if !route.Reaches(bob) || !play || err != nil {
			t.Fatal("the packet did not pass")
		}
	})
	if n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// BenchmarkTurn is a request and a release, with all the messages they cause.
func BenchmarkTurn(b *testing.B) {
	for _, size := range []int{2, 500} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			s := groupOf(b, size)
			for b.Loop() {
				takeTurn(s)
			}
		})
	}
}

// BenchmarkPacket is the decision on one RTP packet, and the new deadline.
func BenchmarkPacket(b *testing.B) {
	for _, size := range []int{2, 500} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			s := groupOf(b, size)
			s.Receive(epoch, ann, msg(FloorRequest))
			for b.Loop() {
				s.Media(epoch, ann)
				s.Deadline()
			}
		})
	}
}
