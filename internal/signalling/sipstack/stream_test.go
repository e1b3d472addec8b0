package sipstack

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tetraphone/tetraphone/internal/signalling/siptext"
)

// The tests here use real sockets on loopback.

var anyLoopbackPort = netip.MustParseAddrPort("127.0.0.1:0")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// server takes connections, and datagrams on the same port.
type server struct {
	t        *testing.T
	listener net.Listener
	udp      *peer
	conns    chan net.Conn
}

func (b *bench) newServer() *server {
	host := b.Addr().Addr()
	for {
		listener := must(net.Listen("tcp", netip.AddrPortFrom(host, 0).String()))
		b.t.Cleanup(func() { listener.Close() })
		udp, err := net.ListenPacket("udp", listener.Addr().String())
		if err != nil {
			continue
		}
		s := &server{b.t, listener, datagramPeer(b.t, udp, b.Addr()), make(chan net.Conn, 10)}
		go func() {
			for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
				s.conns <- conn
			}
		}()
		return s
	}
}

func (s *server) uri(params string) URI { return mustURI(s.udp.uri().String() + params) }

func (s *server) accept() *peer {
	s.t.Helper()
	return streamPeer(s.t, await(s.t, s.conns), "TCP")
}

func (b *bench) connectPeer() net.Conn {
	conn := must(net.Dial("tcp", b.Addr().String()))
	b.peer = streamPeer(b.t, conn, "TCP")
	return conn
}

func largeOffer() Message {
	return Message{Body: Parts{{Type: TypeSDP, Content: []byte(ourSDP + strings.Repeat("a=padding\r\n", 400))}}}
}

func TestCallsOnRealSockets(t *testing.T) {
	for _, host := range []string{"127.0.0.1", "::1"} {
		for _, transport := range []Transport{UDP, TCP} {
			t.Run(host+" "+transport.String(), func(t *testing.T) {
				listen := netip.AddrPortFrom(netip.MustParseAddr(host), 0)
				if probe, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(listen)); err != nil {
					t.Skipf("this machine has no %s: %v", host, err)
				} else {
					probe.Close()
				}
				b, other := newBench(t, Config{Listen: listen, Transport: transport}), newBench(t, Config{Listen: listen})
				caller := b.dialOut(t.Context(), Outgoing{Target: NewURI("other", other.Addr()), From: us, Message: largeOffer()})
				invite := await(t, other.requests)
				equal(t, "the transport", invite.Flow.Transport, transport)
				equal(t, "the contact", invite.Contact().URI.Identity(), "sip:us@"+b.Addr().String())
				equal(t, "the offer", string(invite.Body.SDP()), string(largeOffer().Body.(Parts).SDP()))
				callee := accept(invite)
				outcome(t, caller.setUp, nil)
				outcome(t, callee.setUp, nil)
				outcome(t, callee.modify(t.Context(), MethodInvite, nil), nil)
				outcome(t, callee.hangUp(t.Context()), nil)
				outcome(t, caller.ended, nil)
			})
		}
	}
}

// sipgo writes "SIP/2.0/tcp", and cannot connect once its UDP port is pinned.
func TestOneConnectionServesAllRequests(t *testing.T) {
	b := newBench(t, Config{Listen: anyLoopbackPort})
	s := b.newServer()
	out := Outgoing{Target: s.uri(";transport=tcp"), From: us}
	pages := []<-chan error{b.page(out), b.page(out), b.page(out)}
	p := s.accept()
	for range pages {
		request := p.expect("MESSAGE")
		if via := request.get("Via"); !strings.HasPrefix(via, "SIP/2.0/TCP "+b.Addr().String()+";") {
			t.Errorf("Via is %q", via)
		}
		p.reply(request, 200)
	}
	for _, done := range pages {
		outcome(t, done, nil)
	}
	equal(t, "the number of further connections", len(s.conns), 0)
}

func TestLargeRequestTakesTCP(t *testing.T) {
	b := newBench(t, Config{Listen: anyLoopbackPort})
	s := b.newServer()
	small := b.page(Outgoing{Target: s.uri(""), From: us})
	s.udp.reply(s.udp.expect("MESSAGE"), 200)
	outcome(t, small, nil)

	c := b.dialOut(t.Context(), Outgoing{Target: s.uri(""), From: us, Message: largeOffer()})
	p := s.accept()
	invite := p.expect("INVITE").expect(t, "Contact: <sip:us@"+b.Addr().String()+">")
	equal(t, "whether Via says TCP", strings.HasPrefix(invite.get("Via"), "SIP/2.0/TCP "), true)
	p.reply(invite, 200)
	p.expect("ACK")
	outcome(t, c.setUp, nil)
}

func TestLargeRequestStaysOnUDP(t *testing.T) {
	for _, c := range []struct {
		name, params string
		forced       Transport
		hasTCP       bool
	}{{"without TCP", "", Auto, false}, {"by setting", "", UDP, true}, {"by URI", ";transport=udp", Auto, true}} {
		t.Run(c.name, func(t *testing.T) {
			b := newBench(t, Config{Listen: anyLoopbackPort, Transport: c.forced})
			s := b.newServer()
			if !c.hasTCP {
				s.listener.Close()
			}
			done := b.page(Outgoing{Target: s.uri(c.params), From: us, Message: largeOffer()})
			request := s.udp.expect("MESSAGE")
			equal(t, "whether Via says UDP", strings.HasPrefix(request.get("Via"), "SIP/2.0/UDP "), true)
			s.udp.reply(request, 200)
			outcome(t, done, nil)
			equal(t, "whether TCP is spared for now", b.streams.isUDPOnly(s.udp.addr), !c.hasTCP)
		})
	}
}

func TestForcedTCPDoesNotFallBack(t *testing.T) {
	b := newBench(t, Config{Listen: anyLoopbackPort, Transport: TCP})
	s := b.newServer()
	s.listener.Close()
	outcome(t, b.page(Outgoing{Target: s.uri(""), From: us}), ErrNoResponse)
	equal(t, "the number of datagrams", len(s.udp.inbox), 0)
}

func TestClosedConnectionFailsItsRequest(t *testing.T) {
	b := newBench(t, Config{Listen: anyLoopbackPort, Transport: TCP})
	s := b.newServer()
	done := b.page(Outgoing{Target: s.uri(""), From: us})
	conn := await(t, s.conns)
	streamPeer(t, conn, "TCP").expect("MESSAGE")
	conn.Close()
	mentions(t, await(t, done), "it closed the connection")
}

func TestDialogKeepsAndOutlivesItsConnection(t *testing.T) {
	b := newBench(t, Config{Listen: anyLoopbackPort})
	s, conn := b.newServer(), b.connectPeer()
	c, _, answer := b.incomingCall("Contact: <" + s.uri(";transport=tcp").String() + ">")
	answer.expect(t, "Contact: <sip:us@"+b.Addr().String()+";transport=tcp>")
	done := c.modify(t.Context(), MethodUpdate, nil)
	b.peer.reply(b.peer.expect("UPDATE"), 200, "Contact:")
	outcome(t, done, nil)

	conn.Close()
	await(t, c.link.stream.closed)
	c.hangUp(t.Context())
	s.accept().expect("BYE")
}

func TestProxyThatLeavesTheRouteIsBypassed(t *testing.T) {
	b := newBench(t, Config{Listen: anyLoopbackPort})
	proxy, far := b.newServer(), b.newServer()
	outgoing := b.dialOut(t.Context(), Outgoing{Target: us.ID, From: us, Proxy: proxy.uri(";transport=tcp")})
	b.peer = proxy.accept()
	b.peer.reply(b.peer.expect("INVITE"), 200, far.udp.contact())
	far.udp.expect("ACK")
	outcome(t, outgoing.setUp, nil)

	incoming, _, _ := b.incomingCall(b.peer.via(), far.udp.via(), far.udp.contact())
	incoming.hangUp(t.Context())
	far.udp.expect("BYE")
}

func TestStreamIsCutIntoMessages(t *testing.T) {
	b := newBench(t, Config{Listen: anyLoopbackPort})
	b.connectPeer()
	b.peer.write(siptext.Ping)
	b.peer.expect(blankLine)

	// The body looks like a message's end, and the second message comes octet by octet.
	body := "\r\n\r\nContent-Length: 0\r\n\r\n"
	data := b.peer.request("OPTIONS").withBody("text/plain", body).String() + b.peer.request("OPTIONS").with("CSeq: x").String()
	b.peer.write(data[:len(data)-100])
	b.peer.expect("200")
	for _, octet := range data[len(data)-100:] {
		b.peer.write(string(octet))
	}
	b.peer.expect("400")
	b.peer.send(b.peer.request("OPTIONS"))
	b.peer.expect("200")
}

func TestOverlongMessageClosesOnlyItsConnection(t *testing.T) {
	b := newBench(t, Config{Listen: anyLoopbackPort})
	b.connectPeer()
	_, caller, _ := b.incomingCall()
	for _, data := range []string{b.peer.request("MESSAGE").with("Content-Length: 70000").String(), strings.Repeat("x", maxMessage+1)} {
		b.connectPeer()
		b.peer.write(data)
		b.peer.expect(closedLine)
	}
	equal(t, "the count", b.Stats(), Stats{Malformed: 2})
	caller.expectAlive()
}

// pipe is a connection for simulated time.
type pipe struct{ net.Conn }

func (pipe) LocalAddr() net.Addr  { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 5060} }
func (pipe) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 2), Port: 5060} }

// acceptPipe has the endpoint take a connection, and returns the other end.
func (b *bench) acceptPipe() (*stream, net.Conn) {
	ours, theirs := net.Pipe()
	s := newStream(TCP, pipe{ours}, nil)
	equal(b.t, "the error", b.serveStream(streamKey{Flow: s.Flow}, s, firstMessageWait), nil)
	return s, pipe{theirs}
}

// sipgo's connections have no time limits.
func TestConnectionsTimeOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		for _, c := range []struct {
			data string
			want time.Duration
		}{
			{"OPTIONS sip:never.finished", firstMessageWait},
			{b.peer.request("ACK").String(), idleLimit},
			{b.peer.request("OPTIONS").String(), writeTimeout}, // whose response nobody reads
		} {
			s, conn := b.acceptPipe()
			began := time.Now()
			must(conn.Write([]byte(c.data)))
			<-s.closed
			equal(t, "the connection's life", time.Since(began), c.want)
		}
	})
}

func TestRegistrationOnAConnection(t *testing.T) {
	b := newBench(t, Config{Listen: anyLoopbackPort, Transport: TCP})
	s := b.newServer()
	r := b.register(s.uri(""), 10*time.Millisecond)
	for range 2 {
		conn := await(t, s.conns)
		p := streamPeer(t, conn, "TCP")
		p.reply(p.expect("REGISTER").expect(t, "Contact: <sip:us@"+b.Addr().String()+";transport=tcp>"), 200)
		equal(t, "the binding", await(t, r.reports), Binding{Lifetime: 10 * time.Minute, Flow: Flow{TCP, s.udp.addr}})
		p.expect(blankLine)
		p.expect(blankLine)
		conn.Close() // as a restart does
		if await(t, r.reports).Err == nil {
			t.Error("the binding was not said to be lost")
		}
	}
}

// tap notes the first line of what passes.
type tap struct {
	mu    sync.Mutex
	lines []string
}

func (t *tap) Datagram(_ time.Time, _, _ netip.AddrPort, data []byte) { t.add("UDP ", data) }
func (t *tap) Segment(_ time.Time, _, _ netip.AddrPort, data []byte)  { t.add("TCP ", data) }

func (t *tap) add(transport string, data []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lines = append(t.lines, transport+strings.Fields(string(data))[0])
}

func TestTapSeesBothDirections(t *testing.T) {
	var seen tap
	b := newBench(t, Config{Listen: anyLoopbackPort, Tap: &seen})
	b.connectPeer()
	for _, p := range []*peer{b.newServer().udp, b.peer} {
		p.send(p.request("OPTIONS"))
		p.expect("200")
	}
	seen.mu.Lock()
	defer seen.mu.Unlock()
	equal(t, "what was seen", strings.Join(seen.lines, ", "), "UDP OPTIONS, UDP SIP/2.0, TCP OPTIONS, TCP SIP/2.0")
}

func TestListenErrorsNameTheRemedy(t *testing.T) {
	b := newBench(t, Config{Listen: anyLoopbackPort})
	_, err := Listen(Config{Listen: b.Addr()})
	mentions(t, err, "the port is in use")
	_, err = Listen(Config{Listen: anyLoopbackPort, ListenTLS: anyLoopbackPort})
	mentions(t, err, "cannot listen for TLS")

	_, err = b.FirstHop(t.Context(), Outgoing{Target: mustURI("[::1]")})
	mentions(t, err, "listen on an address of the same network and IP version")
}

func TestCancelledRequestIsNotSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := b.Do(ctx, MethodMessage, b.toPeer())
		equal(t, "whether it is cancelled", errors.Is(err, context.Canceled), true)
		b.peer.expectSilence(time.Minute)
	})
}
