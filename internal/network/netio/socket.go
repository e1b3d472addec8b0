package netio

import (
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/tetraphone/tetraphone/internal/network/prefetch"
)

// MaxDatagram is the most that a socket reads at once; the rest of a longer
// datagram is cut off. It holds 1.8 s of audio/TETRA, or a MIKEY message.
const MaxDatagram = 4096

// Receiver takes a datagram. It may change data, but not keep it.
type Receiver func(now time.Time, from netip.AddrPort, data []byte)

// A conn is a back end's half of a socket.
type conn interface {
	start(Receiver) error
	send(to netip.AddrPort, data []byte) error
	expect(prefetch.Plan)
	unsent() int64
	overflowed() int64
	readWaiting(Receiver)
	close()
}

// Socket is a UDP socket. It is safe for concurrent use.
type Socket struct {
	conn  conn
	local netip.AddrPort
	tap   Tap
	// ports is the range that the port is from, if any.
	ports  *portRange
	closed atomic.Bool
}

// Local returns the address that the socket is bound to.
func (s *Socket) Local() netip.AddrPort { return s.local }

// Start begins to read, with what has arrived since the socket was opened.
// Call it once.
func (s *Socket) Start(receive Receiver) error { return s.conn.start(s.tapped(receive)) }

// ReadWaiting hands over, on the caller's goroutine, what a worker that is behind has not read yet.
func (s *Socket) ReadWaiting(receive Receiver) { s.conn.readWaiting(s.tapped(receive)) }

func (s *Socket) tapped(receive Receiver) Receiver {
	if s.tap == nil {
		return receive
	}
	return func(now time.Time, from netip.AddrPort, data []byte) {
		s.tap.Datagram(now, from, s.local, data)
		receive(now, from, data)
	}
}

// Send sends one datagram. It fails rather than wait for room.
func (s *Socket) Send(to netip.AddrPort, data []byte) error {
	if s.tap != nil {
		s.tap.Datagram(time.Now(), s.local, to, data)
	}
	return s.conn.send(to, data)
}

// Footprint adds the memory that [Socket.Send] touches.
func (s *Socket) Footprint(plan *prefetch.Plan) { plan.Add(s, s.conn) }

// Expect has the plan fetched shortly before each datagram is handed over, on a busy worker.
func (s *Socket) Expect(plan *prefetch.Plan) { s.conn.expect(*plan) }

// Unsent returns how many datagrams failed in a batch, after [Socket.Send] had returned.
func (s *Socket) Unsent() int64 { return s.conn.unsent() }

// Overflowed returns how many datagrams the system has dropped for want of room,
// or zero if it does not tell.
func (s *Socket) Overflowed() int64 { return s.conn.overflowed() }

// Close frees the port. Closing again is harmless.
func (s *Socket) Close() {
	s.conn.close()
	if !s.closed.Swap(true) && s.ports != nil {
		s.ports.release(int(s.local.Port()))
	}
}
