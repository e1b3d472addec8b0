package capture

import (
	"encoding/binary"
	"net/netip"
)

// linkType is a LINKTYPE value of tcpdump.org's registry.
type linkType uint16

const (
	linkNull     linkType = 0
	linkEthernet linkType = 1
	linkOldRaw   linkType = 12
	linkRaw      linkType = 101
	linkLoop     linkType = 108
	linkCooked   linkType = 113
	linkIPv4     linkType = 228
	linkIPv6     linkType = 229
	linkCooked2  linkType = 276
)

// The EtherTypes.
const (
	etherIPv4       = 0x0800
	etherIPv6       = 0x86dd
	etherVLAN       = 0x8100
	etherProvider   = 0x88a8 // IEEE 802.1ad
	etherOldStacked = 0x9100
)

// The IP protocol numbers.
const (
	protocolHopByHop     = 0
	protocolTCP          = 6
	protocolUDP          = 17
	protocolRouting      = 43
	protocolFragment     = 44
	protocolAuthenticate = 51
	protocolDestination  = 60
)

const (
	gtpPort = 2152
	// maxTunnels is how deep GTP-U may nest.
	maxTunnels = 2
)

var be = binary.BigEndian

func (r *Reader) link(link linkType, data []byte) Skip {
	switch link {
	case linkEthernet:
		return r.etherTyped(data, 12, 14)
	case linkCooked:
		return r.etherTyped(data, 14, 16)
	case linkCooked2:
		return r.etherTyped(data, 0, 20)
	case linkRaw, linkOldRaw, linkIPv4, linkIPv6:
		return r.ip(data, 0)
	case linkNull, linkLoop:
		const familySize = 4 // its values differ from system to system
		return r.ip(data[min(familySize, len(data)):], 0)
	}
	return UnknownLink
}

// etherTyped takes a frame whose header has an EtherType, behind any VLAN tags.
func (r *Reader) etherTyped(data []byte, typeOffset, headerSize int) Skip {
	for len(data) >= headerSize {
		switch be.Uint16(data[typeOffset:]) {
		case etherIPv4, etherIPv6:
			return r.ip(data[headerSize:], 0)
		case etherVLAN, etherProvider, etherOldStacked:
			data, typeOffset, headerSize = data[headerSize:], 2, 4
		default:
			return NotIP
		}
	}
	return MalformedHeader
}

// datagram is the payload of an IP packet.
type datagram struct {
	from, to netip.Addr
	protocol uint8
	data     []byte
	tunnels  int // that it came through
}

func (r *Reader) ip(data []byte, tunnels int) Skip {
	switch {
	case len(data) == 0:
		return MalformedHeader
	case data[0]>>4 == 4:
		return r.ipv4(data, tunnels)
	case data[0]>>4 == 6:
		return r.ipv6(data, tunnels)
	}
	return NotIP
}

// ipv4 follows RFC 791 §3.1. Checksums are not checked, since network cards
// fill them in after the capture has its copy.
func (r *Reader) ipv4(data []byte, tunnels int) Skip {
	const shortestHeader, moreFragments, offsetMask = 20, 0x2000, 0x1fff
	if len(data) < shortestHeader {
		return MalformedHeader
	}
	headerSize, size := 4*int(data[0]&0xf), int(be.Uint16(data[2:]))
	if size == 0 { // as under TCP segmentation offload
		size = len(data)
	}
	if headerSize < shortestHeader || size < headerSize || size > len(data) {
		return MalformedHeader
	}
	d := datagram{netip.AddrFrom4([4]byte(data[12:])), netip.AddrFrom4([4]byte(data[16:])), data[9], data[headerSize:size], tunnels}
	if place := be.Uint16(data[6:]); place&(moreFragments|offsetMask) != 0 {
		return r.fragment(d, uint32(be.Uint16(data[4:])), 8*int(place&offsetMask), place&moreFragments != 0)
	}
	return r.transport(d)
}

// ipv6 follows RFC 8200 §3.
func (r *Reader) ipv6(data []byte, tunnels int) Skip {
	const headerSize = 40
	if len(data) < headerSize || headerSize+int(be.Uint16(data[4:])) > len(data) {
		return MalformedHeader
	}
	from, to := netip.AddrFrom16([16]byte(data[8:])), netip.AddrFrom16([16]byte(data[24:]))
	return r.transport(datagram{from, to, data[6], data[headerSize:][:be.Uint16(data[4:])], tunnels})
}

// transport passes any extension headers (RFC 8200 §4) and takes UDP or TCP.
func (r *Reader) transport(d datagram) Skip {
	const shortest, moreFragments, offsetMask = 8, 1, 0xfff8 // no header here is shorter
	for len(d.data) >= shortest {
		header := d.data
		var size int
		switch d.protocol {
		case protocolUDP:
			return r.udp(d)
		case protocolTCP:
			return r.tcp(d)
		case protocolFragment:
			place := be.Uint16(header[2:])
			d.protocol, d.data = header[0], header[shortest:]
			if d.protocol == protocolFragment {
				return MalformedHeader
			}
			return r.fragment(d, be.Uint32(header[4:]), int(place&offsetMask), place&moreFragments != 0)
		case protocolHopByHop, protocolRouting, protocolDestination:
			size = 8 * (1 + int(header[1]))
		case protocolAuthenticate:
			size = 4 * (2 + int(header[1]))
		default:
			return NotUDPOrTCP
		}
		d.protocol, d.data = header[0], header[min(size, len(header)):]
	}
	return MalformedHeader
}

func (r *Reader) udp(d datagram) Skip {
	const headerSize = 8
	size := int(be.Uint16(d.data[4:]))
	if size < headerSize || size > len(d.data) {
		return MalformedHeader
	}
	data := d.data[headerSize:size]
	if be.Uint16(d.data[2:]) == gtpPort && d.tunnels < maxTunnels && isGTPData(data) {
		return r.gtp(data, d.tunnels+1)
	}
	return r.deliver(d, data)
}

func (r *Reader) tcp(d datagram) Skip {
	const shortestHeader, flagSYN, flagACK = 20, 0x02, 0x10
	if len(d.data) < shortestHeader {
		return MalformedHeader
	}
	headerSize, flags := 4*int(d.data[12]>>4), d.data[13]
	if headerSize < shortestHeader || headerSize > len(d.data) {
		return MalformedHeader
	}
	r.packet.IsTCP = true
	r.packet.TCP = TCP{be.Uint32(d.data[4:]), be.Uint32(d.data[8:]), flags&flagSYN != 0, flags&flagACK != 0}
	return r.deliver(d, d.data[headerSize:])
}

func (r *Reader) deliver(d datagram, data []byte) Skip {
	r.packet.From, r.packet.To = netip.AddrPortFrom(d.from, be.Uint16(d.data)), netip.AddrPortFrom(d.to, be.Uint16(d.data[2:]))
	r.packet.Data, r.whole = data, true
	return taken
}

const gtpHeaderSize = 8

// isGTPData reports whether data is a G-PDU of GTP version 1.
func isGTPData(data []byte) bool {
	const versionAndType, gPDU = 0b0011, 255
	return len(data) >= gtpHeaderSize && data[0]>>4 == versionAndType && data[1] == gPDU
}

// gtp follows TS 29.281 §5.
//
//	| flags | type | length (16) | TEID (32) | sequence (16) | N-PDU | next | extensions ... |
func (r *Reader) gtp(data []byte, tunnels int) Skip {
	const hasOptional, hasExtension, optionalSize = 0b111, 0b100, 4
	flags, data := data[0], data[gtpHeaderSize:]
	if flags&hasOptional == 0 {
		return r.ip(data, tunnels)
	}
	// The optional fields, like each extension, end with the next extension's type.
	for size := optionalSize; size > 0 && size < len(data); size = 4 * int(data[0]) {
		next := data[size-1]
		data = data[size:]
		if flags&hasExtension == 0 || next == 0 {
			return r.ip(data, tunnels)
		}
	}
	return MalformedHeader
}
