//go:build amd64 || arm64

package netio

import (
	"net/netip"
	"os"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const canPoll = true

// poller reads many sockets from one goroutine. Only its epoll set is known to
// Go's own poller, so an idle worker holds no thread.
type poller struct {
	file *os.File

	mu    sync.Mutex
	fd    int // -1 once closed
	conns map[int32]*rawConn
}

func newPoller() (*poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	if err := unix.SetNonblock(fd, true); err != nil {
		_ = unix.Close(fd)
		return nil, os.NewSyscallError("fcntl", err)
	}
	p := &poller{file: os.NewFile(uintptr(fd), "epoll"), fd: fd, conns: map[int32]*rawConn{}}
	go p.run()
	return p, nil
}

func (p *poller) run() {
	raw, err := p.file.SyscallConn()
	if err != nil {
		return
	}
	events, buffer := make([]unix.EpollEvent, 512), make([]byte, MaxDatagram)
	var ready int
	poll := func(fd uintptr) bool {
		// It cannot block, and made raw it does not wake the runtime's monitor.
		n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, fd, uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0)
		ready = int(n)
		return ready > 0 || errno != 0
	}
	for raw.Read(poll) == nil {
		now, load := time.Now(), 0
		for _, event := range events[:max(ready, 0)] {
			var conn *rawConn
			if conn, load = p.lookUp(event.Fd); conn != nil {
				conn.read(now, buffer, load > busyLoad)
			}
		}
		if load > busyLoad && ready < len(events) {
			time.Sleep(time.Until(now.Add(slot)))
		}
	}
}

func (p *poller) lookUp(fd int32) (conn *rawConn, load int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.conns[fd], len(p.conns)
}

func (p *poller) add(conn *rawConn) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conns[int32(conn.fd)] = conn
	event := unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(conn.fd)}
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(p.fd, unix.EPOLL_CTL_ADD, conn.fd, &event))
}

func (p *poller) remove(fd int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if _, started := p.conns[int32(fd)]; started {
		delete(p.conns, int32(fd))
		// Closing would not do: a child process may hold the socket until it executes.
		_ = unix.EpollCtl(p.fd, unix.EPOLL_CTL_DEL, fd, nil)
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
	_ = p.file.Close()
}
