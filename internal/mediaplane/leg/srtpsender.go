package leg

import (
	"encoding/binary"
	"errors"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/internal/base/srtpindex"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// ErrNoKey means that there is no key to send under.
var ErrNoKey = errors.New("the group's key has been revoked or has expired, and there is no newer one; nothing was sent")

// srtpSender protects what is sent under one key. A nil srtpSender leaves it as it is.
// What it returns is valid until its next call.
type srtpSender struct {
	cipher *cipher // nil while a group has no key
	// numbering is by SSRC. It lasts for a call, and passes from key to key as
	// the rollover counter must (RFC 3711 §3.3.1).
	numbering map[uint32]numbering

	buffer     []byte
	header     rtp.Header
	rtcpHeader rtcp.Header
}

// numbering is how one SSRC's packets are numbered on the wire.
type numbering struct {
	latest srtpindex.Index
	// shift is added to each sequence number, if the sender's own would repeat
	// those of an earlier call under the key.
	shift uint16
}

// next returns the srtpSender for keys, which is s if they have not changed.
func (s *srtpSender) next(keys srtpkey.Set) (next *srtpSender, err error) {
	switch {
	case keys.IsZero():
		return nil, nil
	case s == nil:
		next = &srtpSender{numbering: map[uint32]numbering{}}
	case s.cipher != nil && s.cipher.key.Equal(keys.Send):
		return s, nil
	default:
		next = &srtpSender{numbering: s.numbering}
	}
	isGroup := keys.Talker != nil
	if !isGroup || !keys.Send.IsZero() {
		next.cipher, err = newCipher(keys.Send, isGroup)
	}
	return next, err
}

func (s *srtpSender) protectRTP(packet []byte) (sealed []byte, err error) {
	const sequenceOffset = 2
	switch {
	case s == nil:
		return packet, nil
	case s.cipher == nil:
		return nil, ErrNoKey
	}
	if _, err := s.header.Unmarshal(packet); err != nil {
		return nil, err
	}
	index, err := s.claim(s.header.SSRC, s.header.SequenceNumber)
	if err != nil {
		return nil, err
	}
	s.buffer = append(s.buffer[:0], packet...)
	binary.BigEndian.PutUint16(s.buffer[sequenceOffset:], uint16(index))
	s.buffer, err = s.cipher.contextAt(s.header.SSRC, index).EncryptRTP(s.buffer, s.buffer, &s.header)
	return s.buffer, err
}

// claim returns the index under which a packet may leave.
func (s *srtpSender) claim(ssrc uint32, sequence uint16) (srtpindex.Index, error) {
	n, inThisCall := s.numbering[ssrc]
	how := srtpindex.Numbering{Resume: !inThisCall, CarriesROC: s.cipher.carriesROC}
	index, err := s.cipher.history.SendRTP(s.cipher.source(ssrc), n.latest.Near(sequence+n.shift), how)
	if err != nil {
		return 0, err
	}
	if !inThisCall && len(s.numbering) >= srtpindex.MaxSources {
		clear(s.numbering) // and each resumes from the key's history
	}
	s.numbering[ssrc] = numbering{latest: max(n.latest, index), shift: uint16(index) - sequence}
	return index, nil
}

func (s *srtpSender) protectRTCP(packet []byte) (sealed []byte, err error) {
	switch {
	case s == nil:
		return packet, nil
	case s.cipher == nil:
		return nil, ErrNoKey
	case len(packet) < rtcpHeaderSize:
		return nil, errTooShort
	}
	ssrc := rtcpSender(packet)
	index, err := s.cipher.history.SendRTCP(s.cipher.source(ssrc))
	if err != nil {
		return nil, err
	}
	context := s.cipher.contextFor(ssrc)
	context.SetIndex(ssrc, index-1) // which it raises by one
	s.buffer, err = context.EncryptRTCP(s.buffer[:0], packet, &s.rtcpHeader)
	return s.buffer, err
}

func rtcpSender(packet []byte) uint32 { return binary.BigEndian.Uint32(packet[4:]) }
