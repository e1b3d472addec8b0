//go:build interop && linux && portaudio

package interop

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// wire routes IPv4 between hosts, and can do so badly. It stands in for netem,
// which not every kernel has.
type wire struct {
	hosts   []*host
	devices map[netip.Addr]*os.File

	mu     sync.Mutex
	bad    bool
	cut    netip.Addr
	counts map[flow]int
	random *rand.Rand
}

// flow is the addresses and ports of a packet without IP options.
type flow [12]byte

func newWire(t *testing.T, hosts int) *wire {
	t.Helper()
	w := &wire{devices: map[netip.Addr]*os.File{}, counts: map[flow]int{}, random: rand.New(rand.NewPCG(1, 0))}
	for i := range hosts {
		h := newHost(t)
		h.addr = netip.AddrFrom4([4]byte{192, 0, 2, byte(1 + i)})
		device, name := openTunnel(t)
		run(t, "ip", "link", "set", name, "netns", h.pid, "name", "eth0")
		h.ip(fmt.Sprintf("address add %v/24 dev eth0", h.addr))
		h.ip("link set eth0 up")
		w.hosts, w.devices[h.addr] = append(w.hosts, h), device
	}
	for _, device := range w.devices {
		go w.route(device)
	}
	return w
}

func openTunnel(t *testing.T) (device *os.File, name string) {
	t.Helper()
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		t.Fatalf("cannot open /dev/net/tun: %v", err)
	}
	request, _ := unix.NewIfreq(fmt.Sprint("wire", newPort())) // which is short enough
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		t.Fatal(err)
	}
	device = os.NewFile(uintptr(fd), "tunnel")
	t.Cleanup(func() { device.Close() })
	return device, request.Name()
}

func (w *wire) route(device *os.File) {
	const ipv4, source, destination, flowEnd = 4, 12, 16, 24
	for {
		packet := make([]byte, 1500)
		n, err := device.Read(packet)
		if err != nil {
			return
		}
		if n < flowEnd || packet[0]>>4 != ipv4 {
			continue
		}
		from, to := netip.AddrFrom4([4]byte(packet[source:])), netip.AddrFrom4([4]byte(packet[destination:]))
		// A packet for no host, or for one whose test is over, is lost.
		deliver := func() { _, _ = w.devices[to].Write(packet[:n]) }
		switch delay, lost := w.fate(from, to, flow(packet[source:])); {
		case lost:
		case delay > 0:
			time.AfterFunc(delay, deliver)
		default:
			deliver()
		}
	}
}

func (w *wire) fate(from, to netip.Addr, f flow) (delay time.Duration, lost bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if from == w.cut || to == w.cut || !w.bad {
		return 0, from == w.cut || to == w.cut
	}
	// Counted, not drawn: a draw could lose every repeat of a request. The third is lost first, so that short flows suffer too.
	w.counts[f]++
	return time.Duration(w.random.Int64N(int64(60 * time.Millisecond))), w.counts[f]%10 == 3
}

// spoil loses a tenth of each flow from now on, and adds up to 60 ms of jitter.
func (w *wire) spoil() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.bad = true
}

// partition cuts a host off for a time, and returns when that is over.
func (w *wire) partition(h *host, length time.Duration) {
	set := func(cut netip.Addr) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.cut = cut
	}
	set(h.addr)
	<-time.After(length)
	set(netip.Addr{})
}
