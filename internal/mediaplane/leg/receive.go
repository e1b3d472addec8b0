package leg

import (
	"errors"
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/internal/base/srtpindex"
	"github.com/tetraphone/tetraphone/internal/network/netio"
)

// Handler takes the packets that pass the checks, one at a time. It must not keep
// them. It may call the leg, and may get one more after it is replaced or the leg is closed.
type Handler interface {
	// RTP is given the whole packet, and its header as parsed.
	RTP(now time.Time, header *rtp.Header, packet []byte)
	// RTCP is told whether the packet is a report between us and the neighbour
	// alone, which [Leg.SendReport] sends, or one of the media's own.
	RTCP(now time.Time, packet []byte, hopByHop bool)
	Floor(now time.Time, packet []byte)
}

// kind is what a datagram has turned out to be.
type kind uint8

const (
	dropped kind = iota
	speechPacket
	mediaReport
	hopReport
	floorControl
	broadcastFloor
)

// A checker opens a datagram under the leg's lock.
type checker func(now time.Time, from netip.AddrPort, data []byte) (kind, []byte)

// receiver returns what a socket is to call. Datagrams wait for each other, and
// not for those who send.
func (l *Leg) receiver(check checker) netio.Receiver {
	return func(now time.Time, from netip.AddrPort, data []byte) {
		l.receiving.Lock()
		defer l.receiving.Unlock()
		l.mu.Lock()
		kind, packet := check(now, from, data)
		handler, bearer := l.handler, l.bearer
		l.mu.Unlock()
		switch kind {
		case speechPacket:
			handler.RTP(now, &l.header, packet)
		case mediaReport, hopReport:
			handler.RTCP(now, packet, kind == hopReport)
		case floorControl:
			handler.Floor(now, packet)
		case broadcastFloor:
			bearer.onFloor(now, packet)
		case dropped:
		}
	}
}

// unicast lets only what may be from the neighbour on to the next check.
func (l *Leg) unicast(c *channel, next checker) netio.Receiver {
	return l.receiver(func(now time.Time, from netip.AddrPort, data []byte) (kind, []byte) {
		switch {
		case l.closed:
		case len(data) == 0: // a keep-alive (RFC 6263 §4.1)
			l.accept(c, from, false)
		case from == c.remote || l.symmetric:
			return next(now, from, data)
		default:
			l.stats.Foreign++
		}
		return dropped, nil
	})
}

// ReadWaiting takes the speech that has arrived and is still unread, as before a
// close. The caller must hold no lock that the handler takes.
func (l *Leg) ReadWaiting() { l.rtp.socket.ReadWaiting(l.unicast(&l.rtp, l.checkRTP)) }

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

func (l *Leg) checkRTP(now time.Time, from netip.AddrPort, data []byte) (kind, []byte) {
	return l.checkSpeech(now, &l.rtp, from, data)
}

func (l *Leg) checkSpeech(now time.Time, c *channel, from netip.AddrPort, data []byte) (kind, []byte) {
	const version = 2
	if _, err := l.header.Unmarshal(data); err != nil || l.header.Version != version {
		l.stats.Malformed++
		return dropped, nil
	}
	arrival := l.copies.arrival(now, data, c != &l.rtp)
	if lag, isCopy := l.copies.match(l.header.SequenceNumber, arrival); isCopy {
		l.stats.Merged, l.stats.BearerLag = l.stats.Merged+1, lag
		return dropped, nil
	}
	packet, err := l.receiveMedia.unprotectRTP(data, &l.header)
	verdict := l.judge(now, speechPacket, c, from, l.receiveMedia, err)
	if verdict == speechPacket {
		l.copies.note(l.header.SequenceNumber, arrival)
	}
	return verdict, packet
}

func (l *Leg) checkRTCP(now time.Time, from netip.AddrPort, data []byte) (kind, []byte) {
	if l.hasHopKey {
		if packet, err := l.receiveControl.unprotectRTCP(data); err == nil || errors.Is(err, srtpindex.ErrUsed) {
			return l.judge(now, hopReport, &l.rtcp, from, l.receiveControl, err), packet
		}
	}
	packet, err := l.receiveMedia.unprotectRTCP(data)
	return l.judge(now, mediaReport, &l.rtcp, from, l.receiveMedia, err), packet
}

func (l *Leg) checkFloor(now time.Time, from netip.AddrPort, data []byte) (kind, []byte) {
	packet, err := l.receiveControl.unprotectRTCP(data)
	return l.judge(now, floorControl, &l.floor, from, l.receiveControl, err), packet
}

// judge returns the kind if SRTP and the source will do, and else counts the packet as dropped.
func (l *Leg) judge(now time.Time, as kind, c *channel, from netip.AddrPort, by *srtpReceiver, err error) kind {
	switch {
	case errors.Is(err, errOwnSpeech): // as it does by a bearer
	case errors.Is(err, srtpindex.ErrUsed):
		l.stats.Replayed++
	case err != nil:
		l.stats.Unauthentic++
	case l.accept(c, from, by != nil):
		l.lastHeard = now
		return as
	}
	return dropped
}
