package simnet_test

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
)

var (
	addrA = netip.MustParseAddrPort("127.0.0.1:1000")
	addrB = netip.MustParseAddrPort("127.0.0.2:2000")
)

func listen(t *testing.T, n *simnet.Network, addr netip.AddrPort) net.PacketConn {
	t.Helper()
	c, err := n.ListenPacket(addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

type arrival struct {
	from, data string
	after      time.Duration
}

// exchange sends the numbers below count from A to B, all at once, and returns what arrives.
func exchange(t *testing.T, n *simnet.Network, count int) []arrival {
	t.Helper()
	a, b := listen(t, n, addrA), listen(t, n, addrB)
	for i := range count {
		if _, err := a.WriteTo([]byte(strconv.Itoa(i)), b.LocalAddr()); err != nil {
			t.Fatal(err)
		}
	}
	return drain(t, b)
}

func drain(t *testing.T, c net.PacketConn) (got []arrival) {
	t.Helper()
	start, buf := time.Now(), make([]byte, 100)
	if err := c.SetReadDeadline(start.Add(time.Minute)); err != nil {
		t.Fatal(err)
	}
	for {
		n, from, err := c.ReadFrom(buf)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return got
		} else if err != nil {
			t.Fatal(err)
		}
		got = append(got, arrival{from.(*net.UDPAddr).String(), string(buf[:n]), time.Since(start)})
	}
}

func TestEqualDelaysKeepOrder(t *testing.T) {
	for _, delay := range []time.Duration{0, 30 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			n := simnet.New(1)
			n.Impair(simnet.Impairment{Delay: delay})
			var want []arrival
			for i := range 200 {
				want = append(want, arrival{addrA.String(), strconv.Itoa(i), delay})
			}
			if got := exchange(t, n, len(want)); !slices.Equal(got, want) {
				t.Errorf("delay %v: got %v", delay, got)
			}
		})
	}
}

func TestRuleDropsDelaysDuplicatesAltersAndInjects(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := simnet.New(1)
		n.SetRule(func(_, to netip.AddrPort, data []byte) []simnet.Delivery {
			switch string(data) {
			case "0":
				return nil
			case "1":
				return []simnet.Delivery{{Data: data, Delay: time.Second}, {Data: data}}
			}
			n.Inject(netip.MustParseAddrPort("127.0.0.9:9"), to, []byte("stray"))
			n.SetRule(nil)
			return simnet.Pass([]byte("altered"))
		})
		a := addrA.String()
		want := []arrival{{a, "1", 0}, {"127.0.0.9:9", "stray", 0}, {a, "altered", 0}, {a, "3", 0}, {a, "1", time.Second}}
		if got := exchange(t, n, 4); !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestImpairmentIsSeededAndKeepsItsRates(t *testing.T) {
	const sent = 2000
	path := simnet.Impairment{Loss: 0.2, Duplicate: 0.1, Delay: time.Second, Jitter: time.Second}
	run := func(seed uint64) (got []arrival) {
		synctest.Test(t, func(t *testing.T) {
			n := simnet.New(seed)
			n.Impair(path)
			got = exchange(t, n, sent)
		})
		return got
	}
	got := run(1)
	if !slices.Equal(got, run(1)) || slices.Equal(got, run(2)) {
		t.Error("the outcome does not follow the seed")
	}
	distinct := make(map[string]bool)
	for _, a := range got {
		distinct[a.data] = true
		if a.after < path.Delay || a.after > path.Delay+path.Jitter {
			t.Fatalf("a datagram took %v", a.after)
		}
	}
	// The bounds are four standard deviations.
	if lost, twice := sent-len(distinct), len(got)-len(distinct); lost < 328 || lost > 472 || twice < 112 || twice > 208 {
		t.Errorf("%d lost and %d duplicated, want about 400 and 160", lost, twice)
	}
}

func TestPorts(t *testing.T) {
	n := simnet.New(1)
	first := listen(t, n, netip.MustParseAddrPort("[::1]:0"))
	second := listen(t, n, netip.MustParseAddrPort("[::1]:0"))
	addr := first.LocalAddr().(*net.UDPAddr).AddrPort()
	if addr.Port() == 0 || addr.String() == second.LocalAddr().String() {
		t.Errorf("picked %v and %v", addr, second.LocalAddr())
	}
	if _, err := n.ListenPacket(addr); !errors.Is(err, syscall.EADDRINUSE) {
		t.Errorf("second bind: %v", err)
	}
	first.Close()
	if got := n.Sockets(); got != 1 {
		t.Errorf("%d sockets are open, want 1", got)
	}
	listen(t, n, addr)
}

func TestWildcardSocket(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := listen(t, simnet.New(1), netip.MustParseAddrPort("0.0.0.0:2000"))
		if _, err := c.WriteTo([]byte("x"), net.UDPAddrFromAddrPort(addrB)); err != nil {
			t.Fatal(err)
		}
		if got := drain(t, c); !slices.Equal(got, []arrival{{"127.0.0.1:2000", "x", 0}}) {
			t.Errorf("got %v", got)
		}
	})
}

func TestBlockedReadIsInterrupted(t *testing.T) {
	for want, interrupt := range map[error]func(net.PacketConn) error{
		net.ErrClosed:          net.PacketConn.Close,
		os.ErrDeadlineExceeded: func(c net.PacketConn) error { return c.SetDeadline(time.Now()) },
	} {
		synctest.Test(t, func(t *testing.T) {
			c := listen(t, simnet.New(1), addrA)
			result := make(chan error)
			go func() {
				_, _, err := c.ReadFrom(nil)
				result <- err
			}()
			synctest.Wait()
			if err := interrupt(c); err != nil {
				t.Fatal(err)
			}
			if err := <-result; !errors.Is(err, want) {
				t.Errorf("read: %v, want %v", err, want)
			}
			if _, err := c.WriteTo(nil, c.LocalAddr()); !errors.Is(err, want) {
				t.Errorf("write: %v, want %v", err, want)
			}
		})
	}
}
