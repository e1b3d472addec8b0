package simnet

import (
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"
)

const (
	// maxQueued is the number of unread datagrams from which a socket drops new ones.
	maxQueued = 4096
	// maxPayload is the most that UDP carries over IPv4.
	maxPayload = 65507
)

// conn is a socket on a Network.
type conn struct {
	network *Network
	addr    netip.AddrPort

	mu            sync.Mutex
	queue         []datagram
	readDeadline  time.Time
	writeDeadline time.Time
	closed        bool
	changed       chan struct{} // closed and replaced to wake the readers
}

func newConn(n *Network, addr netip.AddrPort) *conn {
	return &conn{network: n, addr: addr, changed: make(chan struct{})}
}

func (c *conn) enqueue(d datagram) {
	_ = c.change("read", func() { // A closed socket loses the datagram.
		if len(c.queue) < maxQueued {
			c.queue = append(c.queue, d)
		}
	})
}

// change applies edit to an open socket and has its readers look again.
func (c *conn) change(op string, edit func()) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return c.opError(op, net.ErrClosed)
	}
	edit()
	close(c.changed)
	c.changed = make(chan struct{})
	return nil
}

func (c *conn) ReadFrom(p []byte) (int, net.Addr, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		if err := c.usable(c.readDeadline); err != nil {
			return 0, nil, c.opError("read", err)
		}
		if len(c.queue) > 0 {
			d := c.queue[0]
			c.queue = c.queue[1:]
			return copy(p, d.data), net.UDPAddrFromAddrPort(d.from), nil
		}
		c.waitForChange()
	}
}

// waitForChange releases mu until the socket changes or the read deadline passes.
func (c *conn) waitForChange() {
	var expired <-chan time.Time
	if !c.readDeadline.IsZero() {
		expired = time.After(time.Until(c.readDeadline))
	}
	changed := c.changed
	c.mu.Unlock()
	defer c.mu.Lock()
	select {
	case <-changed:
	case <-expired:
	}
}

func (c *conn) WriteTo(p []byte, addr net.Addr) (int, error) {
	c.mu.Lock()
	err := c.usable(c.writeDeadline)
	c.mu.Unlock()
	to, _ := addr.(*net.UDPAddr)
	switch {
	case err != nil:
		return 0, c.opError("write", err)
	case !to.AddrPort().IsValid():
		return 0, c.opError("write", syscall.EINVAL)
	case len(p) > maxPayload:
		return 0, c.opError("write", syscall.EMSGSIZE)
	}
	c.network.send(c.source(), unmap(to.AddrPort()), p)
	return len(p), nil
}

func (c *conn) source() netip.AddrPort {
	switch c.addr.Addr() {
	case netip.IPv4Unspecified():
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), c.addr.Port())
	case netip.IPv6Unspecified():
		return netip.AddrPortFrom(netip.IPv6Loopback(), c.addr.Port())
	}
	return c.addr
}

func (c *conn) usable(deadline time.Time) error {
	switch {
	case c.closed:
		return net.ErrClosed
	case !deadline.IsZero() && !time.Now().Before(deadline):
		return os.ErrDeadlineExceeded
	}
	return nil
}

func (c *conn) Close() error {
	if err := c.change("close", func() { c.closed, c.queue = true, nil }); err != nil {
		return err
	}
	c.network.release(c)
	return nil
}

func (c *conn) LocalAddr() net.Addr { return net.UDPAddrFromAddrPort(c.addr) }

func (c *conn) SetDeadline(t time.Time) error {
	return c.change("set", func() { c.readDeadline, c.writeDeadline = t, t })
}

func (c *conn) SetReadDeadline(t time.Time) error {
	return c.change("set", func() { c.readDeadline = t })
}

func (c *conn) SetWriteDeadline(t time.Time) error {
	return c.change("set", func() { c.writeDeadline = t })
}

func (c *conn) opError(op string, err error) error {
	return &net.OpError{Op: op, Net: "udp", Source: c.LocalAddr(), Err: err}
}
