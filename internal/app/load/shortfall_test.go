package load

import (
	"net"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/ua"
)

func TestStallCountsForEachBeatThatItHeldUp(t *testing.T) {
	m := &meter{active: map[*ua.Call]*activeCall{}}
	due := m.notePulse(time.Unix(0, 0), time.Unix(60, 0))
	if n := m.fresh.Times[figures.WakeLateness].Count(); n != 0 {
		t.Errorf("%d beats were timed without a call", n)
	}
	m.active[nil] = &activeCall{}
	for range 200 {
		due = m.notePulse(due, due)
	}
	m.notePulse(due, due.Add(time.Second))
	if len(m.fresh.Shortfalls()) != 1 {
		t.Errorf("a stall of 1 s in 21 s gives the shortfalls %q", m.fresh.Shortfalls())
	}
}

func TestFullSocketIsSeen(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux tells")
	}
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	ours := []netip.AddrPort{socket.LocalAddr().(*net.UDPAddr).AddrPort()}
	if err := socket.SetReadBuffer(1); err != nil || droppedAt(ours) != 0 {
		t.Fatalf("%d dropped before any was sent; %v", droppedAt(ours), err)
	}
	for range 100 {
		if _, err := socket.WriteTo(make([]byte, 1000), socket.LocalAddr()); err != nil {
			t.Fatal(err)
		}
	}
	if n := droppedAt(ours); n < 90 || n > 99 {
		t.Errorf("%d of 100 datagrams were dropped", n)
	}
}
