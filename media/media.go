// Package media carries the speech and floor control of calls that signalling
// has agreed on.
//
//	Speech → codec → e2ee → payload → SRTP → UDP        floor control decides when
//	Sink ← codec ← e2ee ← jitter buffer ← payload ← SRTP ← UDP
//
// An [Engine] paces and reads all its streams on a few goroutines, and
// allocates nothing for each packet, so one process can carry thousands.
package media

import (
	"net"
	"net/netip"
	"time"

	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Network opens UDP sockets in place of the operating system, as for a simulation.
type Network interface {
	ListenPacket(addr netip.AddrPort) (net.PacketConn, error)
}

// Tap sees all traffic as it is on the wire. It must not block or keep data.
type Tap interface {
	// Datagram takes a UDP datagram.
	Datagram(at time.Time, from, to netip.AddrPort, data []byte)
	// Segment takes octets of a TCP stream, or the clear text of a TLS one.
	Segment(at time.Time, from, to netip.AddrPort, data []byte)
}

// Config sets up an [Engine]. Every field is optional.
type Config struct {
	// FirstPort and LastPort bound the ports. The default is 10000 to 32767.
	FirstPort, LastPort uint16
	// DSCP is the DiffServ code point of all packets (RFC 2474).
	DSCP    uint8
	Network Network
	Tap     Tap
}

// Engine runs streams. It is safe for concurrent use.
type Engine struct{ sockets *netio.Engine }

// NewEngine returns an Engine, which starts goroutines as it needs them.
func NewEngine(config Config) *Engine {
	return &Engine{netio.New(netio.Config{
		Network: config.Network, Tap: config.Tap, FirstPort: config.FirstPort, LastPort: config.LastPort, DSCP: config.DSCP,
	})}
}

// Open returns a stream with ports on host, and one for floor control if asked.
// Packets that come before [Stream.Start] wait for it.
func (e *Engine) Open(host netip.Addr, withFloor bool) (*Stream, error) {
	sockets := e.sockets.OnOneWorker()
	l, err := leg.Open(sockets, host, withFloor)
	if err != nil {
		return nil, err
	}
	return newStream(sockets, l, ownPath{}), nil
}

// Close ends the Engine's goroutines. Close its streams first.
func (e *Engine) Close() { e.sockets.Close() }

// CheckFormat returns an error, with the remedy, if this build lacks f's codec.
func CheckFormat(f payload.Format) error { return burst.CheckBuiltIn(f) }

// BuiltInFormats lists the formats that this build can send and play, in the
// default order of preference.
func BuiltInFormats() []payload.Format {
	var formats []payload.Format
	for _, f := range payload.Formats() {
		if CheckFormat(f) == nil {
			formats = append(formats, f)
		}
	}
	return formats
}
