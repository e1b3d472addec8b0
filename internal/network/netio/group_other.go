//go:build !linux

package netio

import (
	"net"
	"net/netip"
)

// listenToGroup relies on the system to give a socket only the groups that it has joined itself.
func listenToGroup(group netip.AddrPort, link *net.Interface) (net.PacketConn, error) {
	return net.ListenMulticastUDP(Family("udp", group.Addr()), link, net.UDPAddrFromAddrPort(group))
}
