// Package leg carries the media of one call between us and one neighbour: the
// RTP, RTCP and floor control sockets, SRTP, and the check on each packet's source.
//
// A Leg is safe for concurrent use. Its [Handler] may take any lock but those
// that are held around [Leg.ReadWaiting].
package leg

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// Addresses are one side's ports. Floor is zero without floor control.
type Addresses struct{ RTP, RTCP, Floor netip.AddrPort }

// Route says where packets go and how they are protected. A relay that must
// not hold the keys of the media gives none, and passes SRTP on as it is.
type Route struct {
	Remote       Addresses
	Media, Floor srtpkey.Set
	// Symmetric sends to where packets come from, whatever SDP said (RFC 4961).
	// It believes the first packet on each port, and later ones if SRTP vouches for them.
	Symmetric bool
	// Signalling, if set, is the only host that gets speech before it has sent us anything.
	Signalling netip.Addr
	// NewCall says that another call begins, on a leg that carries one after another.
	NewCall bool
	// MayBroadcast prepares for copies of the speech by way of a [Bearer].
	MayBroadcast bool
}

// channel is one socket and its neighbour.
type channel struct {
	socket  *netio.Socket
	agreed  netip.AddrPort
	remote  netip.AddrPort
	latched bool
	unsent  int64
}

// Leg is the media path to one neighbour.
type Leg struct {
	engine *netio.Engine
	// receiving is held from a datagram's check until its handler returns, and
	// guards the header and the decrypted packet.
	receiving sync.Mutex
	header    rtp.Header

	mu      sync.Mutex
	handler Handler

	rtp, rtcp, floor channel
	consent          consent
	symmetric        bool
	started, closed  bool

	// Each is nil without SRTP.
	sendMedia, sendFloor         *srtpSender
	receiveMedia, receiveControl *srtpReceiver
	// hasHopKey says that floor control has a key of its own, such as a CSK.
	// The media's keys are then one call's, and else the session's.
	hasHopKey             bool
	sessionKeys, callKeys ownKeys

	bearer *joinedBearer
	copies *copies

	lastHeard time.Time
	stats     Stats
}

// Open binds the sockets on host. Nothing is read before [Leg.Start], and so
// what arrives early waits.
func Open(engine *netio.Engine, host netip.Addr, withFloor bool) (*Leg, error) {
	engine = engine.OnOneWorker()
	l := &Leg{engine: engine}
	var err error
	if l.rtp.socket, l.rtcp.socket, err = engine.ListenPair(host); err != nil {
		return nil, err
	}
	if withFloor {
		if l.floor.socket, err = engine.Listen(host); err != nil {
			l.Close()
			return nil, err
		}
	}
	return l, nil
}

// Local returns our own addresses.
func (l *Leg) Local() Addresses {
	local := Addresses{RTP: l.rtp.socket.Local(), RTCP: l.rtcp.socket.Local()}
	if l.floor.socket != nil {
		local.Floor = l.floor.socket.Local()
	}
	return local
}

// Start begins to receive. Call it once.
func (l *Leg) Start(handler Handler, route Route) error {
	if err := l.Update(route); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.handler, l.started = handler, true
	err := errors.Join(l.rtp.socket.Start(l.unicast(&l.rtp, l.checkRTP)), l.rtcp.socket.Start(l.unicast(&l.rtcp, l.checkRTCP)))
	if l.floor.socket != nil && err == nil {
		err = l.floor.socket.Start(l.unicast(&l.floor, l.checkFloor))
	}
	return err
}

// SetHandler passes the leg on, as from one call to the next.
func (l *Leg) SetHandler(handler Handler) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.handler = handler
}

// Update changes addresses and keys. On error nothing has changed.
func (l *Leg) Update(route Route) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.rekey(route.Media, route.Floor); err != nil {
		return err
	}
	if route.NewCall {
		l.beginCall()
	}
	if route.MayBroadcast && l.copies == nil {
		l.copies = &copies{}
	}
	l.symmetric, l.consent.signalling = route.Symmetric, route.Signalling.WithZone("")
	l.rtp.point(route.Remote.RTP)
	l.rtcp.point(route.Remote.RTCP)
	l.floor.point(route.Remote.Floor)
	return nil
}

func (c *channel) point(to netip.AddrPort) {
	if to != c.agreed {
		c.agreed, c.remote, c.latched = to, to, false
	}
}

// SendRTP protects and sends a whole RTP packet. The error is SRTP's refusal.
// What the system refuses is told later, by [Leg.UnsentSpeech].
func (l *Leg) SendRTP(packet []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, unconfirmed := l.unconfirmed(); unconfirmed {
		return nil
	}
	sealed, err := l.sendMedia.protectRTP(packet)
	l.send(&l.rtp, sealed, err)
	return err
}

// Resume makes the next packet of an SSRC follow its last one under the key,
// whatever number it bears.
func (l *Leg) Resume(ssrc uint32) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.sendMedia != nil {
		delete(l.sendMedia.numbering, ssrc)
	}
}

// UnsentSpeech counts the packets of the RTP port that have not left.
func (l *Leg) UnsentSpeech() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.rtp.unsent + l.rtp.socket.Unsent()
}

// SendRTCP protects and sends a compound RTCP packet.
func (l *Leg) SendRTCP(packet []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	sealed, err := l.sendMedia.protectRTCP(packet)
	l.send(&l.rtcp, sealed, err)
}

// SendReport sends RTCP that is for the neighbour itself. Where that cannot read
// the media, it is protected as floor control is.
func (l *Leg) SendReport(packet []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	sealed, err := l.sendFloor.protectRTCP(packet)
	l.send(&l.rtcp, sealed, err)
}

// SendFloor protects and sends floor control messages.
func (l *Leg) SendFloor(packet []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	sealed, err := l.sendFloor.protectRTCP(packet)
	l.send(&l.floor, sealed, err)
}

// TrySendFloor is SendFloor for a packet that may be anything.
func (l *Leg) TrySendFloor(packet []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.floor.remote.IsValid() {
		return errors.New("the call has no floor control")
	}
	sealed, err := l.sendFloor.protectRTCP(packet)
	if err != nil {
		return fmt.Errorf("SRTCP cannot protect it: %w", err)
	}
	l.send(&l.floor, sealed, nil)
	return nil
}

// KeepAlive opens NATs for the ports that are silent while we listen.
func (l *Leg) KeepAlive() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.send(&l.rtp, nil, nil)
	l.send(&l.floor, nil, nil)
}

func (l *Leg) send(c *channel, data []byte, err error) {
	if !l.started || l.closed || c.socket == nil || !c.remote.IsValid() {
		return
	}
	if err != nil || c.socket.Send(c.remote, data) != nil {
		c.unsent++
	}
}

// LastHeard returns when the last good packet came, on any port.
func (l *Leg) LastHeard() time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lastHeard
}

// Stats returns the counts so far.
func (l *Leg) Stats() Stats {
	l.mu.Lock()
	defer l.mu.Unlock()
	stats := l.stats
	for _, c := range [...]*channel{&l.rtp, &l.rtcp, &l.floor} {
		if c.socket != nil {
			stats.Unsent += c.unsent + c.socket.Unsent()
		}
	}
	return stats
}

// Close frees the ports. A packet that is being delivered may still reach the handler.
func (l *Leg) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.started && !l.closed {
		l.stats.Overflowed = l.rtp.socket.Overflowed()
	}
	l.closed = true
	l.leaveBearer()
	for _, c := range []*channel{&l.rtp, &l.rtcp, &l.floor} {
		if c.socket != nil {
			c.socket.Close()
		}
	}
}
