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

	// maxSources bounds the SSRCs of a direction. The one that was heard longest ago gives way.
	maxSources = 64
)

// direction is all that one side of a session sends to the other.
type direction struct {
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
	// protected is the burst under way, where SRTP cannot be removed.
	protected *protectedBurst
}

func (d *direction) agree(formats []payload.Params, secure bool, sdes srtpkey.Master) {
	d.formats = formats
	for _, c := range []*srtpContext{&d.media, &d.reports, &d.control} {
		c.agree(secure, sdes)
	}
	if len(formats) > 0 {
		d.call.Format = formats[0].Format
	}
	if d.call.Keying == "none" || d.call.Keying == "unknown" {
		d.call.Keying = d.media.keying()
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

func (d *direction) receive(packet *capture.Packet) {
	if d.session.wait(packet, d) {
		return
	}
	if packet.At.After(d.call.End) {
		d.call.End = packet.At
	}
	if isRTCP(packet.Data) {
		d.receiveRTCP(packet)
		return
	}
	isRTP := readHeader(packet.Data, &d.header)
	i := slices.IndexFunc(d.formats, func(f payload.Params) bool { return f.Type == d.header.PayloadType })
	switch {
	case len(bytes.Trim(packet.Data, "\r\n\x00")) == 0:
		d.call.in.skip(skipKeepAlive)
	case !isRTP:
		d.call.in.skip(skipNotRTP)
	case i >= 0:
		d.receiveRTP(packet, d.formats[i])
	case d.guesses:
		d.call.in.meet(packet, d)
	default:
		d.receiveRTP(packet, payload.Params{})
	}
}

func (d *direction) receiveRTP(packet *capture.Packet, params payload.Params) {
	in, origin, header := d.call.in, originOf(packet, d.sender), &d.header
	d.advance(packet.At)
	s := d.source(origin, params.Format)
	a, order := s.add(origin, header, &d.packet)
	var data []byte
	opened, err := d.media.open(in.keys, packet.Data, header)
	if err == nil {
		data = []byte{} // where the padding leaves nothing, since nil stands for SRTP
		if stripped, ok := leg.Payload(header, opened); ok {
			data = stripped
		}
	}
	if order == jitter.Duplicate {
		in.skip(skipCopy)
		d.count(s, func(b *Burst) { b.Duplicates++ })
		return
	}
	if in.Packets {
		d.call.emit(origin, Packet{header, params, data})
	}
	switch {
	case err != nil:
		d.failedToOpen(&d.media, origin, "SRTP", err)
		if errors.Is(err, errNoKey) {
			a.withoutFloor = d.session.judgeSpeech(origin)
			d.addProtected(s, &a, header.Marker)
		}
	case !params.Format.IsValid():
		in.skip(skipNotSpeech)
		d.count(s, func(b *Burst) { b.Discarded++ })
	default:
		a.withoutFloor = d.session.judgeSpeech(origin)
		d.receiveSpeech(s, &a, order, params, data)
	}
}

func (d *direction) receiveSpeech(s *source, a *arrival, order jitter.Order, params payload.Params, data []byte) {
	d.endProtected(s)
	// Frames that were not agreed are unpacked all the same, to be named as such.
	lenient := params
	lenient.Encryption |= payload.ModeEncrypted
	err := lenient.Unpack(d.header.Timestamp, data, &d.packet.Contents)
	checked := checked{Packet: &d.packet, params: params, data: data, at: a.At, order: order, sequence: a.sequence}
	for _, breach := range s.rules.check(&checked, err) {
		d.call.breach(a.Origin, breach)
	}
	if d.receiver == nil {
		d.receiver = newReceiver(d)
	}
	if err != nil || !d.receiver.hear(a, &d.header, &d.packet.Contents, params, data) {
		d.call.in.skip(skipDiscarded)
		d.count(s, func(b *Burst) { b.Discarded++ })
	}
}

// failedToOpen skips a packet, and says why the first time.
func (d *direction) failedToOpen(c *srtpContext, origin Origin, what string, err error) {
	cause := skipUnauthentic
	if errors.Is(err, errNoKey) {
		cause = skipNoKey
	}
	d.call.in.skip(cause)
	if !errors.Is(c.told, err) {
		c.told = err
		d.call.note(origin, "%s cannot be opened: %v", what, err)
	}
}

// count changes the tally of the burst that a source has under way, if any.
func (d *direction) count(s *source, change func(*Burst)) {
	if s.protected != nil {
		change(&s.protected.Burst)
	} else if d.receiver != nil {
		d.receiver.count(s.SSRC, change)
	}
}

// source returns the stream of the packet whose header has been read.
func (d *direction) source(origin Origin, format payload.Format) *source {
	for i, s := range slices.Backward(d.sources) {
		if s.SSRC == d.header.SSRC {
			d.sources = append(slices.Delete(d.sources, i, i+1), s)
			if !s.Format.IsValid() && format.IsValid() {
				s.Format, s.PayloadType = format, d.header.PayloadType
			}
			return s
		}
	}
	if len(d.sources) == maxSources {
		d.retire(d.sources[0])
		d.sources = slices.Delete(d.sources, 0, 1)
	}
	s := &source{
		Stream: Stream{SSRC: d.header.SSRC, PayloadType: d.header.PayloadType, Format: format},
		first:  origin, numbering: jitter.NewSource(max(format.ClockRate(), payload.BB.ClockRate())),
	}
	d.sources = append(d.sources, s)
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

func (d *direction) retire(s *source) {
	d.endProtected(s)
	reception := s.numbering.Reception()
	s.Packets, s.Lost = reception.Received, reception.Lost
	d.call.in.summary.Streams++
	d.call.emit(s.first, s.Stream)
}

// release says that floor control has ended the bursts that stillTalks rejects.
func (d *direction) release(now time.Time, stillTalks func(ssrc uint32) bool) {
	for _, s := range d.sources {
		if !stillTalks(s.SSRC) {
			s.rules.forget()
		}
	}
	if d.receiver != nil {
		d.receiver.advance(now)
		d.receiver.listener.Release(now, stillTalks)
	}
}

func (d *direction) advance(now time.Time) {
	if d.receiver != nil {
		d.receiver.advance(now)
	}
}

func (d *direction) close() {
	if d.receiver != nil {
		d.receiver.advance(d.call.End)
		d.receiver.listener.Flush(d.receiver.now)
	}
	for _, s := range d.sources {
		d.retire(s)
	}
}
