package inspect

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/internal/mediaplane/jitter"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/network/capture"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const (
	rtpVersion = 2
	// The second octets that only RTCP has (RFC 5761 §4).
	firstRTCPType, lastRTCPType = 192, 223

	// maxSources bounds the SSRCs of a path. The one that was heard longest ago gives way.
	maxSources = 64
)

// path is all that one side of a session sends to the other.
type path struct {
	call    *call
	session *session
	sender  Side

	formats []payload.Params
	// guesses says that a payload type may be told by its shape, for want of SDP.
	guesses                 bool
	media, reports, control srtpContext
	// lastControl is the latest control packet that came in the clear.
	lastControl   []byte
	lastControlAt time.Time

	sources  []*source // the latest last
	receiver *receiver // nil before the first speech
	header   rtp.Header
	packet   jitter.Packet
}

// source is the stream of one SSRC.
type source struct {
	Stream
	first     Origin
	numbering *jitter.Source
	// leap is the sequence number at which the timestamps last left the capture's clock.
	leap  int64
	rules rules
	// sealed is the burst under way, where SRTP cannot be removed.
	sealed *sealedBurst
}

func (p *path) agree(formats []payload.Params, secure bool, sdes srtpkey.Master) {
	p.formats = formats
	for _, c := range []*srtpContext{&p.media, &p.reports, &p.control} {
		c.agree(secure, sdes)
	}
	if len(formats) > 0 {
		p.call.Format = formats[0].Format
	}
	if p.call.Keying == "none" || p.call.Keying == "unknown" {
		p.call.Keying = p.media.keying()
	}
}

func isRTCP(data []byte) bool {
	const shortest = 8
	return len(data) >= shortest && data[0]>>6 == rtpVersion && data[1] >= firstRTCPType && data[1] <= lastRTCPType
}

// readHeader reports false if data is not RTP.
func readHeader(data []byte, header *rtp.Header) bool {
	_, err := header.Unmarshal(data)
	return err == nil && header.Version == rtpVersion && !isRTCP(data)
}

func (p *path) receive(packet *capture.Packet) {
	if p.session.wait(packet, p) {
		return
	}
	if packet.At.After(p.call.End) {
		p.call.End = packet.At
	}
	if isRTCP(packet.Data) {
		p.receiveRTCP(packet)
		return
	}
	isRTP := readHeader(packet.Data, &p.header)
	i := slices.IndexFunc(p.formats, func(f payload.Params) bool { return f.Type == p.header.PayloadType })
	switch {
	case len(bytes.Trim(packet.Data, "\r\n\x00")) == 0:
		p.call.in.skip(skipKeepAlive)
	case !isRTP:
		p.call.in.skip(skipNotRTP)
	case i >= 0:
		p.receiveRTP(packet, p.formats[i])
	case p.guesses:
		p.call.in.meet(packet, p)
	default:
		p.receiveRTP(packet, payload.Params{})
	}
}

func (p *path) receiveRTP(packet *capture.Packet, params payload.Params) {
	in, origin, header := p.call.in, originOf(packet, p.sender), &p.header
	p.advance(packet.At)
	s := p.source(origin, params.Format)
	a, order := s.add(origin, header, &p.packet)
	var data []byte
	opened, err := p.media.open(in.keys, packet.Data, header)
	if err == nil {
		data = []byte{} // where the padding leaves nothing, since nil stands for SRTP
		if stripped, ok := leg.Payload(header, opened); ok {
			data = stripped
		}
	}
	if order == jitter.Duplicate {
		in.skip(skipCopy)
		p.count(s, func(b *Burst) { b.Duplicates++ })
		return
	}
	if in.Packets {
		p.call.emit(origin, Packet{header, params, data})
	}
	switch {
	case err != nil:
		p.failedToOpen(&p.media, origin, "SRTP", err)
		if errors.Is(err, errNoKey) {
			a.withoutFloor = p.session.judgeSpeech(origin)
			p.addSealed(s, &a, header.Marker)
		}
	case !params.Format.IsValid():
		in.skip(skipNotSpeech)
		p.count(s, func(b *Burst) { b.Discarded++ })
	default:
		a.withoutFloor = p.session.judgeSpeech(origin)
		p.receiveSpeech(s, &a, order, params, data)
	}
}

func (p *path) receiveSpeech(s *source, a *arrival, order jitter.Order, params payload.Params, data []byte) {
	p.endSealed(s)
	// Frames that were not agreed are unpacked all the same, to be named as such.
	lenient := params
	lenient.Encryption |= payload.ModeEncrypted
	err := lenient.Unpack(p.header.Timestamp, data, &p.packet.Contents)
	checked := checked{Packet: &p.packet, params: params, data: data, at: a.At, order: order, sequence: a.sequence}
	for _, breach := range s.rules.check(&checked, err) {
		p.call.breach(a.Origin, breach)
	}
	if p.receiver == nil {
		p.receiver = newReceiver(p)
	}
	if err != nil || !p.receiver.hear(a, &p.header, &p.packet.Contents, params, data) {
		p.call.in.skip(skipDiscarded)
		p.count(s, func(b *Burst) { b.Discarded++ })
	}
}

// failedToOpen skips a packet, and says why the first time.
func (p *path) failedToOpen(c *srtpContext, origin Origin, what string, err error) {
	cause := skipUnauthentic
	if errors.Is(err, errNoKey) {
		cause = skipNoKey
	}
	p.call.in.skip(cause)
	if !errors.Is(c.told, err) {
		c.told = err
		p.call.note(origin, "%s cannot be opened: %v", what, err)
	}
}

// count changes the tally of the burst that a source has under way, if any.
func (p *path) count(s *source, change func(*Burst)) {
	if s.sealed != nil {
		change(&s.sealed.Burst)
	} else if p.receiver != nil {
		p.receiver.count(s.SSRC, change)
	}
}

// source returns the stream of the packet whose header has been read.
func (p *path) source(origin Origin, format payload.Format) *source {
	for i, s := range slices.Backward(p.sources) {
		if s.SSRC == p.header.SSRC {
			p.sources = append(slices.Delete(p.sources, i, i+1), s)
			if !s.Format.IsValid() && format.IsValid() {
				s.Format, s.PayloadType = format, p.header.PayloadType
			}
			return s
		}
	}
	if len(p.sources) == maxSources {
		p.retire(p.sources[0])
		p.sources = slices.Delete(p.sources, 0, 1)
	}
	s := &source{
		Stream: Stream{SSRC: p.header.SSRC, PayloadType: p.header.PayloadType, Format: format},
		first:  origin, numbering: jitter.NewSource(max(format.ClockRate(), payload.BB.ClockRate())),
	}
	p.sources = append(p.sources, s)
	return s
}

// add numbers a packet by its header alone, which SRTP leaves in the clear.
func (s *source) add(origin Origin, header *rtp.Header, packet *jitter.Packet) (arrival, jitter.Order) {
	*packet = jitter.Packet{
		Sequence: header.SequenceNumber, Timestamp: header.Timestamp, Marker: header.Marker,
		Contents: payload.Contents{Frames: packet.Frames[:0]},
	}
	newest, arrived := s.numbering.Newest(), s.first.At.Add(s.Duration)
	position, order := s.numbering.Add(origin.At, packet)
	step := position.Since(newest)
	switch {
	case origin.Number == s.first.Number:
		s.leap = math.MinInt64
	case order != jitter.Overtaken && (step-origin.At.Sub(arrived)).Abs() > jitter.LongestLoss:
		s.leap = position.Sequence
	}
	if order == jitter.Duplicate {
		s.Duplicates++
	}
	s.Duration = max(s.Duration, origin.At.Sub(s.first.At))
	a := arrival{Origin: origin, ssrc: header.SSRC, sequence: position.Sequence, timestamp: header.Timestamp, overtaken: order == jitter.Overtaken}
	a.astray = a.overtaken && (a.sequence < s.leap || step < -jitter.LongestLoss)
	return a, order
}

func (p *path) retire(s *source) {
	p.endSealed(s)
	reception := s.numbering.Reception()
	s.Packets, s.Lost = reception.Received, reception.Lost
	p.call.in.summary.Streams++
	p.call.emit(s.first, s.Stream)
}

// release says that floor control has ended the bursts that stillTalks rejects.
func (p *path) release(now time.Time, stillTalks func(ssrc uint32) bool) {
	for _, s := range p.sources {
		if !stillTalks(s.SSRC) {
			s.rules.forget()
		}
	}
	if p.receiver != nil {
		p.receiver.advance(now)
		p.receiver.listener.Release(now, stillTalks)
	}
}

func (p *path) advance(now time.Time) {
	if p.receiver != nil {
		p.receiver.advance(now)
	}
}

func (p *path) close() {
	if p.receiver != nil {
		p.receiver.advance(p.call.End)
		p.receiver.listener.Flush(p.receiver.now)
	}
	for _, s := range p.sources {
		p.retire(s)
	}
}
