package sipstack

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/network/netio"
)

const (
	dialTimeout = 10 * time.Second

	// A request above largeRequest octets tries TCP first (RFC 3261 §18.1.1). A
	// neighbour that does not take it within upgradeTimeout gets UDP for a while.
	largeRequest   = 1300
	upgradeTimeout = time.Second
	udpOnlyTime    = 5 * time.Minute
)

// streamKey tells connections apart. Under TLS, one that was verified for one
// name must not be used for another.
type streamKey struct {
	Flow
	serverName string
}

// streamPool holds the open connections.
type streamPool struct {
	count budget

	mu       sync.Mutex
	closed   bool
	open     map[streamKey]*stream
	dialling map[streamKey]*dial
	udpOnly  map[netip.AddrPort]time.Time // until when
}

// dial is an attempt to connect, which all who need the connection wait for.
type dial struct {
	done   chan struct{}
	stream *stream
	err    error
}

// add takes s in and calls start, unless the pool is closed or full.
func (p *streamPool) add(key streamKey, s *stream, start func()) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.closed:
		return net.ErrClosed
	case !p.count.allows(s.Flow):
		return fmt.Errorf("the limit of %d connections with one host, or %d in all, is reached", p.count.each, 2*p.count.each)
	case p.open == nil:
		p.open = map[streamKey]*stream{}
	}
	if replaced := p.open[key]; replaced != nil {
		_ = replaced.conn.Close()
	}
	p.open[key] = s
	p.count.add(s.Flow, 1)
	start()
	return nil
}

func (p *streamPool) remove(key streamKey, s *stream) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.count.add(s.Flow, -1)
	if p.open[key] == s {
		delete(p.open, key)
	}
}

func (p *streamPool) closeAll() {
	p.mu.Lock()
	p.closed = true
	open := slices.Collect(maps.Values(p.open))
	p.mu.Unlock()
	deadline := time.Now().Add(drainWait)
	for _, s := range open {
		s.queue.close(deadline)
	}
}

// get returns the open connection for key, or has connect make it.
func (p *streamPool) get(ctx context.Context, key streamKey, connect func() (*stream, error)) (*stream, error) {
	p.mu.Lock()
	s, attempt := p.open[key], p.dialling[key]
	if s == nil && attempt == nil {
		if p.dialling == nil {
			p.dialling = map[streamKey]*dial{}
		}
		attempt = &dial{done: make(chan struct{})}
		p.dialling[key] = attempt
		go func() {
			attempt.stream, attempt.err = connect()
			p.mu.Lock()
			delete(p.dialling, key)
			p.mu.Unlock()
			close(attempt.done)
		}()
	}
	p.mu.Unlock()
	if s != nil {
		return s, nil
	}
	select {
	case <-attempt.done:
		return attempt.stream, attempt.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (p *streamPool) isUDPOnly(remote netip.AddrPort) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return time.Now().Before(p.udpOnly[remote])
}

func (p *streamPool) markUDPOnly(remote netip.AddrPort) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.udpOnly == nil || len(p.udpOnly) >= maxStreams {
		p.udpOnly = map[netip.AddrPort]time.Time{}
	}
	p.udpOnly[remote] = time.Now().Add(udpOnlyTime)
}

// connect returns a link to a hop.
func (e *Endpoint) connect(ctx context.Context, to hop) (link, error) {
	if to.Transport == UDP {
		return link{Flow: to.Flow, endpoint: e}, nil
	}
	s, err := e.streams.get(ctx, to.streamKey, func() (*stream, error) { return e.dial(to.streamKey) })
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return link{}, fmt.Errorf("cannot trust %v: %w; give the certificate of its authority as the CA file", to.Flow, err)
	}
	if err != nil {
		return link{}, fmt.Errorf("%w from %v: %w", ErrNoResponse, to.Flow, err)
	}
	return link{Flow: to.Flow, endpoint: e, stream: s}, nil
}

// upgrade returns a TCP link in place of a UDP one, if the neighbour has TCP.
func (e *Endpoint) upgrade(ctx context.Context, udp link) (link, bool) {
	if e.config.Network != nil || e.streams.isUDPOnly(udp.Remote) {
		return udp, false
	}
	limited, cancel := context.WithTimeout(ctx, upgradeTimeout)
	defer cancel()
	tcp, err := e.connect(limited, hop{streamKey: streamKey{Flow: Flow{TCP, udp.Remote}}})
	if err == nil {
		return tcp, true
	}
	if ctx.Err() == nil {
		e.streams.markUDPOnly(udp.Remote)
	}
	return udp, false
}

func (e *Endpoint) dial(key streamKey) (*stream, error) {
	if e.config.Network != nil {
		return nil, errors.New("the simulated network has only UDP")
	}
	ctx, cancel := context.WithTimeout(e.life, dialTimeout)
	defer cancel()
	dialer := net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(e.local.Addr(), 0))}
	conn, err := dialer.DialContext(ctx, netio.Family("tcp", key.Remote.Addr()), key.Remote.String())
	if err != nil {
		return nil, err
	}
	netio.Mark(conn, e.config.DSCP)
	if key.Transport == TLS {
		secured := tls.Client(conn, e.clientTLS(key))
		if err := secured.HandshakeContext(ctx); err != nil {
			_ = conn.Close()
			return nil, err
		}
		conn = secured
	}
	s := newStream(key.Transport, conn, e.config.Tap)
	return s, e.serveStream(key, s, idleLimit)
}

func (e *Endpoint) clientTLS(key streamKey) *tls.Config {
	config := &tls.Config{}
	if e.config.TLS != nil {
		config = e.config.TLS.Clone()
	}
	if config.ServerName == "" {
		config.ServerName = key.serverName
	}
	if config.ServerName == "" {
		config.ServerName = key.Remote.Addr().String()
	}
	return config
}
