package netio

import (
	"net"
	"net/netip"
	"os"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// listenToGroup binds to the group's own address. Package net would bind to the
// wildcard, where Linux delivers every group that the host has joined on that port.
func listenToGroup(group netip.AddrPort, link *net.Interface) (net.PacketConn, error) {
	conn, err := bindShared(group, link)
	if err != nil {
		return nil, err
	}
	address := &net.UDPAddr{IP: group.Addr().AsSlice()}
	if group.Addr().Is4() {
		err = ipv4.NewPacketConn(conn).JoinGroup(link, address)
	} else {
		err = ipv6.NewPacketConn(conn).JoinGroup(link, address)
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

func bindShared(group netip.AddrPort, link *net.Interface) (net.PacketConn, error) {
	family, port := unix.AF_INET6, int(group.Port())
	var address unix.Sockaddr = &unix.SockaddrInet6{Addr: group.Addr().As16(), Port: port, ZoneId: uint32(link.Index)}
	if group.Addr().Is4() {
		family, address = unix.AF_INET, &unix.SockaddrInet4{Addr: group.Addr().As4(), Port: port}
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, unix.IPPROTO_UDP)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	file := os.NewFile(uintptr(fd), group.String())
	defer file.Close() // the connection has a copy
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1); err != nil {
		return nil, os.NewSyscallError("setsockopt", err)
	}
	if err := unix.Bind(fd, address); err != nil {
		return nil, os.NewSyscallError("bind", err)
	}
	return net.FilePacketConn(file)
}
