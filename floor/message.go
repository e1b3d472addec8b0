package floor

import (
	"encoding/binary"
	"fmt"
	"strings"
)

// Message is one media plane control message: one RTCP APP packet (§8.1.2).
//
//	| V=2 | P | ack | subtype (4) | PT = 204 | length in words, less one |
//	| SSRC                                                               |
//	| name: MCPT, MCPC or MCMC                                           |
//	| fields ...                                                         |
type Message struct {
	Type        Type
	AckRequired bool
	SSRC        uint32
	// Fields are in wire order. Messages from a machine may share them, so
	// treat them as read-only.
	Fields []Field
}

const (
	wordLen      = 4
	headerLen    = 12
	maxPacketLen = wordLen << 16

	versionMask = 0xc0
	version2    = 0x80
	paddingBit  = 0x20
	packetAPP   = 204
)

// Get returns the first field of type F in m. Peers leave out even mandatory
// fields, so be ready for false.
func Get[F Field](m Message) (F, bool) {
	for _, field := range m.Fields {
		if f, ok := field.(F); ok {
			return f, true
		}
	}
	var absent F
	return absent, false
}

// valueOf returns the first field of type F in m, or else the zero value.
func valueOf[F Field](m Message) F {
	f, _ := Get[F](m)
	return f
}

// AppendBinary appends m to b as a whole RTCP APP packet. Several may be
// appended to one datagram. On error it returns b as it was.
func (m Message) AppendBinary(b []byte) ([]byte, error) {
	if !m.Type.exists(false) {
		return b, fmt.Errorf("%w: %v is no message type", ErrMalformed, m.Type)
	}
	if !m.Type.exists(m.AckRequired) {
		return b, fmt.Errorf("%w: %v cannot ask for an acknowledgement; clear AckRequired", ErrMalformed, m.Type)
	}
	first := version2 | byte(m.Type)&subtypeMask
	if m.AckRequired {
		first |= ackBit
	}
	out := append(b, first, packetAPP, 0, 0) //nolint:gocritic // b is kept for the error paths
	out = binary.BigEndian.AppendUint32(out, m.SSRC)
	out = append(out, protocolNames[m.Type.protocol()]...)
	for _, f := range m.Fields {
		var err error
		if out, err = appendField(out, m.Type.protocol(), f); err != nil {
			return b, fmt.Errorf("%w: %v: %w", ErrMalformed, m.Type, err)
		}
	}
	packet := out[len(b):]
	if len(packet) > maxPacketLen {
		return b, fmt.Errorf("%w: %v takes %d bytes, but RTCP allows %d", ErrMalformed, m.Type, len(packet), maxPacketLen)
	}
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)/wordLen-1))
	return out, nil
}

// String describes m on one line. Text from the peer is quoted, and key
// material is left out.
func (m Message) String() string {
	var s strings.Builder
	fmt.Fprintf(&s, "%v ssrc=%v", m.Type, TalkerSSRC(m.SSRC))
	if m.AckRequired {
		s.WriteString(" ack-required")
	}
	for _, f := range m.Fields {
		if spec := specOf(m.Type.protocol(), f); spec != nil {
			fmt.Fprintf(&s, " %s=%s", spec.label, describe(m.Type, f))
		} else {
			fmt.Fprintf(&s, " misplaced=%T", f)
		}
	}
	return s.String()
}

// acknowledge returns the Floor Ack for m (§8.2.13).
func (m Message) acknowledge(ssrc uint32, from Source, echoAckBit bool) Message {
	return Message{Type: FloorAck, SSRC: ssrc, Fields: []Field{from, AckedType{m.Type, echoAckBit}}}
}
