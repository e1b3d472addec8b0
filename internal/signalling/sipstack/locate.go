package sipstack

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
)

const (
	defaultPort, defaultTLSPort = 5060, 5061
	maxHops                     = 8
)

// Resolver looks up names, as *net.Resolver does.
type Resolver interface {
	LookupSRV(ctx context.Context, service, protocol, name string) (string, []*net.SRV, error)
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// hop is one place to try a request at.
type hop struct {
	streamKey
	// mayUpgrade says that nobody asked for UDP, so a large request may take TCP.
	mayUpgrade bool
}

// Locate returns the addresses of a URI's servers, the best first.
func Locate(ctx context.Context, resolver Resolver, uri URI, forced Transport) ([]netip.Addr, error) {
	hops, err := locate(ctx, resolver, uri, forced)
	var addrs []netip.Addr
	for _, hop := range hops {
		addrs = append(addrs, hop.Remote.Addr())
	}
	return addrs, err
}

// FirstHop returns the address that a request would be sent to.
func (e *Endpoint) FirstHop(ctx context.Context, out Outgoing) (netip.Addr, error) {
	hops, err := e.locate(ctx, out.next(), Auto)
	return first(hops).Remote.Addr(), err
}

// UsesTLS reports whether a request can leave only by TLS, if at all.
func (e *Endpoint) UsesTLS(ctx context.Context, out Outgoing) bool {
	hops, _ := e.locate(ctx, out.next(), Auto) // and then there are none
	return out.Target.parsed.IsEncrypted() || !slices.ContainsFunc(hops, func(h hop) bool { return h.Transport != TLS })
}

func (out Outgoing) next() URI {
	if out.Proxy.IsZero() {
		return out.Target
	}
	return out.Proxy
}

// locate returns the hops for uri that our socket can reach. A transport other
// than Auto overrides all else.
func (e *Endpoint) locate(ctx context.Context, uri URI, transport Transport) ([]hop, error) {
	all, err := locate(ctx, e.config.Resolver, uri, cmp.Or(transport, e.config.Transport))
	if err != nil {
		return nil, err
	}
	local := e.local.Addr()
	reachable := slices.DeleteFunc(slices.Clone(all), func(h hop) bool {
		remote := h.Remote.Addr()
		return remote.Is4() != local.Is4() || local.IsLoopback() && !remote.IsLoopback()
	})
	if len(reachable) == 0 {
		return nil, fmt.Errorf("cannot reach %v from %v; listen on an address of the same network and IP version", all[0].Remote.Addr(), local)
	}
	return reachable[:min(len(reachable), maxHops)], nil
}

// locate follows RFC 3263 §4, without NAPTR.
func locate(ctx context.Context, resolver Resolver, uri URI, forced Transport) ([]hop, error) {
	transport, err := transportFor(uri, forced)
	if err != nil {
		return nil, err
	}
	template := hop{mayUpgrade: transport == Auto}
	template.Transport = cmp.Or(transport, UDP)
	port := uint16(cmp.Or(uri.parsed.Port, defaultPort))
	if transport == TLS {
		template.serverName, port = uri.Host(), uint16(cmp.Or(uri.parsed.Port, defaultTLSPort))
	}
	if addr, ok := uri.Addr(); ok {
		template.Remote = netip.AddrPortFrom(addr, port)
		return []hop{template}, nil
	}

	servers := []*net.SRV{{Target: uri.Host(), Port: port}}
	if uri.parsed.Port == 0 {
		if found, foundFor := lookUpServers(ctx, resolver, uri.Host(), transport); len(found) > 0 {
			servers, template.Transport = found, foundFor
		}
	}
	var hops []hop
	for _, server := range servers[:min(len(servers), maxHops)] {
		var addrs []netip.Addr
		addrs, err = resolver.LookupNetIP(ctx, "ip", server.Target)
		for _, addr := range addrs {
			template.Remote = netip.AddrPortFrom(addr.Unmap(), server.Port)
			hops = append(hops, template)
		}
	}
	if len(hops) == 0 {
		return nil, fmt.Errorf("cannot find the address of %s: %w; check the name, or name a proxy", uri.Host(), err)
	}
	return hops, nil
}

// transportFor never answers a URI that asks for TLS with anything else.
func transportFor(uri URI, forced Transport) (Transport, error) {
	if uri.Host() == "" {
		return Auto, fmt.Errorf("%v names no host; name a proxy that can route it", uri)
	}
	var named Transport
	if name, ok := parameter(uri.parsed.UriParams, "transport"); ok {
		if err := named.UnmarshalText([]byte(name)); err != nil {
			return Auto, fmt.Errorf("%v: %w", uri, err)
		}
	}
	if uri.parsed.IsEncrypted() || named == TLS {
		return TLS, nil
	}
	return cmp.Or(forced, named), nil
}

func lookUpServers(ctx context.Context, resolver Resolver, domain string, wanted Transport) ([]*net.SRV, Transport) {
	services := []struct {
		transport         Transport
		service, protocol string
	}{{UDP, "sip", "udp"}, {TCP, "sip", "tcp"}, {TLS, "sips", "tcp"}}
	for _, s := range services {
		if s.transport != wanted && (wanted != Auto || s.transport == TLS) {
			continue
		}
		if _, servers, _ := resolver.LookupSRV(ctx, s.service, s.protocol, domain); len(servers) > 0 {
			return servers, s.transport
		}
	}
	return nil, Auto
}
