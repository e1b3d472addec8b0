// Package netio reads the UDP sockets and runs the timers of many media
// streams on a few goroutines.
//
// On Linux a worker polls all its sockets with one epoll set, and under load it
// sends and receives in batches by io_uring, where that is allowed. Elsewhere,
// and on a [Network] of the caller's, each socket has a goroutine that reads it.
//
// Callbacks must not block. Nothing here waits for one to return, so the
// caller may close a socket or stop a timer under the lock that its callbacks
// take, and must expect one last call afterwards.
package netio

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"
)

const (
	// A worker that has more than these sockets or timers wakes only once in
	// a slot, since wake-ups then cost more than the packets.
	busySockets, busyTimers = 200, 48
	slot                    = 4 * time.Millisecond
)

// The default ports lie below those that systems hand out, so that neighbours are free too.
const (
	DefaultFirstPort = 10000
	DefaultLastPort  = 32767
)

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
	*shared
	pinned *worker // nil unless made by OnOneWorker
}

type shared struct {
	config Config
	epoch  time.Time // of the slots

	mu                        sync.Mutex
	closed                    bool
	workers                   [maxWorkers]worker
	sockets, timers, pinnings int // ever assigned
	ports                     map[netip.Addr]*portRange
}

// New returns an Engine, which starts its workers as they are needed.
func New(config Config) *Engine {
	if config.FirstPort == 0 {
		config.FirstPort, config.LastPort = DefaultFirstPort, DefaultLastPort
	}
	return &Engine{shared: &shared{config: config, epoch: time.Now(), ports: map[netip.Addr]*portRange{}}}
}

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

// listenRun opens one or two neighbouring ports, the first a multiple of n.
func (e *Engine) listenRun(host netip.Addr, n int) ([]*Socket, error) {
	ports := e.portsOf(host)
	for {
		port, found := ports.take(time.Now(), n)
		if !found {
			return nil, fmt.Errorf("%w in %d-%d, and a call needs up to three; widen the range or make fewer calls", ErrNoPorts, e.config.FirstPort, e.config.LastPort)
		}
		sockets, err := e.bindRun(ports, host, port, n)
		ports.note(time.Now(), n, IsInUse(err))
		if !IsInUse(err) {
			return sockets, err
		}
	}
}

// IsInUse reports whether err says that another socket has the address.
func IsInUse(err error) bool {
	const inUseOnWindows, reservedOnWindows = syscall.Errno(10048), syscall.Errno(10013)
	return errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, inUseOnWindows) || errors.Is(err, reservedOnWindows)
}

// bindRun gives the ports back if it fails.
func (e *Engine) bindRun(ports *portRange, host netip.Addr, port, n int) ([]*Socket, error) {
	var sockets []*Socket
	for i := range n {
		local := netip.AddrPortFrom(host, uint16(port+i))
		conn, err := e.bind(local)
		if err != nil {
			for _, socket := range sockets {
				socket.Close()
			}
			for ; i < n; i++ {
				ports.release(port + i)
			}
			return nil, fmt.Errorf("open media port %v: %w", local, err)
		}
		sockets = append(sockets, &Socket{conn: conn, local: local, tap: e.config.Tap, ports: ports})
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

// NewTimer returns a stopped timer that calls fire.
func (e *Engine) NewTimer(fire func(now time.Time)) *Timer {
	return &Timer{scheduler: e.scheduler(), fire: fire, index: unscheduled}
}

// Close ends the workers. Each socket must still be closed by its owner.
func (e *Engine) Close() {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return
	}
	e.closed = true
	for i := range e.workers {
		e.workers[i].close()
	}
}
