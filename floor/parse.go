package floor

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
)

// Parse reads the messages in one datagram, after SRTCP has been removed. It
// keeps no reference to the datagram.
//
// Unknown and malformed fields are skipped, and an unknown message is dropped
// (§8.1.4). The error, [ErrMalformed] or [ErrUnknown], describes the first
// packet that was dropped; the other messages are returned with it and are
// good. Field IDs of version 13.0 and the name MCCP are accepted.
func Parse(datagram []byte) ([]Message, error) {
	return parse(datagram, false)
}

// ParseMBMS is [Parse] for a datagram that came by broadcast bearer. It also
// reads Unmap Group To Bearer under the name MCPT, as TS 36.579-1 prints it.
// By unicast the same bytes are a Floor Granted.
func ParseMBMS(datagram []byte) ([]Message, error) {
	return parse(datagram, true)
}

func parse(rest []byte, mbms bool) (messages []Message, dropped error) {
	for {
		size, err := packetLen(rest)
		if err != nil {
			return messages, cmp.Or(dropped, err)
		}
		if m, err := parsePacket(rest[:size], mbms); err != nil {
			dropped = cmp.Or(dropped, err)
		} else {
			messages = append(messages, m)
		}
		rest = rest[size:]
		// Some senders leave zero words behind the last packet.
		if len(bytes.TrimLeft(rest, "\x00")) == 0 {
			return messages, dropped
		}
	}
}

// packetLen returns the size of the RTCP packet that b starts with.
func packetLen(b []byte) (int, error) {
	if len(b) < wordLen {
		return 0, fmt.Errorf("%w: %d bytes, but an RTCP header takes %d", ErrMalformed, len(b), wordLen)
	}
	if b[0]&versionMask != version2 {
		return 0, fmt.Errorf("%w: RTCP version %d, want 2", ErrMalformed, b[0]>>6)
	}
	size := wordLen * (1 + int(binary.BigEndian.Uint16(b[2:])))
	if size > len(b) {
		return 0, fmt.Errorf("%w: the header announces %d bytes, but %d are left", ErrMalformed, size, len(b))
	}
	return size, nil
}

func parsePacket(packet []byte, mbms bool) (Message, error) {
	if packet[1] != packetAPP {
		return Message{}, fmt.Errorf("%w: RTCP packet type %d, want APP (%d)", ErrUnknown, packet[1], packetAPP)
	}
	if len(packet) < headerLen {
		return Message{}, fmt.Errorf("%w: %d bytes, but an APP header takes %d", ErrMalformed, len(packet), headerLen)
	}
	name, body := string(packet[8:headerLen]), packet[headerLen:]
	proto, ok := protocolNamed(name)
	m := Message{
		Type:        Type(proto)<<4 | Type(packet[0]&subtypeMask),
		AckRequired: packet[0]&ackBit != 0,
		SSRC:        binary.BigEndian.Uint32(packet[4:]),
	}
	if !ok || !m.Type.exists(m.AckRequired) {
		return Message{}, fmt.Errorf("%w: APP name %q, subtype %d", ErrUnknown, name, packet[0]&(ackBit|subtypeMask))
	}
	if packet[0]&paddingBit != 0 {
		padding := int(packet[len(packet)-1])
		if padding == 0 || padding > len(body) {
			return Message{}, fmt.Errorf("%w: %d bytes of padding in a body of %d", ErrMalformed, padding, len(body))
		}
		body = body[:len(body)-padding]
	}
	if mbms && m.Type == FloorGranted && !m.AckRequired && isLoneGroup(body) {
		m.Type = UnmapGroupToBearer
	}
	var err error
	if m.Fields, err = parseFields(m.Type.protocol(), body); err != nil {
		return Message{}, fmt.Errorf("%w: %v: %w", ErrMalformed, m.Type, err)
	}
	return m, nil
}

func protocolNamed(name string) (protocol, bool) {
	if name == oldBearerName {
		return bearerControl, true
	}
	i := slices.Index(protocolNames[:], name)
	return protocol(i), i >= 0
}

// isLoneGroup reports whether body is a single field that names a group.
func isLoneGroup(body []byte) bool {
	id, value, rest, err := cutField(body)
	return err == nil && len(rest) == 0 && (id == bearerGroupID || id == oldBearerGroupID) && isURI(value)
}
