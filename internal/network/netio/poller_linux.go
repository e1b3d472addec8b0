//go:build amd64 || arm64

package netio

import (
	"errors"
	"net/netip"
	"os"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tetraphone/tetraphone/internal/network/prefetch"
)

const (
	canPoll = true
	// idleRounds is how often a busy poller finds nothing before it waits to be woken.
	idleRounds = 8
)

// poller reads many sockets from one goroutine. Their epoll set is within
// an outer one, and only that is known to Go's own poller. So an idle
// worker holds no thread, and a busy one, which looks once in a slot, can keep
// each packet from waking the runtime.
type poller struct {
	outer *os.File
	batch *sendBatch
	epoch time.Time

	// Only run touches these.
	disarmed bool
	round    uint64
	inbox    lazyRing
	buffer   []byte

	mu    sync.Mutex
	fd    int        // -1 once closed
	conns []*rawConn // by descriptor
	count int
}

func newPoller(epoch time.Time, batch *sendBatch) (*poller, error) {
	set, err1 := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	outer, err2 := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	err := errors.Join(err1, err2)
	if err == nil {
		err = errors.Join(unix.SetNonblock(outer, true), unix.EpollCtl(outer, unix.EPOLL_CTL_ADD, set, &unix.EpollEvent{Events: unix.EPOLLIN}))
	}
	if err != nil {
		_, _ = unix.Close(set), unix.Close(outer) // either may be -1
		return nil, os.NewSyscallError("epoll", err)
	}
	p := &poller{
		outer: os.NewFile(uintptr(outer), "epoll"), batch: batch, epoch: epoch,
		buffer: make([]byte, MaxDatagram), fd: set,
	}
	go p.run(set)
	return p, nil
}

func (p *poller) run(set int) {
	defer unix.Close(set)
	defer p.inbox.close()
	raw, err := p.outer.SyscallConn()
	if err != nil {
		return
	}
	events := make([]unix.EpollEvent, 512)
	var ready, idle int
	var busy bool
	poll := func(outer uintptr) bool {
		p.disarm(int(outer), set, busy && idle < idleRounds)
		// It cannot block, and made raw it does not wake the runtime's monitor.
		n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(set), uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0)
		ready = max(0, int(n))
		return ready > 0 || errno != 0 || p.disarmed
	}
	for raw.Read(poll) == nil {
		idle++
		if ready > 0 {
			idle = 0
		}
		var behind bool
		busy, behind = p.read(events[:ready])
		if busy && !behind && ready < len(events) {
			time.Sleep(slot - time.Since(p.epoch)%slot) // with the timers, so that one wake-up serves both
		}
	}
}

func (p *poller) disarm(outer, set int, on bool) {
	if on == p.disarmed {
		return
	}
	event := unix.EpollEvent{Events: unix.EPOLLIN}
	if on {
		event.Events = 0
	}
	if unix.EpollCtl(outer, unix.EPOLL_CTL_MOD, set, &event) == nil {
		p.disarmed = on
	}
}

// read takes one datagram from each socket that is ready. If one was ready in
// the last round too, more may wait there, and the poller is behind.
func (p *poller) read(events []unix.EpollEvent) (busy, behind bool) {
	p.round++
	p.mu.Lock()
	busy = p.count > busySockets
	p.mu.Unlock()
	for len(events) > 0 {
		some := events[:min(len(events), batchSize)]
		events = events[len(some):]
		if busy && len(some) > 1 && p.inbox.get(MaxDatagram) != nil {
			behind = p.readTogether(some) || behind
		} else {
			behind = p.readEach(some) || behind
		}
	}
	return busy, behind
}

func (p *poller) readEach(events []unix.EpollEvent) (behind bool) {
	now := time.Now()
	for _, event := range events {
		p.mu.Lock()
		conn := p.find(event.Fd)
		p.mu.Unlock()
		if conn == nil {
			continue
		}
		if n, from, ok := conn.read(p.buffer); ok {
			behind = p.deliver(now, conn, from, p.buffer[:n]) || behind
		}
	}
	return behind
}

func (p *poller) readTogether(events []unix.EpollEvent) (behind bool) {
	// A socket leaves the table before it is closed, so the lock keeps these open.
	p.mu.Lock()
	for _, event := range events {
		prefetch.Object(p.find(event.Fd))
	}
	for _, event := range events {
		if conn := p.find(event.Fd); conn != nil {
			prefetch.Object(conn.plan.Load())
			p.inbox.ring.addReceive(conn)
		}
	}
	batch := p.inbox.ring.run(opReceive)
	p.mu.Unlock()

	p.batch.hold()
	defer p.batch.release()
	now := time.Now()
	for i := range batch {
		if i+1 < len(batch) {
			batch[i+1].conn.plan.Load().Fetch()
		}
		d := &batch[i]
		if d.result >= 0 {
			behind = p.deliver(now, d.conn, d.addr.get(), d.buffer[:d.result]) || behind
		}
		d.conn = nil
	}
	return behind
}

func (p *poller) deliver(now time.Time, conn *rawConn, from netip.AddrPort, data []byte) (again bool) {
	again, conn.round = conn.round+1 == p.round, p.round
	if again {
		conn.noteBacklog()
	}
	conn.receive(now, from, data)
	return again
}

func (p *poller) find(descriptor int32) *rawConn {
	if int(descriptor) >= len(p.conns) {
		return nil
	}
	return p.conns[descriptor]
}

func (p *poller) add(conn *rawConn) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conns = append(p.conns, make([]*rawConn, max(0, int(conn.number)+1-len(p.conns)))...)
	p.conns[conn.number] = conn
	p.count++
	event := unix.EpollEvent{Events: unix.EPOLLIN, Fd: conn.number}
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(p.fd, unix.EPOLL_CTL_ADD, int(conn.number), &event))
}

func (p *poller) remove(conn *rawConn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.find(conn.number) == conn {
		p.conns[conn.number] = nil
		p.count--
		// Closing would not do: a child process may hold the socket until it executes.
		_ = unix.EpollCtl(p.fd, unix.EPOLL_CTL_DEL, int(conn.number), nil)
	}
}

func (p *poller) bind(local netip.AddrPort, dscp uint8) (conn, error) {
	conn, err := openRaw(local, dscp)
	if err != nil {
		return nil, err
	}
	conn.poller = p
	return conn, nil
}

func (p *poller) close() {
	p.mu.Lock()
	p.fd = -1
	p.mu.Unlock()
	_ = p.outer.Close()
}
