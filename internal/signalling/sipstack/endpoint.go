// Package sipstack is the SIP layer (RFC 3261): transports, dialogs, digest,
// registration, session timers and reliable provisional responses.
//
// It takes its parser and transaction machines from sipgo, and feeds them
// itself. sipgo's own transport layer reorders messages, sends from random
// ports, refuses large datagrams and logs what it cannot parse, keys included.
//
// All types are safe for concurrent use. An established dialog holds no goroutine.
package sipstack

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/tetraphone/tetraphone/internal/base/shrinking"
	"github.com/tetraphone/tetraphone/internal/network/netio"
)

// The timers of RFC 3261 §17, which sipgo shares.
const (
	t1              = 500 * time.Millisecond
	t2              = 4 * time.Second
	transactionLife = 64 * t1
)

const (
	maxMessage    = 65507 // what fits in a UDP datagram
	receiveBuffer = 4 << 20
)

// Config sets up an [Endpoint]. Only Listen is needed.
type Config struct {
	// Listen is the address for UDP and TCP. Port 0 picks a free one.
	Listen netip.AddrPort
	// Advertise replaces our address in messages, as behind a NAT.
	Advertise netip.Addr
	// Transport forces one. Without it a URI decides, or else a request's size.
	Transport Transport
	// TLS sets up connections that we open. Nil verifies against the system's roots.
	TLS *tls.Config
	// ListenTLS also takes TLS connections, with the certificate in TLS.
	ListenTLS netip.AddrPort
	DSCP      uint8

	// SessionTimer is the session interval to ask for (RFC 4028). Zero asks for none.
	SessionTimer time.Duration
	// KeepFlows sends a dialog's requests to where its messages come from,
	// whatever their Contact says, as a server does for clients behind a NAT.
	KeepFlows bool
	// TrustAddresses takes a dialog's requests from any host that knows its tags,
	// and answers any host's challenge.
	TrustAddresses bool
	// OnTimeout, if set, is told of each hop that has left a request unanswered. It must not block.
	OnTimeout func(method Method, to netip.AddrPort)
	// MaxPending is how many of one source's requests may wait for their answer. More get 503.
	MaxPending int

	// Methods are those that Handle takes besides INVITE.
	Methods []Method
	// Extensions are those that a request may require, besides timer and 100rel.
	Extensions []string
	// Accept lists the media types that we take besides SDP and multipart.
	Accept []string
	// CheckBody, if set, judges the bodies that no handler gets to see: those of
	// OPTIONS and of provisional responses.
	CheckBody func(Parts) error
	// Explain, if set, puts a warning into words in place of [Warning.Explain].
	Explain func(Warning) string
	// Handle takes each request outside a dialog, on a goroutine of its own. It
	// must see that the request is answered, though not before it returns.
	Handle func(*Request)

	// Network replaces the system's, and has only UDP.
	Network  netio.Network
	Resolver Resolver
	Tap      netio.Tap
	Logger   *slog.Logger
}

// Stats counts what an [Endpoint] has turned away.
type Stats struct {
	// Malformed messages were dropped or answered with 400.
	Malformed int64
	// Shed requests were answered with 503.
	Shed int64
}

// Endpoint sends and receives SIP on one address.
type Endpoint struct {
	config    Config
	local     netip.AddrPort
	udp       net.PacketConn
	listeners map[Transport]net.Listener
	parser    *sip.Parser
	allow     string
	random    *rand.Rand

	life    context.Context
	end     context.CancelFunc
	readers sync.WaitGroup

	malformed, shed atomic.Int64
	// Requests are pending until they are answered, and then retained by their transactions.
	pending, retained budget

	mu      sync.Mutex
	clients shrinking.Map[string, *clientTransaction]
	servers shrinking.Map[string, *serverTransaction]
	origins shrinking.Map[origin, bool] // of the server transactions outside a dialog
	dialogs shrinking.Map[dialogID, *Dialog]
	byes    shrinking.Map[chan struct{}, chan struct{}] // that have not left yet

	streams streamPool
}

// sipgo's transactions log whole start lines, and nothing that we do not report.
var silent = slog.New(slog.DiscardHandler)

// randomWait returns a time from least up to, but not including, most.
func (e *Endpoint) randomWait(least, most time.Duration) time.Duration {
	return least + time.Duration(e.random.Int64N(int64(most-least)))
}

// Listen opens the sockets. Nothing is read before [Endpoint.Serve].
func Listen(config Config) (*Endpoint, error) {
	if config.Logger == nil {
		config.Logger = silent
	}
	if config.CheckBody == nil {
		config.CheckBody = func(Parts) error { return nil }
	}
	if config.Explain == nil {
		config.Explain = Warning.Explain
	}
	if config.Resolver == nil {
		config.Resolver = net.DefaultResolver
	}
	e := &Endpoint{
		config: config, parser: sip.NewParser(), allow: "INVITE, ACK, CANCEL, BYE, OPTIONS, UPDATE, PRACK",
		listeners: map[Transport]net.Listener{}, random: netio.Random(config.Network, "waits of "+config.Listen.String()),
	}
	e.pending.each, e.retained.each, e.streams.count.each = cmp.Or(config.MaxPending, defaultMaxPending), maxRetained, maxStreams
	for _, method := range config.Methods {
		e.allow += ", " + string(method)
	}
	if err := e.bind(); err != nil {
		if netio.IsInUse(err) {
			return nil, fmt.Errorf("cannot listen on %v: the port is in use; stop the program that has it, or choose another", config.Listen)
		}
		return nil, fmt.Errorf("cannot listen on %v: %w; choose an address of this machine", config.Listen, err)
	}
	if err := e.bindTLS(); err != nil {
		e.closeSockets()
		return nil, fmt.Errorf("cannot listen for TLS on %v: %w", config.ListenTLS, err)
	}
	e.life, e.end = context.WithCancel(context.Background())
	return e, nil
}

// bind opens UDP and TCP on one port (RFC 3261 §18.2.1).
func (e *Endpoint) bind() (err error) {
	const attempts = 20 // a free UDP port may be taken for TCP
	for range attempts {
		if e.udp, err = netio.ListenUDP(e.config.Network, e.config.Listen, e.config.DSCP); err != nil {
			return err
		}
		e.local = netip.AddrPortFrom(e.config.Listen.Addr(), netio.AddrPort(e.udp.LocalAddr()).Port())
		udp, isReal := e.udp.(*net.UDPConn)
		if !isReal {
			return nil
		}
		_ = udp.SetReadBuffer(receiveBuffer) // the system may allow less
		var tcp net.Listener
		if tcp, err = net.Listen(netio.Family("tcp", e.local.Addr()), e.local.String()); err == nil {
			e.listeners[TCP] = tcp
			return nil
		}
		_ = udp.Close()
		if e.config.Listen.Port() != 0 {
			break
		}
	}
	return err
}

func (e *Endpoint) bindTLS() error {
	addr := e.config.ListenTLS
	if !addr.IsValid() {
		return nil
	}
	listener, err := tls.Listen(netio.Family("tcp", addr.Addr()), addr.String(), e.config.TLS)
	if err == nil {
		e.listeners[TLS] = listener
	}
	return err
}

// Serve starts to read messages.
func (e *Endpoint) Serve() {
	e.readers.Go(func() {
		var late lateMessages
		netio.ReadArrivals(e.udp, maxMessage, func(now time.Time, from netip.AddrPort, data []byte) {
			link := link{endpoint: e, Flow: Flow{UDP, from}, overloaded: late.note(time.Since(now))}
			if e.config.Tap != nil {
				e.config.Tap.Datagram(now, from, link.local(), data)
			}
			e.receive(link, data)
		})
	})
	for transport, listener := range e.listeners {
		e.readers.Go(func() { e.acceptAll(transport, listener) })
	}
}

// Addr returns the address that UDP and TCP are bound to.
func (e *Endpoint) Addr() netip.AddrPort { return e.local }

// AddrTLS returns the address that TLS is bound to, if it is.
func (e *Endpoint) AddrTLS() netip.AddrPort {
	if listener, ok := e.listeners[TLS]; ok {
		return netio.AddrPort(listener.Addr())
	}
	return netip.AddrPort{}
}

// HostToward returns our own address on the way to remote.
func (e *Endpoint) HostToward(remote netip.Addr) netip.Addr {
	if e.local.Addr().IsUnspecified() && e.config.Network == nil {
		if source, err := netio.SourceFor(remote); err == nil {
			return source
		}
	}
	return e.local.Addr()
}

// Stats returns the counts so far.
func (e *Endpoint) Stats() Stats { return Stats{Malformed: e.malformed.Load(), Shed: e.shed.Load()} }

// Close drops all transactions and dialogs without a word to the peers, but
// lets each BYE leave that has been asked for.
func (e *Endpoint) Close() {
	e.awaitByes()
	e.end()
	e.closeSockets()
	e.readers.Wait()
	e.mu.Lock()
	servers, dialogs := e.servers.Values(), e.dialogs.Values()
	e.mu.Unlock()
	for _, server := range servers {
		server.machine.Terminate()
	}
	for _, d := range dialogs {
		d.Close()
	}
}

func (e *Endpoint) closeSockets() {
	_ = e.udp.Close()
	for _, listener := range e.listeners {
		_ = listener.Close()
	}
	e.streams.closeAll()
}
