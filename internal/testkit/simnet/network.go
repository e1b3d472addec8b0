// Package simnet is a UDP network in memory, for tests.
//
// It starts no goroutine and blocks only on channels, so inside a
// testing/synctest bubble whole calls run on simulated time. Create the
// Network inside the bubble that uses it. All methods are safe for concurrent
// use.
//
// A seed repeats a run: when each datagram is sent, and what becomes of it.
// Keys and identifiers stay random, and goroutines that are ready at the same
// instant run in any order.
package simnet

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"sort"
	"sync"
	"syscall"
	"time"
)

// The dynamic port range (RFC 6335 §6).
const firstDynamicPort, dynamicPorts = 49152, 16384

// Network carries datagrams between the sockets opened on it. Every address
// is local to it. A datagram to a port where nobody listens is lost.
type Network struct {
	generators *generators

	// ruleCalls lets a Rule keep state without a lock of its own.
	ruleCalls sync.Mutex

	mu       sync.Mutex
	rule     Rule
	conns    map[netip.AddrPort]*conn
	members  []*conn    // of multicast groups
	picked   int        // dynamic ports tried so far
	inFlight []datagram // by time of arrival, then by time of sending
	arrivals *time.Timer
}

type datagram struct {
	from, to netip.AddrPort
	data     []byte
	due      time.Time
}

// New returns a network that delivers everything at once and in order.
// The seed fixes the choices of [Network.Impair] and [Network.Random].
func New(seed uint64) *Network {
	return &Network{generators: newGenerators(seed), conns: make(map[netip.AddrPort]*conn)}
}

// ListenPacket opens a socket whose addresses are of type *net.UDPAddr. Port 0
// picks a free port. A port in use gives an error that is syscall.EADDRINUSE.
// A socket on the unspecified address gets what no other socket is bound to,
// and sends from the loopback address. Many sockets can share a multicast address.
func (n *Network) ListenPacket(addr netip.AddrPort) (net.PacketConn, error) {
	addr = unmap(addr)
	fail := func(err error) (net.PacketConn, error) {
		return nil, &net.OpError{Op: "listen", Net: "udp", Addr: net.UDPAddrFromAddrPort(addr), Err: err}
	}
	if !addr.IsValid() {
		return fail(syscall.EADDRNOTAVAIL)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if addr.Addr().IsMulticast() {
		n.members = append(n.members, newConn(n, addr))
		return n.members[len(n.members)-1], nil
	}
	if addr.Port() == 0 {
		addr = n.pickPort(addr.Addr())
	}
	if addr.Port() == 0 || n.conns[addr] != nil {
		return fail(syscall.EADDRINUSE)
	}
	c := newConn(n, addr)
	n.conns[addr] = c
	return c, nil
}

// pickPort returns a free address on host, with port 0 if there is none.
func (n *Network) pickPort(host netip.Addr) netip.AddrPort {
	for range dynamicPorts {
		addr := netip.AddrPortFrom(host, uint16(firstDynamicPort+n.picked%dynamicPorts))
		n.picked++
		if n.conns[addr] == nil {
			return addr
		}
	}
	return netip.AddrPortFrom(host, 0)
}

// Sockets returns the number of open sockets, for finding leaks.
func (n *Network) Sockets() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return len(n.conns) + len(n.members)
}

// SetRule puts rule in charge of all that is sent from now on. With nil the
// network is perfect again.
func (n *Network) SetRule(rule Rule) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.rule = rule
}

// Impair sets the rule of i, with the network's seed.
func (n *Network) Impair(i Impairment) { n.SetRule(i.Rule(n.generators.seed)) }

// Inject delivers a copy of data at once, as if from had sent it. The rule
// does not see it.
func (n *Network) Inject(from, to netip.AddrPort, data []byte) {
	n.carry(unmap(from), unmap(to), Delivery{Data: data})
}

func (n *Network) send(from, to netip.AddrPort, data []byte) {
	n.ruleCalls.Lock()
	defer n.ruleCalls.Unlock()
	n.mu.Lock()
	rule := n.rule
	n.mu.Unlock()
	if rule == nil {
		n.carry(from, to, Delivery{Data: data})
		return
	}
	for _, d := range rule(from, to, bytes.Clone(data)) {
		n.carry(from, to, d)
	}
}

func (n *Network) carry(from, to netip.AddrPort, d Delivery) {
	n.mu.Lock()
	defer n.mu.Unlock()
	due := time.Now().Add(max(d.Delay, 0))
	at := sort.Search(len(n.inFlight), func(i int) bool { return n.inFlight[i].due.After(due) })
	n.inFlight = slices.Insert(n.inFlight, at, datagram{from, to, bytes.Clone(d.Data), due})
	n.deliverDue()
}

// deliverDue hands over what has arrived and sets the timer for the rest.
// One timer serves all datagrams, as timers that expire together run in any order.
func (n *Network) deliverDue() {
	now := time.Now()
	for len(n.inFlight) > 0 && !n.inFlight[0].due.After(now) {
		if c := n.listener(n.inFlight[0].to); c != nil {
			c.enqueue(n.inFlight[0])
		}
		for _, member := range n.members {
			if member.addr == n.inFlight[0].to {
				member.enqueue(n.inFlight[0])
			}
		}
		n.inFlight = n.inFlight[1:]
	}
	if len(n.inFlight) == 0 {
		return
	}
	wait := n.inFlight[0].due.Sub(now)
	if n.arrivals != nil {
		n.arrivals.Reset(wait)
		return
	}
	n.arrivals = time.AfterFunc(wait, func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.deliverDue()
	})
}

func (n *Network) listener(to netip.AddrPort) *conn {
	if c := n.conns[to]; c != nil {
		return c
	}
	wildcard := netip.IPv6Unspecified()
	if to.Addr().Is4() {
		wildcard = netip.IPv4Unspecified()
	}
	return n.conns[netip.AddrPortFrom(wildcard, to.Port())]
}

func (n *Network) release(c *conn) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.conns, c.addr)
	n.members = slices.DeleteFunc(n.members, func(member *conn) bool { return member == c })
}

func unmap(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}
