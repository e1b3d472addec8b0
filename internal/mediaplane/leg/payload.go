package leg

import "github.com/pion/rtp"

// Payload strips the header and the padding (RFC 3550 §5.1).
func Payload(header *rtp.Header, packet []byte) ([]byte, bool) {
	start, end := rtpHeaderSize(header, packet), len(packet)
	if header.Padding {
		end -= int(packet[end-1])
	}
	if end < start {
		return nil, false
	}
	return packet[start:end], true
}

// rtpHeaderSize takes an extension's length from the packet, since pion forgets its padding.
func rtpHeaderSize(header *rtp.Header, packet []byte) int {
	const fixed, word = 12, 4
	size := fixed + word*len(header.CSRC)
	if header.Extension {
		size += word + word*(int(packet[size+2])<<8|int(packet[size+3]))
	}
	return size
}
