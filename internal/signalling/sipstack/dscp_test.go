//go:build unix

package sipstack

import (
	"crypto/tls"
	"net"
	"testing"

	"golang.org/x/net/ipv4"
)

func TestEverySocketIsMarked(t *testing.T) {
	const cs5 = 40
	certificate, pool := identity("127.0.0.1")
	config := Config{Listen: anyLoopbackPort, ListenTLS: anyLoopbackPort, DSCP: cs5, TLS: &tls.Config{Certificates: certificate, RootCAs: pool}}
	client, server := newBench(t, config), newBench(t, config)
	for _, target := range []string{server.Addr().String() + ";transport=tcp", server.AddrTLS().String() + ";transport=tls"} {
		must(client.Do(t.Context(), MethodOptions, Outgoing{Target: mustURI(target), From: us}))
	}
	for _, b := range []*bench{client, server} {
		sockets := []net.Conn{b.udp.(*net.UDPConn)}
		b.streams.mu.Lock()
		for _, s := range b.streams.open {
			sockets = append(sockets, socketOf(s.conn))
		}
		b.streams.mu.Unlock()
		equal(t, "the number of sockets", len(sockets), 3)
		for _, socket := range sockets {
			equal(t, "the DSCP", must(ipv4.NewConn(socket).TOS())>>2, cs5)
		}
	}
}
