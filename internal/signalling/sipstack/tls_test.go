package sipstack

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"net"
	"strings"
	"testing"
	"time"
)

// identity returns a certificate for a host, and a pool that trusts only that.
func identity(host string) ([]tls.Certificate, *x509.CertPool) {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), DNSNames: []string{host}}
	if ip := net.ParseIP(host); ip != nil {
		template.DNSNames, template.IPAddresses = nil, []net.IP{ip}
	}
	der := must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))
	pool := x509.NewCertPool()
	pool.AddCert(must(x509.ParseCertificate(der)))
	return []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}, pool
}

func (s *server) acceptTLS(config *tls.Config) *peer {
	s.t.Helper()
	return streamPeer(s.t, tls.Server(await(s.t, s.conns), config), "TLS")
}

func TestServerCertificateIsVerified(t *testing.T) {
	certificate, trusting := identity("example.org")
	_, trustingAnother := identity("example.org")
	for _, c := range []struct {
		name, domain string
		config       *tls.Config
		trusted      bool
	}{
		{"its authority", "example.org", &tls.Config{RootCAs: trusting}, true},
		{"the system's authorities", "example.org", nil, false},
		{"another authority", "example.org", &tls.Config{RootCAs: trustingAnother}, false},
		{"the name that SRV gave, not the one asked for", "example.net", &tls.Config{RootCAs: trusting}, false},
		{"no check", "example.net", &tls.Config{InsecureSkipVerify: true}, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			names := &zone{hosts: map[string]string{"example.org": "127.0.0.1"}}
			b := newBench(t, Config{Listen: anyLoopbackPort, TLS: c.config, Resolver: names})
			s := b.newServer()
			names.services = map[string][]*net.SRV{"_sips._tcp." + c.domain: {{Target: "example.org", Port: s.udp.addr.Port()}}}
			done := b.page(Outgoing{Target: mustURI("sips:bob@" + c.domain), From: us})
			p := s.acceptTLS(&tls.Config{Certificates: certificate})
			if !c.trusted {
				p.expect(closedLine)
				mentions(t, await(t, done), "give the certificate of its authority")
				return
			}
			request := p.expect("MESSAGE")
			equal(t, "whether Via says TLS", strings.HasPrefix(request.get("Via"), "SIP/2.0/TLS "), true)
			p.reply(request, 200)
			outcome(t, done, nil)
		})
	}
}

func TestConnectionServesOnlyItsName(t *testing.T) {
	certificate, pool := identity("example.org")
	names := &zone{hosts: map[string]string{"example.org": "127.0.0.1", "example.net": "127.0.0.1"}}
	b := newBench(t, Config{Listen: anyLoopbackPort, Transport: TLS, TLS: &tls.Config{RootCAs: pool}, Resolver: names})
	s, config := b.newServer(), &tls.Config{Certificates: certificate}
	at := func(domain string) Outgoing {
		return Outgoing{Target: mustURI(strings.Replace(s.udp.addr.String(), "127.0.0.1", domain, 1)), From: us}
	}
	done := b.page(at("example.org"))
	p := s.acceptTLS(config)
	p.reply(p.expect("MESSAGE"), 200)
	outcome(t, done, nil)
	done = b.page(at("example.net"))
	s.acceptTLS(config)
	mentions(t, await(t, done), "cannot trust")
}

func TestClientCertificate(t *testing.T) {
	servers, trustingServer := identity("127.0.0.1")
	ours, trustingUs := identity("us.example.org")
	for _, certificates := range [][]tls.Certificate{ours, nil} {
		b := newBench(t, Config{Listen: anyLoopbackPort, Transport: TLS, TLS: &tls.Config{RootCAs: trustingServer, Certificates: certificates}})
		s := b.newServer()
		done := b.page(Outgoing{Target: s.uri(""), From: us})
		p := s.acceptTLS(&tls.Config{Certificates: servers, ClientAuth: tls.RequireAndVerifyClientCert, ClientCAs: trustingUs})
		if certificates == nil {
			mentions(t, await(t, done), "certificate required")
			continue
		}
		p.reply(p.expect("MESSAGE"), 200)
		outcome(t, done, nil)
	}
}

func TestDialogNeverLeavesTLS(t *testing.T) {
	certificate, pool := identity("127.0.0.1")
	config := &tls.Config{Certificates: certificate, RootCAs: pool}
	b := newBench(t, Config{Listen: anyLoopbackPort, ListenTLS: anyLoopbackPort, TLS: config})
	s, conn := b.newServer(), must(tls.Dial("tcp", b.AddrTLS().String(), config))
	b.peer = streamPeer(t, conn, "TLS")
	c, caller, answer := b.incomingCall("Contact: <" + s.uri(";transport=udp").String() + ">")
	answer.expect(t, "Contact: <sip:us@"+b.AddrTLS().String()+";transport=tls>")

	s.udp.send(caller.next("BYE").with(s.udp.via()))
	s.udp.expect("481")
	caller.expectAlive()

	conn.Close()
	await(t, c.link.stream.closed)
	c.hangUp(t.Context())
	s.acceptTLS(config).expect("BYE")
}
