package netio

import (
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// Join opens a socket that receives one multicast group, and no other on its
// port, on the interface that has the address via. Other programs can join the same.
func (e *Engine) Join(group netip.AddrPort, via netip.Addr) (*Socket, error) {
	conn, err := e.join(group, via)
	if err != nil {
		return nil, fmt.Errorf("join the multicast group %v: %w", group, err)
	}
	return &Socket{conn: portableConn{conn}, local: group, tap: e.config.Tap}, nil
}

func (e *Engine) join(group netip.AddrPort, via netip.Addr) (net.PacketConn, error) {
	if !group.Addr().IsMulticast() || group.Addr().Is4() != via.Is4() {
		return nil, fmt.Errorf("it is no multicast address of the IP version of %v", via)
	}
	if e.config.Network != nil {
		return e.config.Network.ListenPacket(group)
	}
	link, err := interfaceOf(via)
	if err != nil {
		return nil, err
	}
	return listenToGroup(group, link)
}

// OpenMulticast opens a socket on host that sends to multicast groups, across
// at most hops routers less one.
func (e *Engine) OpenMulticast(host netip.Addr, hops int) (*Socket, error) {
	conn, err := ListenUDP(e.config.Network, netip.AddrPortFrom(host, 0), e.config.DSCP)
	if err != nil {
		return nil, err
	}
	if e.config.Network == nil {
		if err := sendFrom(conn, host, hops); err != nil {
			_ = conn.Close()
			return nil, fmt.Errorf("send multicast from %v: %w", host, err)
		}
	}
	return &Socket{conn: portableConn{conn}, local: AddrPort(conn.LocalAddr()), tap: e.config.Tap}, nil
}

func sendFrom(conn net.PacketConn, host netip.Addr, hops int) error {
	link, err := interfaceOf(host)
	if err != nil {
		return err
	}
	var options interface{ SetMulticastInterface(*net.Interface) error }
	if host.Is4() {
		options, err = ipv4.NewPacketConn(conn), ipv4.NewPacketConn(conn).SetMulticastTTL(hops)
	} else {
		options, err = ipv6.NewPacketConn(conn), ipv6.NewPacketConn(conn).SetMulticastHopLimit(hops)
	}
	if err != nil {
		return err
	}
	return options.SetMulticastInterface(link)
}

func interfaceOf(host netip.Addr) (*net.Interface, error) {
	links, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	for _, link := range links {
		addrs, _ := link.Addrs() // one that has just gone is not the one
		for _, addr := range addrs {
			prefix, err := netip.ParsePrefix(addr.String())
			if err == nil && (prefix.Addr() == host.WithZone("") || host.IsLoopback() && prefix.Contains(host)) {
				return &link, nil
			}
		}
	}
	return nil, fmt.Errorf("no network interface has the address %v", host)
}
