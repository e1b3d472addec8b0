package leg

import (
	"encoding/binary"
	"errors"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"github.com/tetraphone/tetraphone/internal/base/srtpindex"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const (
	// maxTalkers bounds the talkers' keys that are kept ready. Others are derived again.
	maxTalkers = 256

	rocSize, rtcpIndexSize = 4, 4
	// shortestTrailer is HMAC-SHA1-80's tag.
	shortestTrailer = 10
	rtcpHeaderSize  = 8
)

var (
	errTooShort  = errors.New("packet too short for SRTP")
	errOwnSpeech = errors.New("our own speech came back")
)

// srtpReceiver checks and decrypts what is received. A nil srtpReceiver leaves it as it
// is. What it returns is valid until its next call.
type srtpReceiver struct {
	// Either cipher is the neighbour's, or the group has one for each talker.
	cipher *cipher
	group  *groupCiphers
	// previous serves each sender until it has used the new key.
	previous *srtpReceiver
	// reporters have sent RTCP under the new key, while there is a previous one.
	reporters map[uint32]bool

	buffer     []byte
	rtcpHeader rtcp.Header
}

// next returns the srtpReceiver for keys, which is o if they have not changed.
func (o *srtpReceiver) next(keys srtpkey.Set) (next *srtpReceiver, err error) {
	switch {
	case keys.IsZero():
		return nil, nil
	case keys.Talker != nil:
		return o.nextForGroup(keys)
	case o != nil && o.cipher != nil && o.cipher.key.Equal(keys.Receive):
		return o, nil
	}
	next = &srtpReceiver{}
	if next.cipher, err = newCipher(keys.Receive, false); err != nil {
		return nil, err
	}
	if o != nil && o.cipher != nil {
		next.previous, next.reporters = &srtpReceiver{cipher: o.cipher}, map[uint32]bool{}
	}
	return next, nil
}

// nextForGroup keeps no talker's key, since the group's may have been revoked.
func (o *srtpReceiver) nextForGroup(keys srtpkey.Set) (*srtpReceiver, error) {
	group := &groupCiphers{keyOf: keys.Talker, mkiSize: len(keys.Send.MKI), history: &srtpkey.History{}, byMKI: map[string]*cipher{}}
	if o != nil && o.group != nil {
		group.mkiSize, group.history = o.group.mkiSize, o.group.history
	}
	if group.mkiSize == 0 {
		return nil, errors.New("a group call must start with a key to send under, which has an MKI")
	}
	return &srtpReceiver{group: group}, nil
}

// groupCiphers finds the key of a group's packet by its MKI.
type groupCiphers struct {
	keyOf   func(mki []byte) (srtpkey.Master, bool)
	mkiSize int
	history *srtpkey.History // for keys that have none
	byMKI   map[string]*cipher
}

// cipherFor takes a packet that ends with its MKI.
func (g *groupCiphers) cipherFor(packet []byte) (*cipher, error) {
	if len(packet) < g.mkiSize {
		return nil, errTooShort
	}
	mki := packet[len(packet)-g.mkiSize:]
	if c := g.byMKI[string(mki)]; c != nil {
		return c, nil
	}
	key, held := g.keyOf(mki)
	if !held {
		return nil, srtp.ErrMKINotFound
	}
	if key.History == nil {
		key.History = g.history
	}
	c, err := newCipher(key, true)
	if err != nil {
		return nil, err
	}
	if len(g.byMKI) == maxTalkers {
		clear(g.byMKI)
	}
	g.byMKI[string(mki)] = c
	return c, nil
}

func (o *srtpReceiver) unprotectRTP(data []byte, header *rtp.Header) ([]byte, error) {
	switch {
	case o == nil:
		return data, nil
	case len(data) < header.MarshalSize()+shortestTrailer:
		return nil, errTooShort
	case o.group != nil:
		return o.unprotectGroupRTP(data, header)
	}
	latest, known := o.cipher.history.LatestRTP(o.cipher.source(header.SSRC))
	packet, err := o.decryptRTP(o.cipher, latest.Near(header.SequenceNumber), data, header)
	if o.previous == nil || !errors.Is(err, srtp.ErrFailedToVerifyAuthTag) && !errors.Is(err, srtp.ErrMKINotFound) {
		return packet, err
	}
	// Peers differ on whether a new key keeps the rollover counter.
	old := o.previous.cipher
	if before, ok := old.history.LatestRTP(old.source(header.SSRC)); ok {
		if packet, err := o.decryptRTP(o.cipher, before.Near(header.SequenceNumber), data, header); err == nil {
			return packet, nil
		}
	}
	if known {
		return nil, err
	}
	return o.previous.unprotectRTP(data, header)
}

func (o *srtpReceiver) unprotectGroupRTP(data []byte, header *rtp.Header) ([]byte, error) {
	end := len(data) - rocSize
	c, err := o.group.cipherFor(data[:end])
	if err != nil {
		return nil, err
	}
	if c.history.HasSentRTP(c.source(header.SSRC)) {
		return nil, errOwnSpeech
	}
	return o.decryptRTP(c, srtpindex.At(binary.BigEndian.Uint32(data[end:]), header.SequenceNumber), data, header)
}

func (o *srtpReceiver) decryptRTP(c *cipher, index srtpindex.Index, data []byte, header *rtp.Header) ([]byte, error) {
	packet, err := c.contextAt(header.SSRC, index).DecryptRTP(o.buffer[:0], data, header)
	if err != nil {
		return nil, err
	}
	o.buffer = packet
	return packet, c.history.ReceiveRTP(c.source(header.SSRC), index)
}

func (o *srtpReceiver) unprotectRTCP(data []byte) (packet []byte, err error) {
	switch {
	case o == nil:
		return data, nil
	case len(data) < rtcpHeaderSize+shortestTrailer:
		return nil, errTooShort
	}
	c, ssrc := o.cipher, rtcpSender(data)
	if o.group != nil {
		if c, err = o.group.cipherFor(data); err != nil {
			return nil, err
		}
	}
	packet, err = c.contextFor(ssrc).DecryptRTCP(o.buffer[:0], data, &o.rtcpHeader)
	switch {
	case err != nil && o.previous != nil && !o.reporters[ssrc]:
		return o.previous.unprotectRTCP(data)
	case err != nil:
		return nil, err
	case o.previous != nil && len(o.reporters) < srtpindex.MaxSources:
		o.reporters[ssrc] = true
	}
	o.buffer = packet
	return packet, c.history.ReceiveRTCP(c.source(ssrc), rtcpIndex(c.key, data))
}

// rtcpIndex reads the index of an authentic SRTCP packet (RFC 3711 §3.4, RFC 7714 §9.2).
//
//	| … | E, index (4) | MKI | tag, unless the suite is GCM |
func rtcpIndex(key *srtpkey.Master, data []byte) uint32 {
	const encryptedBit = 1 << 31
	tagSize, _ := profiles[key.Suite].AuthTagRTCPLen() // the suite is a known one
	return binary.BigEndian.Uint32(data[len(data)-tagSize-len(key.MKI)-rtcpIndexSize:]) &^ encryptedBit
}
