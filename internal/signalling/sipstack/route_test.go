package sipstack

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
)

func TestProxyAndRecordRouteAsCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		proxy, nearest := b.peerAt("192.0.2.10:5060"), b.peerAt("192.0.2.11:5060")
		c := b.dialOut(t.Context(), Outgoing{Target: mustURI("tel:+15550100"), From: us, Proxy: mustURI("192.0.2.10")})
		invite := proxy.expect("INVITE tel:+15550100 SIP/2.0").expect(t, "Route: <sip:192.0.2.10;lr>")
		proxy.reply(invite, 200, b.peer.contact(), "Record-Route: <sip:far.example.org;lr>, <sip:192.0.2.12;lr>", "Record-Route: <sip:192.0.2.11;lr;state=1>")
		outcome(t, c.setUp, nil)
		c.hangUp(t.Context())
		for _, method := range []string{"ACK", "BYE"} {
			routes := nearest.expect(method + " sip:peer@192.0.2.2:5060").all("Route")
			equal(t, "the route", strings.Join(routes, " "), "<sip:192.0.2.11;lr;state=1> <sip:192.0.2.12;lr> <sip:far.example.org;lr>")
		}
	})
}

func TestRecordRouteAsCallee(t *testing.T) {
	for _, c := range []struct{ first, target, routes string }{
		{"<sip:192.0.2.2;lr>", "sip:far@192.0.2.99", "<sip:192.0.2.2;lr> <sip:192.0.2.12;lr>"},
		{"<sip:192.0.2.2>", "sip:192.0.2.2", "<sip:192.0.2.12;lr> <sip:far@192.0.2.99>"}, // a strict router
	} {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{})
			ours, _, answer := b.incomingCall("Record-Route: "+c.first+", <sip:192.0.2.12;lr>", "Contact: <sip:far@192.0.2.99>")
			equal(t, "the answer's route", strings.Join(answer.all("Record-Route"), " "), c.first+" <sip:192.0.2.12;lr>")
			ours.hangUp(t.Context())
			equal(t, "the route", strings.Join(b.peer.expect("BYE "+c.target+" ").all("Route"), " "), c.routes)
		})
	}
}

func TestAdvertisedAddress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{Advertise: netip.MustParseAddr("203.0.113.7")})
		const contact = "Contact: <sip:us@203.0.113.7:5060>"
		c, _, answer := b.incomingCall()
		answer.expect(t, contact)
		c.modify(t.Context(), MethodUpdate, nil)
		via := b.peer.expect("UPDATE").expect(t, contact).get("Via")
		if !strings.HasPrefix(via, "SIP/2.0/UDP 203.0.113.7:5060;branch=z9hG4bK") || !strings.HasSuffix(via, ";rport") {
			t.Errorf("Via is %q", via)
		}
	})
}

func TestPeerWithAnUnreachableContact(t *testing.T) {
	for _, c := range []struct {
		contact   string
		keepFlows bool
	}{{"10.0.0.9", false}, {"[2001:db8::9]", false}, {"unknown.example.org", false}, {"192.0.2.99", true}} {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{KeepFlows: c.keepFlows, Resolver: &zone{}})
			contact := "Contact: <sip:peer@" + c.contact + ">"
			incoming, _, _ := b.incomingCall(contact)
			outgoing, _ := b.outgoingCall(contact)
			for _, ours := range []*call{incoming, outgoing} {
				ours.hangUp(t.Context())
				b.peer.reply(b.peer.expect("BYE sip:peer@"+c.contact), 200)
			}
		})
	}
}

// zone is a name server.
type zone struct {
	services map[string][]*net.SRV
	hosts    map[string]string
	// rotates has each answer start with another server, as those of equal rank do.
	rotates bool
	answers atomic.Int32
}

func (z *zone) LookupSRV(_ context.Context, service, protocol, name string) (string, []*net.SRV, error) {
	servers := z.services[fmt.Sprintf("_%s._%s.%s", service, protocol, name)]
	if len(servers) == 0 {
		return "", nil, &net.DNSError{Name: name, Err: "no such host"}
	}
	if z.rotates {
		start := int(z.answers.Add(1)-1) % len(servers)
		servers = slices.Concat(servers[start:], servers[:start])
	}
	return "", servers, nil
}

func (z *zone) LookupNetIP(_ context.Context, _, host string) ([]netip.Addr, error) {
	if addr, err := netip.ParseAddr(z.hosts[host]); err == nil {
		return []netip.Addr{addr}, nil
	}
	return nil, &net.DNSError{Name: host, Err: "no such host"}
}

func newZone() *zone {
	return &zone{
		services: map[string][]*net.SRV{
			"_sip._udp.example.org":  {{Target: "a.example.org.", Port: 5070}, {Target: "gone.example.org.", Port: 1}, {Target: "b.example.org.", Port: 5080}},
			"_sips._tcp.example.org": {{Target: "a.example.org.", Port: 5071}},
			"_sip._tcp.example.net":  {{Target: "b.example.org.", Port: 5090}},
		},
		hosts: map[string]string{"a.example.org.": "192.0.2.21", "b.example.org.": "192.0.2.22", "example.org": "192.0.2.20"},
	}
}

func TestLocate(t *testing.T) {
	for _, c := range []struct {
		uri    string
		forced Transport
		want   string
	}{
		{"sip:example.org", Auto, "192.0.2.21:5070 over UDP, 192.0.2.22:5080 over UDP"},
		{"sip:example.net", Auto, "192.0.2.22:5090 over TCP"},
		{"sip:example.org:5062", Auto, "192.0.2.20:5062 over UDP"},
		{"sip:example.org;transport=TCP", Auto, "192.0.2.20:5060 over TCP"},
		{"sip:example.org;transport=udp", TCP, "192.0.2.20:5060 over TCP"},
		{"sip:example.org", TLS, "192.0.2.21:5071 over TLS as example.org"},
		{"sips:example.org", UDP, "192.0.2.21:5071 over TLS as example.org"},
		{"sip:192.0.2.9;transport=tls", TCP, "192.0.2.9:5061 over TLS as 192.0.2.9"},
		{"sip:[2001:db8::9]", Auto, "[2001:db8::9]:5060 over UDP"},
		{"sip:example.com", Auto, "cannot find the address of example.com"},
		{"sip:example.org;transport=sctp", Auto, `unknown transport "sctp"`},
		{"tel:+15550100", Auto, "names no host"},
	} {
		hops, err := locate(t.Context(), newZone(), mustURI(c.uri), c.forced)
		if err != nil {
			mentions(t, err, c.want)
			continue
		}
		var got []string
		for _, hop := range hops {
			got = append(got, strings.TrimSuffix(hop.String()+" as "+hop.serverName, " as "))
		}
		equal(t, c.uri, strings.Join(got, ", "), c.want)
	}
}

func TestNextServerIsTried(t *testing.T) {
	for _, c := range []struct {
		status  int
		movesOn bool
	}{{0, true}, {503, true}, {404, false}} {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{Resolver: newZone()})
			main, spare := b.peerAt("192.0.2.21:5070"), b.peerAt("192.0.2.22:5080")
			done := b.page(Outgoing{Target: mustURI("sip:bob@example.org"), From: us})
			if request := main.expect("MESSAGE"); c.status != 0 {
				main.reply(request, c.status)
			}
			if !c.movesOn {
				equal(t, "the status", StatusOf(await(t, done)), NotFound)
				spare.expectSilence(transactionLife)
				return
			}
			spare.reply(spare.expect("MESSAGE sip:bob@example.org"), 200)
			outcome(t, done, nil)
		})
	}
}

func TestChallengeIsAnsweredToTheServerThatMadeIt(t *testing.T) {
	names := newZone()
	names.rotates = true
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{Resolver: names})
		server := b.peerAt("192.0.2.21:5070")
		done := b.page(Outgoing{Target: mustURI("sip:bob@example.org"), From: us})
		challenged := server.expect("MESSAGE")
		server.reply(challenged, 401, `WWW-Authenticate: Digest realm="r", nonce="n"`)
		again := server.expect("MESSAGE")
		equal(t, "the time of the answer", again.at, challenged.at)
		server.reply(again, 200)
		outcome(t, done, nil)
	})
}
