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

type joinedBearer struct {
	sockets  []*netio.Socket
	receiver *srtpReceiver
	onFloor  func(now time.Time, packet []byte)
}

// JoinBearer receives speech from a bearer too, and hands its floor messages to
// onFloor. Only the neighbour's host may send on it.
func (l *Leg) JoinBearer(b Bearer, onFloor func(now time.Time, packet []byte)) (err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.leaveBearer()
	joined := &joinedBearer{onFloor: onFloor}
	if joined.receiver, err = (*srtpReceiver)(nil).next(srtpkey.Set{Receive: b.FloorKey}); err != nil {
		return err
	}
	l.bearer = joined
	groups := []netip.AddrPort{b.Media, b.Floor}
	if b.Floor == b.Media {
		groups = groups[:1]
	}
	for _, group := range groups {
		socket, err := l.engine.Join(group, l.Local().RTP.Addr())
		if err == nil {
			joined.sockets = append(joined.sockets, socket)
			err = socket.Start(l.receiver(l.broadcast(joined)))
		}
		if err != nil {
			l.leaveBearer()
			return err
		}
	}
	return nil
}

func (l *Leg) broadcast(joined *joinedBearer) checker {
	const appType = 204
	return func(now time.Time, from netip.AddrPort, data []byte) (kind, []byte) {
		source := &channel{remote: from}
		switch {
		case l.bearer != joined:
		case from.Addr().WithZone("") != l.rtp.remote.Addr():
			l.stats.Foreign++
		case len(data) > 1 && data[1] == appType:
			packet, err := joined.receiver.unprotectRTCP(data)
			return l.judge(now, broadcastFloor, source, from, joined.receiver, err), packet
		default:
			return l.checkSpeech(now, source, from, data)
		}
		return dropped, nil
	}
}

// LeaveBearer leaves the bearer, if there is one.
func (l *Leg) LeaveBearer() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.leaveBearer()
}

func (l *Leg) leaveBearer() {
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
