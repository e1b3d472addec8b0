package leg

import (
	"hash/maphash"
	"net/netip"
	"time"

	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// Bearer is a group's subchannel on a broadcast bearer (TS 24.380 §8.4.3.3).
type Bearer struct {
	// Floor may equal Media.
	Media, Floor netip.AddrPort
	// FloorKey is zero if floor messages are not protected.
	FloorKey srtpkey.Master
}

type tunedBearer struct {
	sockets []*netio.Socket
	opener  *opener
	onFloor func(now time.Time, packet []byte)
}

// Tune receives speech from a bearer too, and hands its floor messages to
// onFloor. Only the neighbour's host may send on it.
func (l *Leg) Tune(b Bearer, onFloor func(now time.Time, packet []byte)) (err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.untune()
	tuned := &tunedBearer{onFloor: onFloor}
	if tuned.opener, err = (*opener)(nil).next(srtpkey.Set{Receive: b.FloorKey}); err != nil {
		return err
	}
	l.bearer = tuned
	groups := []netip.AddrPort{b.Media, b.Floor}
	if b.Floor == b.Media {
		groups = groups[:1]
	}
	for _, group := range groups {
		socket, err := l.engine.Join(group, l.Local().RTP.Addr())
		if err == nil {
			tuned.sockets = append(tuned.sockets, socket)
			err = socket.Start(l.receiver(l.broadcast(tuned)))
		}
		if err != nil {
			l.untune()
			return err
		}
	}
	return nil
}

func (l *Leg) broadcast(tuned *tunedBearer) checker {
	const appType = 204
	return func(now time.Time, from netip.AddrPort, data []byte) (kind, []byte) {
		source := &channel{remote: from}
		switch {
		case l.bearer != tuned:
		case from.Addr().WithZone("") != l.rtp.remote.Addr():
			l.stats.Foreign++
		case len(data) > 1 && data[1] == appType:
			packet, err := tuned.opener.openRTCP(data)
			return l.judge(now, broadcastFloor, source, from, tuned.opener, err), packet
		default:
			return l.checkSpeech(now, source, from, data)
		}
		return dropped, nil
	}
}

// Untune leaves the bearer, if there is one.
func (l *Leg) Untune() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.untune()
}

func (l *Leg) untune() {
	if l.bearer != nil {
		for _, socket := range l.bearer.sockets {
			socket.Close()
		}
		l.bearer = nil
	}
}

// copies finds the packets that come both by unicast and by a bearer, before
// SRTP takes the second for a replay. It remembers two seconds and a half of
// them, by sequence number. A nil copies finds none.
type copies [128]arrival

type arrival struct {
	// digest is of the whole packet, so of its SSRC and sequence number too.
	digest   uint64
	at       int64
	byBearer bool
}

var digestSeed = maphash.MakeSeed()

func (c *copies) arrival(now time.Time, packet []byte, byBearer bool) arrival {
	if c == nil {
		return arrival{}
	}
	return arrival{maphash.Bytes(digestSeed, packet), now.UnixNano(), byBearer}
}

// match reports whether the packet has come the other way, and how much later the bearer was.
func (c *copies) match(sequence uint16, second arrival) (lag time.Duration, isCopy bool) {
	if c == nil {
		return 0, false
	}
	first := c[int(sequence)%len(c)]
	lag = time.Duration(second.at - first.at)
	if first.byBearer {
		lag = -lag
	}
	return lag, first.digest == second.digest && first.byBearer != second.byBearer
}

func (c *copies) note(sequence uint16, a arrival) {
	if c != nil {
		c[int(sequence)%len(c)] = a
	}
}
