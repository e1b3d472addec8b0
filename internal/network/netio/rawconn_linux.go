//go:build amd64 || arm64

package netio

import (
	"math/bits"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tetraphone/tetraphone/internal/network/prefetch"
)

// rawConn is a non-blocking socket. It makes its system calls itself, because
// the wrappers of package unix allocate an address for each datagram.
type rawConn struct {
	poller  *poller
	receive Receiver
	plan    atomic.Pointer[prefetch.Plan]
	zone    uint32 // of a link-local address
	number  int32  // of the descriptor, also after it is closed
	// round is the poller's latest in which there was something to read.
	round uint64
	// backlogs counts the rounds that left something to read.
	backlogs uint32
	// closing is guarded by the batch's lock, and failures counts what that could not send.
	closing  bool
	failures atomic.Int64

	mu sync.RWMutex
	fd int // -1 once closed
}

func openRaw(local netip.AddrPort, dscp uint8) (*rawConn, error) {
	family, level, option := unix.AF_INET6, unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	if local.Addr().Is4() {
		family, level, option = unix.AF_INET, unix.IPPROTO_IP, unix.IP_TOS
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	if fd >= manyDescriptors {
		growDescriptorTable()
	}
	c := &rawConn{fd: fd, number: int32(fd)}
	if zone := local.Addr().Zone(); zone != "" {
		if link, err := net.InterfaceByName(zone); err == nil {
			c.zone = uint32(link.Index)
		}
	}
	if dscp != 0 {
		_ = unix.SetsockoptInt(fd, level, option, trafficClass(dscp)) // see Mark
	}
	var addr sockaddr
	size := addr.set(local, c.zone)
	if _, _, errno := unix.RawSyscall(unix.SYS_BIND, uintptr(fd), uintptr(unsafe.Pointer(&addr)), size); errno != 0 {
		_ = unix.Close(fd)
		return nil, os.NewSyscallError("bind", errno)
	}
	return c, nil
}

// manyDescriptors is a little less than a process starts with room for.
const manyDescriptors = 40

// growDescriptorTable makes room for all calls at once, and in the background.
// Linux doubles the table as it fills, and each time stops the thread that
// opens a socket for tens of milliseconds.
var growDescriptorTable = sync.OnceFunc(func() {
	go func() {
		const enough = 1 << 15
		var limit unix.Rlimit
		if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil {
			return
		}
		if fd, err := unix.FcntlInt(uintptr(unix.Stderr), unix.F_DUPFD_CLOEXEC, int(min(limit.Cur, enough))-1); err == nil {
			_ = unix.Close(fd)
		}
	}()
})

func (c *rawConn) start(receive Receiver) error {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if c.fd < 0 {
		return net.ErrClosed
	}
	c.receive = receive
	return c.poller.add(c)
}

func (c *rawConn) read(buffer []byte) (n int, from netip.AddrPort, ok bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	var addr sockaddr
	size := uint32(unsafe.Sizeof(addr))
	read, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(c.fd),
		uintptr(unsafe.Pointer(unsafe.SliceData(buffer))), uintptr(len(buffer)), 0,
		uintptr(unsafe.Pointer(&addr)), uintptr(unsafe.Pointer(&size)))
	return int(read), addr.get(), errno == 0
}

func (c *rawConn) readWaiting(receive Receiver) {
	const most = 256 // since a flood never ends
	buffer := spareBuffers.Get().(*[MaxDatagram]byte)
	defer spareBuffers.Put(buffer)
	for range most {
		n, from, ok := c.read(buffer[:])
		if !ok {
			return
		}
		receive(time.Now(), from, buffer[:n])
	}
}

var spareBuffers = sync.Pool{New: func() any { return new([MaxDatagram]byte) }}

// noteBacklog gives a socket more room once it has often had a queue. The usual
// 200 kB are 0.1 s of a modest flood, so speech would be lost in the least stall.
func (c *rawConn) noteBacklog() {
	const often, room = 32, 1 << 20
	c.backlogs++
	if c.backlogs == often {
		c.mu.RLock()
		defer c.mu.RUnlock()
		_ = unix.SetsockoptInt(c.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, room) // the system grants what it may
	}
}

func (c *rawConn) send(to netip.AddrPort, data []byte) error {
	if c.poller.batch.queue(c, to, data) {
		return nil
	}
	c.mu.RLock()
	defer c.mu.RUnlock()
	var addr sockaddr
	size := addr.set(to, c.zone)
	_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(c.fd),
		uintptr(unsafe.Pointer(unsafe.SliceData(data))), uintptr(len(data)), 0,
		uintptr(unsafe.Pointer(&addr)), size)
	if errno != 0 {
		return os.NewSyscallError("sendto", errno)
	}
	return nil
}

func (c *rawConn) expect(plan prefetch.Plan) { c.plan.Store(plan.Keep(c.plan.Load())) }

func (c *rawConn) unsent() int64 { return c.failures.Load() }

func (c *rawConn) overflowed() int64 {
	c.mu.RLock()
	defer c.mu.RUnlock()
	var memory [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(memory))
	_, _, _ = unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(c.fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&memory)), uintptr(unsafe.Pointer(&size)), 0) // a failure leaves zeros
	return int64(memory[unix.SK_MEMINFO_DROPS])
}

func (c *rawConn) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.fd >= 0 {
		c.poller.batch.forget(c)
		c.poller.remove(c)
		_ = unix.Close(c.fd)
		c.fd = -1
	}
}

// sockaddr has room for an address of either family. Both of the machines that
// this file is built for are little-endian.
type sockaddr unix.RawSockaddrInet6

func (s *sockaddr) inet4() *unix.RawSockaddrInet4 { return (*unix.RawSockaddrInet4)(unsafe.Pointer(s)) }

func (s *sockaddr) set(addr netip.AddrPort, zone uint32) (size uintptr) {
	s.Port = bits.ReverseBytes16(addr.Port())
	if addr.Addr().Is4() {
		s.Family, s.inet4().Addr = unix.AF_INET, addr.Addr().As4()
		return unix.SizeofSockaddrInet4
	}
	s.Family, s.Addr, s.Scope_id = unix.AF_INET6, addr.Addr().As16(), zone
	return unix.SizeofSockaddrInet6
}

func (s *sockaddr) get() netip.AddrPort {
	addr := netip.AddrFrom16(s.Addr).Unmap()
	if s.Family == unix.AF_INET {
		addr = netip.AddrFrom4(s.inet4().Addr)
	}
	return netip.AddrPortFrom(addr, bits.ReverseBytes16(s.Port))
}
