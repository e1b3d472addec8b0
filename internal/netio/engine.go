// Package netio reads the UDP sockets and runs the timers of many media
// streams on a few goroutines.
//
// On Linux a worker polls all its sockets with one epoll set. Elsewhere, and on
// a [Network] of the caller's, each socket has a goroutine that reads it.
//
// Callbacks must not block. Nothing here waits for one to return, so the
// caller may close a socket or stop a timer under the lock that its callbacks
// take, and must expect one last call afterwards.
package netio

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"syscall"
	"time"
)

const (
	maxWorkers = 8
	// Sockets and timers are dealt to the workers in runs of this length, so
	// that a phone with a few calls starts only one.
	runLength = 96

	// A worker that has more than busyLoad sockets or timers wakes only once in
	// a slot, since wake-ups then cost more than the packets.
	busyLoad = 200
	slot     = 3 * time.Millisecond
)

// The default ports lie below those that systems hand out, so that neighbours are free too.
const DefaultFirstPort, DefaultLastPort = 10000, 32767

// Network opens UDP sockets in place of the operating system.
type Network interface {
	ListenPacket(addr netip.AddrPort) (net.PacketConn, error)
}

// Tap sees all traffic. It must not keep data.
type Tap interface {
	Datagram(at time.Time, from, to netip.AddrPort, data []byte)
	Segment(at time.Time, from, to netip.AddrPort, data []byte)
}

// Config sets up an [Engine]. Every field is optional.
type Config struct {
	Network Network
	Tap     Tap
	// FirstPort and LastPort bound the ports. The default is 10000 to 32767.
	FirstPort, LastPort uint16
	DSCP                uint8
}

// ErrNoPorts is wrapped by the error for a port range that is used up.
var ErrNoPorts = errors.New("no free media port")

// Engine owns the workers. It is safe for concurrent use.
type Engine struct {
	config Config

	mu              sync.Mutex
	closed          bool
	pollers         []*poller
	schedulers      []*scheduler
	sockets, timers int // ever made
	nextPort        int // counted from FirstPort
}

// New returns an Engine, which starts its workers as they are needed.
func New(config Config) *Engine {
	return &Engine{config: config, nextPort: rand.N(1 << 16)}
}

// workerFor returns the index of the worker that takes the nth socket or timer.
func workerFor(n int) int { return n / runLength % min(runtime.GOMAXPROCS(0), maxWorkers) }

// Listen opens a socket on a free port.
func (e *Engine) Listen(host netip.Addr) (*Socket, error) {
	sockets, err := e.listenRun(host, 1)
	if err != nil {
		return nil, err
	}
	return sockets[0], nil
}

// ListenPair opens sockets on an even port and the next (RFC 3550 §11).
func (e *Engine) ListenPair(host netip.Addr) (even, odd *Socket, err error) {
	sockets, err := e.listenRun(host, 2)
	if err != nil {
		return nil, nil, err
	}
	return sockets[0], sockets[1], nil
}

// listenRun opens n neighbouring ports, the first a multiple of n.
func (e *Engine) listenRun(host netip.Addr, n int) ([]*Socket, error) {
	first, last := int(e.config.FirstPort), int(e.config.LastPort)
	if first == 0 {
		first, last = DefaultFirstPort, DefaultLastPort
	}
	for range last - first + 1 {
		port := first + e.takePort()%(last-first+1)
		if port%n != 0 || port+n-1 > last {
			continue
		}
		sockets, err := e.bindRun(host, port, n)
		if !IsInUse(err) {
			return sockets, err
		}
	}
	return nil, fmt.Errorf("%w in %d-%d, and a call needs up to three; widen the range or make fewer calls", ErrNoPorts, first, last)
}

func (e *Engine) takePort() int {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.nextPort++
	return e.nextPort
}

// IsInUse reports whether err says that another socket has the address.
func IsInUse(err error) bool {
	const inUseOnWindows, reservedOnWindows = syscall.Errno(10048), syscall.Errno(10013)
	return errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, inUseOnWindows) || errors.Is(err, reservedOnWindows)
}

func (e *Engine) bindRun(host netip.Addr, port, n int) ([]*Socket, error) {
	var sockets []*Socket
	for i := range n {
		local := netip.AddrPortFrom(host, uint16(port+i))
		conn, err := e.bind(local)
		if err != nil {
			for _, socket := range sockets {
				socket.Close()
			}
			return nil, fmt.Errorf("open media port %v: %w", local, err)
		}
		sockets = append(sockets, &Socket{conn: conn, local: local, tap: e.config.Tap})
	}
	return sockets, nil
}

func (e *Engine) bind(local netip.AddrPort) (conn, error) {
	if e.config.Network != nil || !canPoll {
		packetConn, err := ListenUDP(e.config.Network, local, e.config.DSCP)
		return portableConn{packetConn}, err
	}
	poller, err := e.poller()
	if err != nil {
		return nil, err
	}
	return poller.bind(local, e.config.DSCP)
}

func (e *Engine) poller() (*poller, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return nil, net.ErrClosed
	}
	i := workerFor(e.sockets)
	if i >= len(e.pollers) {
		p, err := newPoller()
		if err != nil {
			return nil, err
		}
		i, e.pollers = len(e.pollers), append(e.pollers, p)
	}
	e.sockets++
	return e.pollers[i], nil
}

// NewTimer returns a stopped timer that calls fire.
func (e *Engine) NewTimer(fire func(now time.Time)) *Timer {
	e.mu.Lock()
	defer e.mu.Unlock()
	i := workerFor(e.timers)
	if i >= len(e.schedulers) {
		i, e.schedulers = len(e.schedulers), append(e.schedulers, newScheduler())
		if !e.closed {
			go e.schedulers[i].run()
		}
	}
	e.timers++
	return &Timer{scheduler: e.schedulers[i], fire: fire, index: unscheduled}
}

// Close ends the workers. Each socket must still be closed by its owner.
func (e *Engine) Close() {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return
	}
	e.closed = true
	for _, p := range e.pollers {
		p.close()
	}
	for _, s := range e.schedulers {
		close(s.closed)
	}
}
