// Package leg carries the media of one call between us and one neighbour: the
// RTP, RTCP and floor control sockets, SRTP, and the check on each packet's source.
//
// A Leg is guarded by its owner's lock. It takes that lock before it calls the
// [Handler], and its methods must be called with the lock held.
package leg

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/internal/base/srtpindex"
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

// Handler takes the packets that pass the checks. It must not keep them.
type Handler interface {
	// RTP is given the whole packet, and its header as parsed.
	RTP(now time.Time, header *rtp.Header, packet []byte)
	// RTCP is told whether the packet is a report between us and the neighbour
	// alone, which [Leg.SendReport] sends, or one of the media's own.
	RTCP(now time.Time, packet []byte, hopByHop bool)
	Floor(now time.Time, packet []byte)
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
	lock    sync.Locker
	handler Handler

	rtp, rtcp, floor channel
	consent          consent
	symmetric        bool
	started, closed  bool

	// Each is nil without SRTP.
	sendMedia, sendFloor         *sealer
	receiveMedia, receiveControl *opener
	// hasHopKey says that floor control has a key of its own, such as a CSK.
	// The media's keys are then one call's, and else the session's.
	hasHopKey             bool
	sessionKeys, callKeys ownKeys

	engine *netio.Engine
	bearer *tunedBearer
	copies *copies

	header    rtp.Header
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

// Local returns our own addresses. It needs no lock.
func (l *Leg) Local() Addresses {
	local := Addresses{RTP: l.rtp.socket.Local(), RTCP: l.rtcp.socket.Local()}
	if l.floor.socket != nil {
		local.Floor = l.floor.socket.Local()
	}
	return local
}

// Start begins to receive. Call it once.
func (l *Leg) Start(lock sync.Locker, handler Handler, route Route) error {
	if err := l.Update(route); err != nil {
		return err
	}
	l.lock, l.handler, l.started = lock, handler, true
	err := errors.Join(l.listen(&l.rtp, l.receiveRTP), l.listen(&l.rtcp, l.receiveRTCP))
	if l.floor.socket != nil && err == nil {
		err = l.listen(&l.floor, l.receiveFloor)
	}
	return err
}

// Update changes addresses and keys. On error nothing has changed.
func (l *Leg) Update(route Route) error {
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

func (l *Leg) listen(c *channel, receive netio.Receiver) error {
	return c.socket.Start(func(now time.Time, from netip.AddrPort, data []byte) {
		l.lock.Lock()
		defer l.lock.Unlock()
		l.take(c, receive, now, from, data)
	})
}

// ReadWaiting takes the speech that has arrived and is still unread, as before a close.
func (l *Leg) ReadWaiting() {
	l.rtp.socket.ReadWaiting(func(now time.Time, from netip.AddrPort, data []byte) { l.take(&l.rtp, l.receiveRTP, now, from, data) })
}

func (l *Leg) take(c *channel, receive netio.Receiver, now time.Time, from netip.AddrPort, data []byte) {
	switch {
	case l.closed:
	case len(data) == 0: // a keep-alive (RFC 6263 §4.1)
		l.accept(c, from, false)
	case from == c.remote || l.symmetric:
		receive(now, from, data)
	default:
		l.stats.Foreign++
	}
}

// accept reports whether a packet's source will do, and learns it if it may.
func (l *Leg) accept(c *channel, from netip.AddrPort, authentic bool) bool {
	switch {
	case from == c.remote:
		c.latched = true
	case l.symmetric && c.agreed.IsValid() && (authentic || !c.latched):
		c.remote, c.latched = from, true
	default:
		l.stats.Foreign++
		return false
	}
	l.consent.note(from.Addr(), l.rtp.remote.Addr())
	return true
}

func (l *Leg) receiveRTP(now time.Time, from netip.AddrPort, data []byte) {
	l.receiveSpeech(now, &l.rtp, from, data)
}

func (l *Leg) receiveSpeech(now time.Time, c *channel, from netip.AddrPort, data []byte) {
	const version = 2
	if _, err := l.header.Unmarshal(data); err != nil || l.header.Version != version {
		l.stats.Malformed++
		return
	}
	arrival := l.copies.arrival(now, data, c != &l.rtp)
	if lag, isCopy := l.copies.match(l.header.SequenceNumber, arrival); isCopy {
		l.stats.Merged, l.stats.BearerLag = l.stats.Merged+1, lag
		return
	}
	packet, err := l.receiveMedia.openRTP(data, &l.header)
	if l.passes(now, c, from, l.receiveMedia, err) {
		l.copies.note(l.header.SequenceNumber, arrival)
		l.handler.RTP(now, &l.header, packet)
	}
}

func (l *Leg) receiveRTCP(now time.Time, from netip.AddrPort, data []byte) {
	if l.hasHopKey {
		if packet, err := l.receiveControl.openRTCP(data); err == nil || errors.Is(err, srtpindex.ErrUsed) {
			if l.passes(now, &l.rtcp, from, l.receiveControl, err) {
				l.handler.RTCP(now, packet, true)
			}
			return
		}
	}
	packet, err := l.receiveMedia.openRTCP(data)
	if l.passes(now, &l.rtcp, from, l.receiveMedia, err) {
		l.handler.RTCP(now, packet, false)
	}
}

func (l *Leg) receiveFloor(now time.Time, from netip.AddrPort, data []byte) {
	packet, err := l.receiveControl.openRTCP(data)
	if l.passes(now, &l.floor, from, l.receiveControl, err) {
		l.handler.Floor(now, packet)
	}
}

func (l *Leg) passes(now time.Time, c *channel, from netip.AddrPort, by *opener, err error) bool {
	switch {
	case err == nil:
		if !l.accept(c, from, by != nil) {
			return false
		}
		l.lastHeard = now
		return true
	case errors.Is(err, errOwnSpeech): // as it does by a bearer
	case errors.Is(err, srtpindex.ErrUsed):
		l.stats.Replayed++
	default:
		l.stats.Unauthentic++
	}
	return false
}

// SendRTP protects and sends a whole RTP packet. The error is SRTP's refusal.
// What the system refuses is told later, by [Leg.UnsentSpeech].
func (l *Leg) SendRTP(packet []byte) error {
	if _, unconfirmed := l.Unconfirmed(); unconfirmed {
		return nil
	}
	sealed, err := l.sendMedia.sealRTP(packet)
	l.send(&l.rtp, sealed, err)
	return err
}

// Resume makes the next packet of an SSRC follow its last one under the key,
// whatever number it bears.
func (l *Leg) Resume(ssrc uint32) {
	if l.sendMedia != nil {
		delete(l.sendMedia.numbering, ssrc)
	}
}

// UnsentSpeech counts the packets of the RTP port that have not left.
func (l *Leg) UnsentSpeech() int64 { return l.rtp.unsent + l.rtp.socket.Unsent() }

// SendRTCP protects and sends a compound RTCP packet.
func (l *Leg) SendRTCP(packet []byte) {
	sealed, err := l.sendMedia.sealRTCP(packet)
	l.send(&l.rtcp, sealed, err)
}

// SendReport sends RTCP that is for the neighbour itself. Where that cannot read
// the media, it is protected as floor control is.
func (l *Leg) SendReport(packet []byte) {
	sealed, err := l.sendFloor.sealRTCP(packet)
	l.send(&l.rtcp, sealed, err)
}

// SendFloor protects and sends floor control messages.
func (l *Leg) SendFloor(packet []byte) {
	sealed, err := l.sendFloor.sealRTCP(packet)
	l.send(&l.floor, sealed, err)
}

// TrySendFloor is SendFloor for a packet that may be anything.
func (l *Leg) TrySendFloor(packet []byte) error {
	if !l.floor.remote.IsValid() {
		return errors.New("the call has no floor control")
	}
	sealed, err := l.sendFloor.sealRTCP(packet)
	if err != nil {
		return fmt.Errorf("SRTCP cannot protect it: %w", err)
	}
	l.send(&l.floor, sealed, nil)
	return nil
}

// KeepAlive opens NATs for the ports that are silent while we listen.
func (l *Leg) KeepAlive() {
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
func (l *Leg) LastHeard() time.Time { return l.lastHeard }

// Stats returns the counts so far.
func (l *Leg) Stats() Stats {
	stats := l.stats
	for _, c := range [...]*channel{&l.rtp, &l.rtcp, &l.floor} {
		if c.socket != nil {
			stats.Unsent += c.unsent + c.socket.Unsent()
		}
	}
	return stats
}

// Close frees the ports. The handler is not called again.
func (l *Leg) Close() {
	if l.started && !l.closed {
		l.stats.Overflowed = l.rtp.socket.Overflowed()
	}
	l.closed = true
	l.Untune()
	for _, c := range []*channel{&l.rtp, &l.rtcp, &l.floor} {
		if c.socket != nil {
			c.socket.Close()
		}
	}
}
