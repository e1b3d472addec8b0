//go:build interop && linux

package netio

import (
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

func TestASocketHearsOnlyItsOwnGroup(t *testing.T) {
	if os.Getenv("TETRAPHONE_IN_NAMESPACE") == "" {
		t.Fatal("this test sends multicast; run it under scripts/in-namespace")
	}
	ip := func(arguments string) {
		if out, err := exec.Command("ip", strings.Fields(arguments)...).CombinedOutput(); err != nil {
			t.Fatalf("ip %s: %v: %s", arguments, err, out)
		}
	}
	ip("link add near up type veth peer name far")
	t.Cleanup(func() { ip("link delete near") })
	ip("link set far up")
	ip("address add 192.0.2.1/24 dev near")
	ip("address add 2001:db8::1/64 dev near nodad")
	ip("-6 route replace multicast ff00::/8 dev near table local") // or it would come only with the carrier

	for name, c := range map[string]struct{ host, ours, other string }{
		"IPv4":            {"192.0.2.1", "239.255.0.1:5100", "239.255.0.2:5100"},
		"IPv6":            {"2001:db8::1", "[ff15::1]:5100", "[ff15::2]:5100"},
		"IPv6 link-local": {"2001:db8::1", "[ff12::1]:5100", "[ff12::2]:5100"},
	} {
		t.Run(name, func(t *testing.T) {
			host, ours, other := netip.MustParseAddr(c.host), netip.MustParseAddrPort(c.ours), netip.MustParseAddrPort(c.other)
			engine := New(Config{})
			defer engine.Close()
			first, second, neighbour := hearGroup(t, engine, ours, host), hearGroup(t, engine, ours, host), hearGroup(t, engine, other, host)
			sender, err := engine.OpenMulticast(host, 1)
			if err != nil {
				t.Fatal(err)
			}
			defer sender.Close()
			for _, step := range []struct {
				to        netip.AddrPort
				listeners []<-chan string
			}{
				{netip.AddrPortFrom(host, ours.Port()), nil},
				{other, []<-chan string{neighbour}},
				{ours, []<-chan string{first, second}},
			} {
				if err := sender.Send(step.to, []byte(step.to.String())); err != nil {
					t.Fatal(err)
				}
				for _, listener := range step.listeners {
					expectNext(t, listener, step.to.String())
				}
			}
		})
	}
}

func hearGroup(t *testing.T, engine *Engine, group netip.AddrPort, via netip.Addr) <-chan string {
	t.Helper()
	socket, err := engine.Join(group, via)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(socket.Close)
	heard := make(chan string, 8)
	if err := socket.Start(func(_ time.Time, _ netip.AddrPort, data []byte) { heard <- string(data) }); err != nil {
		t.Fatal(err)
	}
	return heard
}

func expectNext(t *testing.T, heard <-chan string, want string) {
	t.Helper()
	select {
	case got := <-heard:
		if got != want {
			t.Errorf("a member of %s heard what was sent to %s", want, got)
		}
	case <-time.After(time.Minute):
		t.Fatalf("a member of %s heard nothing", want)
	}
}
