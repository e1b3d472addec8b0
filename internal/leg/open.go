package leg

import (
	"encoding/binary"
	"errors"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const (
	// maxSenders bounds the SSRCs that SRTP keeps state for. Only those who hold
	// a key can add one.
	maxSenders = 16384

	rocSize = 4
	// shortestTrailer is HMAC-SHA1-80's tag.
	shortestTrailer = 10
	rtcpHeaderSize  = 8
)

var (
	errTooShort       = errors.New("packet too short for SRTP")
	errTooManySenders = errors.New("too many SSRCs")
)

// opener checks and decrypts what is received. A nil opener leaves it as it
// is. What it returns is valid until its next call.
type opener struct {
	keys      *srtpkey.Set
	context   *srtp.Context
	positions positions
	reporters map[uint32]bool
	// previous serves each sender until it has used the new key.
	previous *opener

	buffer     []byte
	rtcpHeader rtcp.Header
}

// next returns the opener for keys, which is o if they have not changed.
func (o *opener) next(keys srtpkey.Set) (*opener, error) {
	if keys.IsZero() {
		return nil, nil
	}
	isGroup := keys.Talker != nil
	if o != nil && isGroup == (o.keys.Talker != nil) && keys.Receive.Equal(o.keys.Receive) {
		o.keys.Talker = keys.Talker
		return o, nil
	}
	first := keys.Receive
	if isGroup {
		// A context needs a key to start with. This one, which nobody else has,
		// only sets the length of the MKI.
		first = srtpkey.New(keys.Send.Suite)
		first.MKI = srtpkey.New(keys.Send.Suite).Key[:min(len(keys.Send.MKI), len(first.Key))]
	}
	context, err := newContext(first, isGroup, srtp.SRTPReplayProtection(replayWindow), srtp.SRTCPReplayProtection(replayWindow))
	if err != nil {
		return nil, err
	}
	if o != nil {
		o.previous = nil
	}
	return &opener{keys: &keys, context: context, positions: positions{}, reporters: map[uint32]bool{}, previous: o}, nil
}

func (o *opener) openRTP(data []byte, header *rtp.Header) ([]byte, error) {
	if o == nil {
		return data, nil
	}
	_, known := o.positions[header.SSRC]
	switch {
	case len(data) < header.MarshalSize()+shortestTrailer:
		return nil, errTooShort
	case !known && len(o.positions) >= maxSenders:
		return nil, errTooManySenders
	}
	packet, err := o.decryptRTP(data, header, known)
	switch {
	case err == nil:
		o.positions.note(o.context, header)
	case o.previous != nil && !known:
		return o.previous.openRTP(data, header)
	}
	return packet, err
}

func (o *opener) decryptRTP(data []byte, header *rtp.Header, known bool) (packet []byte, err error) {
	decrypt := func() error {
		if packet, err = o.context.DecryptRTP(o.buffer[:0], data, header); err == nil {
			o.buffer = packet
		}
		return err
	}
	if o.keys.Talker != nil {
		err = o.withTalker(data[:len(data)-rocSize], decrypt)
		return packet, err
	}
	if o.previous != nil && !known {
		// Peers differ on whether a new key keeps the rollover counter.
		if last, ok := o.previous.positions[header.SSRC]; ok {
			if o.context.SetROC(header.SSRC, last.rolloversAt(header.SequenceNumber)); decrypt() == nil {
				return packet, nil
			}
			o.context.SetROC(header.SSRC, 0)
		}
	}
	err = decrypt()
	return packet, err
}

// withTalker decrypts a packet that ends with its MKI, and keeps that talker's
// key only if the packet is authentic.
func (o *opener) withTalker(packet []byte, decrypt func() error) error {
	err := decrypt()
	if !errors.Is(err, srtp.ErrMKINotFound) {
		return err
	}
	mki := packet[len(packet)-len(o.keys.Send.MKI):]
	key, ok := o.keys.Talker(mki)
	if !ok || o.context.AddCipherForMKI(key.MKI, key.Key, key.Salt) != nil {
		return err
	}
	if err = decrypt(); err != nil {
		_ = o.context.RemoveMKI(key.MKI) // which was just added
	}
	return err
}

func (o *opener) openRTCP(data []byte) (packet []byte, err error) {
	if o == nil {
		return data, nil
	}
	if len(data) < rtcpHeaderSize+shortestTrailer {
		return nil, errTooShort
	}
	ssrc := binary.BigEndian.Uint32(data[4:])
	if !o.reporters[ssrc] && len(o.reporters) >= maxSenders {
		return nil, errTooManySenders
	}
	decrypt := func() (err error) {
		if packet, err = o.context.DecryptRTCP(o.buffer[:0], data, &o.rtcpHeader); err == nil {
			o.buffer, o.reporters[ssrc] = packet, true
		}
		return err
	}
	if o.keys.Talker != nil {
		err = o.withTalker(data, decrypt)
	} else {
		err = decrypt()
	}
	if err != nil && o.previous != nil && !o.reporters[ssrc] {
		return o.previous.openRTCP(data)
	}
	return packet, err
}
