package netio

import (
	"errors"
	"net"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
)

// countingNetwork counts the attempts to open a port.
type countingNetwork struct {
	*simnet.Network
	attempts int
}

func (n *countingNetwork) ListenPacket(addr netip.AddrPort) (net.PacketConn, error) {
	n.attempts++
	return n.Network.ListenPacket(addr)
}

func TestAFullRangeIsRefusedWithoutASearchEachTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const ports = 1000
		network, host := &countingNetwork{Network: simnet.New(1)}, netip.MustParseAddr("127.0.0.1")
		config := Config{Network: network, FirstPort: 20000, LastPort: 20000 + ports - 1}
		owner, other := New(config), New(config)
		var last *Socket
		for range ports {
			var err error
			if last, err = owner.Listen(host); err != nil {
				t.Fatal(err)
			}
		}
		for engine, most := range map[*Engine]int{owner: 0, other: ports + 2*leaps} {
			network.attempts = 0
			for range 100 {
				if _, _, err := engine.ListenPair(host); !errors.Is(err, ErrNoPorts) {
					t.Fatalf("got %v", err)
				}
			}
			if network.attempts > most {
				t.Errorf("100 refusals took %d attempts, want at most %d", network.attempts, most)
			}
		}
		for _, engine := range []*Engine{owner, other} {
			last.Close()
			last.Close()
			<-time.After(respite)
			socket, err := engine.Listen(host)
			if err != nil || socket.Local() != last.Local() {
				t.Fatalf("the one free port is not found: %v", err)
			}
			last = socket
		}
	})
}
