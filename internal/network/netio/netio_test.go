package netio

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var loopback = netip.MustParseAddr("127.0.0.1")

func listen(t *testing.T, engine *Engine, host netip.Addr) *Socket {
	t.Helper()
	socket, err := engine.Listen(host)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(socket.Close)
	return socket
}

func TestEverySocketGetsItsOwnDatagrams(t *testing.T) {
	for _, host := range []netip.Addr{loopback, netip.IPv6Loopback()} {
		engine := New(Config{DSCP: 46})
		defer engine.Close()
		sender := listen(t, engine, host)
		const sockets = 2*busySockets + runLength // enough for several busy workers
		wrong := make(chan bool, sockets)
		for range sockets {
			socket := listen(t, engine, host)
			name := socket.Local().String()
			// Sent before Start, which must not lose it.
			if err := sender.Send(socket.Local(), []byte(name)); err != nil {
				t.Fatal(err)
			}
			err := socket.Start(func(_ time.Time, from netip.AddrPort, data []byte) {
				wrong <- from != sender.Local() || string(data) != name
			})
			if err != nil {
				t.Fatal(err)
			}
		}
		for range sockets {
			if <-wrong {
				t.Fatalf("%v: a datagram came with the wrong sender or content", host)
			}
		}
	}
}

func TestNoAllocationPerDatagram(t *testing.T) {
	if !canPoll {
		t.Skip("the portable back end allocates each sender's address")
	}
	engine := New(Config{})
	defer engine.Close()
	socket, arrived := listen(t, engine, loopback), make(chan struct{})
	if err := socket.Start(func(time.Time, netip.AddrPort, []byte) { arrived <- struct{}{} }); err != nil {
		t.Fatal(err)
	}
	data := make([]byte, 52)
	allocations := testing.AllocsPerRun(200, func() {
		if socket.Send(socket.Local(), data) == nil {
			<-arrived
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations for each datagram", allocations)
	}
}

func TestPortRangeIsKeptAndRunsOut(t *testing.T) {
	network := simnet.New(1)
	engine := New(Config{Network: network, FirstPort: 4001, LastPort: 4006})
	defer engine.Close()
	var ports []uint16
	for range 2 {
		even, odd, err := engine.ListenPair(loopback)
		if err != nil {
			t.Fatal(err)
		}
		ports = append(ports, even.Local().Port(), odd.Local().Port())
	}
	slices.Sort(ports)
	if !slices.Equal(ports, []uint16{4002, 4003, 4004, 4005}) {
		t.Errorf("ports %v", ports)
	}
	if _, _, err := engine.ListenPair(loopback); !errors.Is(err, ErrNoPorts) || network.Sockets() != 4 {
		t.Errorf("a third pair gave %v and left %d sockets open", err, network.Sockets())
	}
}

func TestTimersFireOnTimeAndFollowChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		engine := New(Config{})
		defer engine.Close()
		start, fired := time.Now(), make(chan time.Duration, 4)
		timer := func(after time.Duration) *Timer {
			timer := engine.NewTimer(func(now time.Time) { fired <- now.Sub(start) })
			timer.Set(start.Add(after))
			synctest.Wait()
			return timer
		}
		timer(3 * time.Second)
		timer(time.Second).Stop()
		timer(5 * time.Second).Set(start.Add(time.Millisecond))
		timer(2 * time.Second).Set(start.Add(2 * time.Hour))
		for _, want := range []time.Duration{time.Millisecond, 3 * time.Second, 2 * time.Hour} {
			if got := <-fired; got != want {
				t.Errorf("fired after %v, want %v", got, want)
			}
		}
	})
}
