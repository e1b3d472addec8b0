// Package tcpstreams finds the SIP messages in the TCP segments of a capture.
package tcpstreams

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/internal/base/lru"
	"github.com/tetraphone/tetraphone/internal/network/capture"
	"github.com/tetraphone/tetraphone/internal/signalling/siptext"
)

// The causes for which a TCP segment gives no message.
const (
	NotSIP     capture.Skip = "TCP that is not SIP, or is under TLS"
	NoData     capture.Skip = "TCP without data"
	Resent     capture.Skip = "TCP retransmission"
	Incomplete capture.Skip = "part of an incomplete SIP message"
)

const (
	maxStreams = 8192
	// A gap is given up when this many segments wait behind it, or for this long.
	maxAhead = 16
	gapWait  = 5 * time.Second
	// farthest is the distance from which a sequence number is a new connection's.
	farthest = 1 << 20
)

// Streams puts TCP segments in order and cuts them into messages (RFC 3261
// §18.3). After a gap it goes on with the next segment that begins a message.
type Streams struct {
	skipped map[capture.Skip]int64
	deliver func(*capture.Packet)
	streams *lru.Map[flow, *stream]
}

type flow struct{ from, to netip.AddrPort }

// stream is one direction of a connection.
type stream struct {
	next uint32
	// isSIP is set by the first message. Until then nothing waits behind a gap.
	isSIP   bool
	partial []byte
	parts   int64            // the segments in partial
	ahead   []capture.Packet // by sequence number
}

// New returns Streams that count what they skip, and deliver each message
// as the data of the packet that completed it.
func New(skipped map[capture.Skip]int64, deliver func(*capture.Packet)) *Streams {
	return &Streams{skipped, deliver, lru.New[flow, *stream](maxStreams)}
}

// Add takes a TCP segment.
func (s *Streams) Add(p *capture.Packet) {
	// What the peer acknowledges will not be sent again: the capture has missed it.
	if reverse, ok := s.streams.Get(flow{p.To, p.From}); ok && p.TCP.ACK {
		for len(reverse.ahead) > 0 && reverse.distance(p.TCP.Acknowledged) > 0 {
			s.skipGap(reverse)
		}
	}
	st, ok := s.streams.Get(flow{p.From, p.To})
	if !ok || p.TCP.SYN || max(st.distance(p.TCP.Sequence), -st.distance(p.TCP.Sequence)) > farthest {
		if ok {
			s.finish(st)
		}
		st = &stream{next: p.TCP.Sequence}
		s.streams.Put(flow{p.From, p.To}, st)
	}
	switch {
	case p.TCP.SYN:
		st.next++
		s.skipped[NoData]++
	case len(p.Data) == 0:
		s.skipped[NoData]++
	case st.distance(p.TCP.Sequence) > 0 && (st.isSIP || siptext.IsText(p.Data)):
		s.hold(st, *p)
	default:
		s.take(st, *p)
		s.catchUp(st)
	}
}

func (st *stream) distance(sequence uint32) int64 { return int64(int32(sequence - st.next)) }

func (s *Streams) hold(st *stream, p capture.Packet) {
	p.Data = bytes.Clone(p.Data)
	st.ahead = append(st.ahead, p)
	slices.SortStableFunc(st.ahead, func(a, b capture.Packet) int {
		return cmp.Compare(st.distance(a.TCP.Sequence), st.distance(b.TCP.Sequence))
	})
	if len(st.ahead) > maxAhead || p.At.Sub(st.ahead[0].At) > gapWait {
		s.skipGap(st)
	}
}

func (s *Streams) skipGap(st *stream) {
	s.drop(st)
	st.next = st.ahead[0].TCP.Sequence
	s.catchUp(st)
}

func (s *Streams) catchUp(st *stream) {
	for len(st.ahead) > 0 && st.distance(st.ahead[0].TCP.Sequence) <= 0 {
		p := st.ahead[0]
		st.ahead = slices.Delete(st.ahead, 0, 1)
		s.take(st, p)
	}
}

// take appends what is new in a segment, and delivers the messages that it completes.
func (s *Streams) take(st *stream, p capture.Packet) {
	seen := max(0, -st.distance(p.TCP.Sequence))
	if seen >= int64(len(p.Data)) {
		s.skipped[Resent]++
		return
	}
	st.next, st.partial = p.TCP.Sequence+uint32(len(p.Data)), append(st.partial, p.Data[seen:]...)
	st.parts++
	for {
		// Empty lines between messages are keep-alives (RFC 5626 §3.5.1).
		st.partial = bytes.TrimLeft(st.partial, "\r\n")
		if len(st.partial) == 0 {
			st.partial, st.parts = nil, 0
			return
		}
		size, possible := siptext.MessageSize(st.partial)
		if !possible {
			s.drop(st)
		}
		if size == 0 {
			return
		}
		p.Data, st.partial, st.parts, st.isSIP = st.partial[:size], st.partial[size:], 1, true
		s.deliver(&p)
	}
}

func (s *Streams) drop(st *stream) {
	cause := NotSIP
	if st.isSIP || siptext.Begins(st.partial) {
		cause = Incomplete
	}
	if st.parts > 0 {
		s.skipped[cause] += st.parts
	}
	st.partial, st.parts = nil, 0
}

func (s *Streams) finish(st *stream) {
	for len(st.ahead) > 0 {
		s.skipGap(st)
	}
	s.drop(st)
}

// Flush delivers what still waits behind a gap, at the end of the capture.
func (s *Streams) Flush() {
	var waiting []*stream
	for st := range s.streams.Values() {
		if len(st.ahead) > 0 {
			waiting = append(waiting, st)
		} else {
			s.drop(st)
		}
	}
	slices.SortFunc(waiting, func(a, b *stream) int { return cmp.Compare(a.ahead[0].Number, b.ahead[0].Number) })
	for _, st := range waiting {
		s.finish(st)
	}
}
