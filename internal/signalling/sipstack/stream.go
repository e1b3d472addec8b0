package sipstack

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/signalling/siptext"
)

const (
	// firstMessageWait ends a connection that was opened to us and never used.
	firstMessageWait = transactionLife
	// idleLimit is above the longest usual registration.
	idleLimit = 65 * time.Minute
)

// stream is a TCP or TLS connection.
type stream struct {
	Flow
	conn   net.Conn
	queue  sendQueue
	local  netip.AddrPort
	tap    netio.Tap
	closed chan struct{}
	cause  error // why, once it is closed
}

func newStream(transport Transport, conn net.Conn, tap netio.Tap) *stream {
	return &stream{
		Flow: Flow{transport, netio.AddrPort(conn.RemoteAddr())}, local: netio.AddrPort(conn.LocalAddr()),
		conn: conn, queue: sendQueue{conn: conn}, tap: tap, closed: make(chan struct{}),
	}
}

func (s *stream) write(data []byte) error {
	if s.tap != nil {
		s.tap.Segment(time.Now(), s.local, s.Remote, data)
	}
	var err error
	switch {
	case !s.isOpen():
		return s.cause
	case isReply(data):
		err = s.queue.post(data)
	default:
		err = s.queue.send(data)
	}
	if err != nil && !s.isOpen() {
		return s.cause
	}
	return err
}

// isReply reports whether data is of a kind that a connection's reader writes.
func isReply(data []byte) bool {
	return bytes.HasPrefix(data, []byte(version)) || bytes.HasPrefix(data, []byte("ACK ")) || string(data) == siptext.Pong
}

func (s *stream) isOpen() bool {
	select {
	case <-s.closed:
		return false
	default:
		return true
	}
}

func (e *Endpoint) acceptAll(transport Transport, listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			// Out of descriptors: calls that end will free some.
			e.config.Logger.Warn("cannot accept a SIP connection", "error", err)
			time.Sleep(t1)
			continue
		}
		netio.Mark(socketOf(conn), e.config.DSCP)
		s := newStream(transport, conn, e.config.Tap)
		if err := e.serveStream(streamKey{Flow: s.Flow}, s, firstMessageWait); err != nil {
			e.shed.Add(1)
		}
	}
}

func socketOf(conn net.Conn) net.Conn {
	if secured, ok := conn.(*tls.Conn); ok {
		return secured.NetConn()
	}
	return conn
}

// serveStream reads s until it closes or stays idle.
func (e *Endpoint) serveStream(key streamKey, s *stream, firstWait time.Duration) error {
	err := e.streams.add(key, s, func() {
		e.readers.Go(func() {
			e.readStream(s, firstWait)
			e.streams.remove(key, s)
			close(s.closed)
			s.queue.close(time.Now().Add(drainWait))
		})
	})
	if err != nil {
		_ = s.conn.Close()
	}
	return err
}

func (e *Endpoint) readStream(s *stream, wait time.Duration) {
	var late lateMessages
	backlog := &netio.Backlog{Reader: s.conn}
	messages := bufio.NewScanner(backlog)
	messages.Buffer(nil, maxMessage)
	messages.Split(splitMessages)
	for s.conn.SetReadDeadline(time.Now().Add(wait)) == nil && messages.Scan() {
		data := messages.Bytes()
		if s.tap != nil {
			s.tap.Segment(time.Now(), s.Remote, s.local, data)
		}
		if string(data) == siptext.Ping {
			_ = s.write([]byte(siptext.Pong))
		}
		e.receive(link{Flow: s.Flow, endpoint: e, stream: s, overloaded: late.note(backlog.Behind())}, data)
		wait = idleLimit
	}
	s.cause = cmp.Or(s.queue.err(), messages.Err(), errors.New("it closed the connection"))
	if errors.Is(s.cause, bufio.ErrTooLong) {
		e.countMalformed(s.Flow, "a message is too long")
	}
}

// splitMessages cuts a stream into messages and keep-alives.
func splitMessages(data []byte, _ bool) (advance int, message []byte, err error) {
	switch size := siptext.FrameSize(data); {
	case size > maxMessage:
		return 0, nil, bufio.ErrTooLong
	case size == 0 || size > len(data):
		return 0, nil, nil
	default:
		return size, data[:size], nil
	}
}
