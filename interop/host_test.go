//go:build interop

package interop

import (
	"fmt"
	"net/netip"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// host is a network namespace that is joined to a bridge.
type host struct {
	t    *testing.T
	pid  string
	addr netip.Addr
	// env is for the programs that start here.
	env []string
}

// newHost makes a namespace, which lasts as long as a process that holds it.
func newHost(t *testing.T) *host {
	t.Helper()
	holder := start(t, "unshare", "--net", "sh", "-c", "ip link set lo up && echo ready && exec cat")
	holder.waitLine("ready")
	return &host{t: t, pid: strconv.Itoa(holder.cmd.Process.Pid)}
}

func (h *host) ip(arguments string) {
	h.t.Helper()
	run(h.t, "nsenter", slices.Concat([]string{"--net", "--target", h.pid, "ip"}, strings.Fields(arguments))...)
}

// bridged returns n hosts on one link, with addresses from a prefix.
func bridged(t *testing.T, prefix netip.Prefix, n int) []*host {
	t.Helper()
	hub, addr := newHost(t), prefix.Addr()
	hub.ip("link add bridge0 up type bridge mcast_snooping 0")
	var hosts []*host
	for i := range n {
		h := newHost(t)
		addr = addr.Next()
		h.addr, hosts = addr, append(hosts, h)
		hub.ip(fmt.Sprintf("link add port%d master bridge0 up type veth peer name eth0 netns %s", i, h.pid))
		h.ip(fmt.Sprintf("address add %v/%d dev eth0 %s", addr, prefix.Bits(), map[bool]string{true: "nodad"}[addr.Is6()]))
		h.ip("link set eth0 up")
	}
	return hosts
}

func (h *host) start(password string, args ...string) product {
	h.t.Helper()
	cmd := exec.Command("nsenter", slices.Concat([]string{"--net", "--target", h.pid, binary, "--json"}, args)...)
	cmd.Env = append([]string{"TETRAPHONE_PASSWORD=" + password}, h.env...)
	return product{startCommand(h.t, cmd)}
}
