//go:build amd64 || arm64

package netio

import (
	"errors"
	"net/netip"
	"os"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// batchSize is the most datagrams in one system call.
const batchSize = 64

// From linux/io_uring.h.
const (
	opSend, opReceive = 9, 10 // SENDMSG, RECVMSG
	setupSubmitAll    = 1 << 7
	enterGetEvents    = 1
	submissionsOffset = 0x10000000
)

type ringParams struct {
	submissions, completions, flags uint32
	_                               [7]uint32
	submission                      struct{ head, tail, mask, entries, flags, dropped, array, _, _, _ uint32 }
	completion                      struct{ head, tail, mask, entries, overflow, first, _, _, _, _ uint32 }
}

type submission struct {
	op, _        uint8
	_            uint16
	fd           int32
	_, address   uint64
	count, flags uint32
	tag          uint64
	_            [3]uint64
}

type completion struct {
	tag    uint64
	result int32
	_      uint32
}

// datagram is one place in a batch.
type datagram struct {
	conn *rawConn
	// result is the size, or a negative errno.
	result int32
	header unix.Msghdr
	vector unix.Iovec
	addr   sockaddr
	buffer []byte
}

// ring sends or receives on many sockets with one system call, which sendmmsg
// can do only on one. It uses io_uring so that nothing stays in flight: each
// operation is done, or has failed, when run returns.
type ring struct {
	fd                  int
	queues, submissions []byte
	params              ringParams

	batch [batchSize]datagram
	used  int
}

// newRing fails before Linux 5.18, and where io_uring is forbidden, as in most containers.
func newRing(bufferSize int) (*ring, error) {
	r := &ring{params: ringParams{flags: setupSubmitAll}}
	fd, _, errno := unix.Syscall(unix.SYS_IO_URING_SETUP, batchSize, uintptr(unsafe.Pointer(&r.params)), 0)
	if errno != 0 {
		return nil, os.NewSyscallError("io_uring_setup", errno)
	}
	r.fd = int(fd)
	p := &r.params
	size := max(p.submission.array+4*p.submissions, p.completion.first+p.completions*uint32(unsafe.Sizeof(completion{})))
	var err1, err2 error
	r.queues, err1 = unix.Mmap(r.fd, 0, int(size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	r.submissions, err2 = unix.Mmap(r.fd, submissionsOffset, batchSize*int(unsafe.Sizeof(submission{})), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err := errors.Join(err1, err2); err != nil {
		r.close()
		return nil, os.NewSyscallError("mmap", err)
	}
	buffers := make([]byte, batchSize*bufferSize)
	for i := range r.batch {
		*r.word(p.submission.array + 4*uint32(i)) = uint32(i)
		d := &r.batch[i]
		d.buffer = buffers[i*bufferSize:][:bufferSize:bufferSize]
		d.vector.Base, d.header.Name, d.header.Iov, d.header.Iovlen = &d.buffer[0], (*byte)(unsafe.Pointer(&d.addr)), &d.vector, 1
	}
	return r, nil
}

func (r *ring) word(offset uint32) *uint32 { return (*uint32)(unsafe.Pointer(&r.queues[offset])) }

func (r *ring) full() bool { return r.used == batchSize }

// addSend copies data, which must fit the ring's buffers.
func (r *ring) addSend(conn *rawConn, to netip.AddrPort, data []byte) {
	d := &r.batch[r.used]
	d.conn, d.header.Namelen, d.vector.Len = conn, uint32(d.addr.set(to, conn.zone)), uint64(copy(d.buffer, data))
	r.used++
}

func (r *ring) addReceive(conn *rawConn) {
	d := &r.batch[r.used]
	d.conn, d.header.Namelen, d.vector.Len = conn, uint32(unsafe.Sizeof(d.addr)), uint64(len(d.buffer))
	r.used++
}

// run does op for each datagram that was added, in their order. No socket may
// be closed meanwhile. What it returns is valid until the next is added.
func (r *ring) run(op uint8) []datagram {
	batch, p := r.batch[:r.used], &r.params
	r.used = 0
	submissions := (*[batchSize]submission)(unsafe.Pointer(&r.submissions[0]))
	taken, added := r.word(p.submission.head), r.word(p.submission.tail)
	first := atomic.LoadUint32(taken)
	for i := range batch {
		d := &batch[i]
		d.result = -int32(unix.ECANCELED)
		// The ring is on the heap, which does not move.
		submissions[(first+uint32(i))%batchSize] = submission{
			op: op, fd: d.conn.number, address: uint64(uintptr(unsafe.Pointer(&d.header))), count: 1, flags: unix.MSG_DONTWAIT, tag: uint64(i),
		}
	}
	atomic.StoreUint32(added, first+uint32(len(batch)))
	_, _, _ = unix.RawSyscall6(unix.SYS_IO_URING_ENTER, uintptr(r.fd), uintptr(len(batch)), uintptr(len(batch)), enterGetEvents, 0, 0) // the completions tell

	// What the system had no memory to take is withdrawn, and has failed.
	atomic.StoreUint32(added, atomic.LoadUint32(taken))
	completions := unsafe.Slice((*completion)(unsafe.Pointer(&r.queues[p.completion.first])), p.completions)
	next, end := r.word(p.completion.head), atomic.LoadUint32(r.word(p.completion.tail))
	for n := *next; n != end; n++ {
		done := &completions[n&(p.completions-1)]
		r.batch[done.tag].result = done.result
	}
	atomic.StoreUint32(next, end)
	return batch
}

func (r *ring) close() {
	// Nothing is to be done about a failure, which a mapping that was never made gives.
	_, _, _ = unix.Munmap(r.queues), unix.Munmap(r.submissions), unix.Close(r.fd)
}

// lazyRing is a ring that is made when it is first needed.
type lazyRing struct {
	ring  *ring
	tried bool
}

// get returns nil if the system has none to give.
func (l *lazyRing) get(bufferSize int) *ring {
	if !l.tried {
		l.tried = true
		l.ring, _ = newRing(bufferSize) // without it, each datagram has its own system call
	}
	return l.ring
}

func (l *lazyRing) close() {
	if l.ring != nil {
		l.ring.close()
	}
	l.ring, l.tried = nil, true
}
