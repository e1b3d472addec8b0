//go:build amd64 || arm64

package netio

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"
)

// ReadArrivals is [ReadAll], but gives the time at which each datagram reached
// the system, where that tells. So a reader can see that it is behind.
func ReadArrivals(conn net.PacketConn, size int, receive Receiver) {
	udp, isReal := conn.(*net.UDPConn)
	if !isReal {
		ReadAll(conn, size, receive)
		return
	}
	if raw, err := udp.SyscallConn(); err == nil {
		// Without the option no stamp comes, and the time is that of the read.
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1) })
	}
	const stampSize = 16 // seconds and nanoseconds
	for buffer, control := make([]byte, size), make([]byte, unix.CmsgSpace(stampSize)); ; {
		n, controlSize, _, from, err := udp.ReadMsgUDPAddrPort(buffer, control)
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			continue
		}
		at := time.Now()
		if stamp := control[unix.CmsgLen(0):]; controlSize == len(control) {
			arrived := time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[stampSize/2:])))
			at = at.Add(-max(0, at.Sub(arrived)))
		}
		receive(at, netip.AddrPortFrom(from.Addr().Unmap(), from.Port()), buffer[:n])
	}
}
