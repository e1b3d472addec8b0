package netio

import (
	"errors"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/tetraphone/tetraphone/internal/network/prefetch"
)

// ListenUDP opens a socket on network, or the system's if that is nil.
func ListenUDP(network Network, local netip.AddrPort, dscp uint8) (net.PacketConn, error) {
	if network != nil {
		return network.ListenPacket(local)
	}
	conn, err := net.ListenUDP(Family("udp", local.Addr()), net.UDPAddrFromAddrPort(local))
	if err != nil {
		return nil, err
	}
	Mark(conn, dscp)
	return conn, nil
}

// Family returns package net's name for a protocol on addr's IP version.
func Family(protocol string, addr netip.Addr) string {
	if addr.Is4() {
		return protocol + "4"
	}
	return protocol + "6"
}

// Mark asks for a DiffServ code point (RFC 2474) on what conn sends. Windows
// allows that only by policy, and a call is still of use without it.
func Mark(conn net.Conn, dscp uint8) {
	if AddrPort(conn.LocalAddr()).Addr().Is4() {
		_ = ipv4.NewConn(conn).SetTOS(trafficClass(dscp))
	} else {
		_ = ipv6.NewConn(conn).SetTrafficClass(trafficClass(dscp))
	}
}

func trafficClass(dscp uint8) int { return int(dscp) << 2 }

// AddrPort converts a UDP or TCP address, with IPv4 in its own form.
func AddrPort(addr net.Addr) netip.AddrPort {
	convertible, ok := addr.(interface{ AddrPort() netip.AddrPort })
	if !ok {
		return netip.AddrPort{}
	}
	converted := convertible.AddrPort()
	return netip.AddrPortFrom(converted.Addr().Unmap(), converted.Port())
}

// SourceFor returns the local address from which the system reaches remote.
// It sends nothing.
func SourceFor(remote netip.Addr) (netip.Addr, error) {
	const anyPort = 9
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(remote, anyPort)))
	if err != nil {
		return netip.Addr{}, err
	}
	defer conn.Close()
	return AddrPort(conn.LocalAddr()).Addr(), nil
}

// ReadAll hands each datagram to receive until conn is closed.
func ReadAll(conn net.PacketConn, size int, receive Receiver) {
	buffer := make([]byte, size)
	for {
		n, from, err := conn.ReadFrom(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		// Other errors concern one datagram: Windows reports ICMP messages so.
		if err == nil {
			receive(time.Now(), AddrPort(from), buffer[:n])
		}
	}
}

type portableConn struct{ net.PacketConn }

func (c portableConn) start(receive Receiver) error {
	go ReadAll(c, MaxDatagram, receive)
	return nil
}

func (c portableConn) send(to netip.AddrPort, data []byte) (err error) {
	if udp, ok := c.PacketConn.(*net.UDPConn); ok {
		_, err = udp.WriteToUDPAddrPort(data, to)
	} else {
		_, err = c.WriteTo(data, net.UDPAddrFromAddrPort(to))
	}
	return err
}

func (portableConn) expect(prefetch.Plan) {}

func (portableConn) unsent() int64 { return 0 }

func (portableConn) overflowed() int64 { return 0 }

// readWaiting leaves them to the goroutine that serves this socket alone.
func (portableConn) readWaiting(Receiver) {}

func (c portableConn) close() { _ = c.Close() }
