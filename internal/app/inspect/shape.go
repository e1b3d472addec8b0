package inspect

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/network/capture"
	"github.com/tetraphone/tetraphone/media/payload"
)

const (
	maxUnknownFlows = 4096
	// enoughPackets is how many packets in step make a stream: two cycles of BB.
	enoughPackets = 6
	// widestStep is the most that the sequence numbers of two such packets differ by.
	widestStep = 8
	// largestSpeech bounds what is held of a flow that may be anything.
	largestSpeech = 1500
)

// unknownFlow is a flow that looks like RTP, and that no signalling explains.
type unknownFlow struct {
	packets []capture.Packet
	header  rtp.Header // of the latest
}

func (s *unknownFlow) isFollowedBy(h *rtp.Header) bool {
	step := int16(h.SequenceNumber - s.header.SequenceNumber)
	return h.SSRC == s.header.SSRC && h.PayloadType == s.header.PayloadType && step >= -widestStep && step <= widestStep
}

// meet takes a packet of no known flow, or of an unknown payload type on the
// given direction. RTP is held, and counted as skipped, until its shape is clear.
func (in *inspector) meet(p *capture.Packet, on *direction) {
	if in.isControl(p) {
		in.adopt(p).receive(p)
		return
	}
	var header rtp.Header
	if !readHeader(p.Data, &header) || len(p.Data) > largestSpeech {
		in.skip(skipNoCall)
		return
	}
	key := flow{p.From, p.To}
	s, known := in.unknownFlows.Get(key)
	switch {
	case !known || !s.isFollowedBy(&header):
		s = &unknownFlow{}
		in.unknownFlows.Put(key, s)
	case s.header.SequenceNumber == header.SequenceNumber:
		in.skip(skipCopy)
		return
	}
	held := *p
	held.Data = bytes.Clone(p.Data)
	s.packets, s.header = append(s.packets, held), rtp.Header{SSRC: header.SSRC, PayloadType: header.PayloadType, SequenceNumber: header.SequenceNumber}
	in.skip(skipNoCall)
	named := cmp.Or(in.Formats[p.To.Port()], in.Formats[p.From.Port()])
	if len(s.packets) == enoughPackets || named.IsValid() {
		in.unknownFlows.Delete(key)
		in.admit(s, on, cmp.Or(named, in.Formats[0]))
	}
}

// isControl reports whether a packet of no known flow is floor, session or bearer control.
func (in *inspector) isControl(p *capture.Packet) bool {
	if !isRTCP(p.Data) || p.Data[1] != typeAPP {
		return false
	}
	_, keyHeld := in.keys.named(p.Data, false)
	return keyHeld || isClearControl(p.Data) || p.To.Addr().IsMulticast()
}

// adopt makes a call of a flow, and returns its direction.
func (in *inspector) adopt(p *capture.Packet) *direction {
	s := in.newCall(Unsignalled, originOf(p, Caller)).newSession()
	if p.To.Addr().IsMulticast() {
		s.call.route(flow{to: p.To}, s.directions[Caller]) // which a later Map Group To Bearer takes over
	} else {
		s.join(Caller, p.From, p.To)
	}
	return s.directions[Caller]
}

// admit makes a stream of an unknown flow. Its format is told by its shape unless one is named.
func (in *inspector) admit(s *unknownFlow, on *direction, named payload.Format) {
	in.summary.Skipped[skipNoCall] -= int64(len(s.packets))
	if in.summary.Skipped[skipNoCall] == 0 {
		delete(in.summary.Skipped, skipNoCall)
	}
	first := &s.packets[0]
	if on == nil {
		on = in.routes[flow{first.From, first.To}]
		if on == nil { // the other direction may have come meanwhile
			on = in.adopt(first)
		}
	}
	samples := in.samplesOf(s.packets)
	format := named
	if !format.IsValid() {
		format = formatOf(s.header.PayloadType, samples)
	}
	params := payload.Params{Format: format, Type: s.header.PayloadType}
	if format == payload.BB {
		params.Encryption = payload.ModeClear | payload.ModeEncrypted
	}
	if format == payload.AMR || format == payload.AMRWB {
		params.OctetAligned = mostly(samples, func(s sample) bool { return isOctetAligned(format, s.payload) })
	}
	on.formats = append(on.formats, params)
	if !format.IsValid() {
		on.call.note(originOf(first, on.sender), "the format of payload type %d cannot be told; if it has no SRTP, name it with --rtp %d=FORMAT",
			params.Type, first.To.Port())
	}
	for i := range s.packets {
		on.receive(&s.packets[i])
	}
}

// sample is a packet whose shape is looked at.
type sample struct {
	timestamp uint32
	payload   []byte
}

func (in *inspector) samplesOf(packets []capture.Packet) (samples []sample) {
	var c srtpContext
	for _, p := range packets {
		var header rtp.Header
		if !readHeader(p.Data, &header) {
			continue
		}
		if data, err := c.open(in.keys, p.Data, &header); err == nil {
			stripped, _ := leg.Payload(&header, data) // or nothing, which has no shape
			samples = append(samples, sample{header.Timestamp, bytes.Clone(stripped)})
		}
	}
	return samples
}

// mostly leaves room for the odd packet that is wrong.
func mostly(samples []sample, fits func(sample) bool) bool {
	misfits := slices.DeleteFunc(slices.Clone(samples), fits)
	return len(samples) > 0 && 4*len(misfits) <= len(samples)
}

// formatOf returns the format that samples have the shape of, or none. BB is
// tried first: the header of an audio/TETRA block may pass for its phase 0, but
// not in both halves of a pair.
func formatOf(payloadType uint8, samples []sample) payload.Format {
	if format, static := payload.ByStaticType(payloadType); static {
		return format
	}
	onGrid := func(s sample) bool { return int32(s.timestamp-samples[0].timestamp)%frameSamples == 0 }
	switch {
	case mostly(samples, isBB):
		return payload.BB
	case mostly(samples, isBlocks) && mostly(samples, onGrid):
		return payload.TETRA
	}
	return 0
}

// isBB reports whether a payload is exactly what its fields would be written as.
func isBB(s sample) bool {
	var pdu payload.PDU
	if pdu.UnmarshalBinary(s.payload) != nil {
		return false
	}
	written, err := pdu.AppendBinary(nil)
	return err == nil && bytes.Equal(written, s.payload)
}

// isBlocks reports whether a payload is whole blocks whose spare bits are zero.
func isBlocks(s sample) bool {
	const spareBits = 0x7f
	for block := range slices.Chunk(s.payload, payload.BlockSize) {
		if len(block) < payload.BlockSize || block[payload.BlockSize-1]&spareBits != 0 {
			return false
		}
	}
	return len(s.payload) > 0
}

// isOctetAligned tells AMR's two modes apart by the bits that pad the request
// and the first entry of the table of contents (RFC 4867 §4.4).
func isOctetAligned(format payload.Format, data []byte) bool {
	var contents payload.Contents
	return payload.Params{Format: format, OctetAligned: true}.Unpack(0, data, &contents) == nil && data[0]&0x0f == 0 && data[1]&0x03 == 0
}
