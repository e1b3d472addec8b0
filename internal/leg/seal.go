package leg

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const (
	// replayWindow covers 20 s of speech, far more than a jitter buffer waits.
	replayWindow = 1024
	maxRekeys    = 1000
)

var profiles = map[srtpkey.Suite]srtp.ProtectionProfile{
	srtpkey.AES128GCM:    srtp.ProtectionProfileAeadAes128Gcm,
	srtpkey.AES128CMSHA1: srtp.ProtectionProfileAes128CmHmacSha1_80,
}

func newContext(key srtpkey.Master, carriesROC bool, options ...srtp.ContextOption) (*srtp.Context, error) {
	if err := key.Validate(); err != nil {
		return nil, err
	}
	if len(key.MKI) > 0 {
		options = append(options, srtp.MasterKeyIndicator(key.MKI))
	}
	if carriesROC {
		options = append(options, srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1))
	}
	return srtp.CreateContext(key.Key, key.Salt, profiles[key.Suite], options...)
}

// rekey keeps the state of each key that stays. Floor messages and reports that
// share a key share one sealer, or they would use the same SRTCP index.
func (l *Leg) rekey(media, floor srtpkey.Set) error {
	sendMedia, err1 := l.sealerFor(media)
	sendFloor, err2 := l.sealerFor(floor)
	receiveMedia, err3 := l.receiveMedia.next(media)
	receiveControl, err4 := l.receiveControl.next(floor)
	if err := errors.Join(err1, err2, err3, err4); err != nil {
		return err
	}
	if sendMedia != nil && l.sendMedia != nil && sendMedia != l.sendMedia {
		sendMedia.before = l.sendMedia.positions
	}
	l.sendMedia, l.sendFloor, l.receiveMedia, l.receiveControl = sendMedia, sendFloor, receiveMedia, receiveControl
	return nil
}

// forgetOldKeys is safe because each call has new SSRCs.
func (l *Leg) forgetOldKeys() {
	l.used = slices.DeleteFunc(l.used, func(s *sealer) bool { return s != l.sendMedia && s != l.sendFloor })
	if l.receiveMedia != nil {
		l.receiveMedia.previous = nil
	}
}

func (l *Leg) sealerFor(keys srtpkey.Set) (*sealer, error) {
	if keys.IsZero() {
		return nil, nil
	}
	if i := slices.IndexFunc(l.used, func(s *sealer) bool { return s.key.Equal(keys.Send) }); i >= 0 {
		return l.used[i], nil
	}
	if len(l.used) == maxRekeys {
		return nil, errors.New("the call has changed its keys too often")
	}
	context, err := newContext(keys.Send, keys.Talker != nil)
	if err != nil {
		return nil, err
	}
	s := &sealer{key: &keys.Send, context: context, positions: positions{}}
	l.used = append(l.used, s)
	return s, nil
}

// position is how far a sender has come: the two parts of an SRTP index.
type position struct {
	rollovers uint32
	sequence  uint16
	// recent has bit n set if the packet n before that one has been seen.
	recent uint64
}

// positions are by SSRC.
type positions map[uint32]position

// note records a packet, and reports false if it may have been seen before.
func (p positions) note(context *srtp.Context, header *rtp.Header) bool {
	last, known := p[header.SSRC]
	ahead := int(int16(header.SequenceNumber - last.sequence))
	if !known || ahead > 0 {
		rollovers, _ := context.ROC(header.SSRC)
		p[header.SSRC] = position{rollovers, header.SequenceNumber, last.recent<<max(ahead, 0) | 1}
		return true
	}
	bit := uint64(1) << -ahead
	fresh := bit != 0 && last.recent&bit == 0
	last.recent |= bit
	p[header.SSRC] = last
	return fresh
}

// rolloversAt returns the rollover counter of a packet that follows soon after p.
func (p position) rolloversAt(sequence uint16) uint32 {
	if sequence < p.sequence && int16(sequence-p.sequence) > 0 {
		return p.rollovers + 1
	}
	return p.rollovers
}

// sealer protects what is sent under one key. A nil sealer leaves it as it is.
// What it returns is valid until its next call.
type sealer struct {
	key       *srtpkey.Master
	context   *srtp.Context
	positions positions
	// before is where the last key stopped: the rollover counter outlives a key
	// (RFC 3711 §3.3.1).
	before positions

	buffer     []byte
	header     rtp.Header
	rtcpHeader rtcp.Header
}

func (s *sealer) sealRTP(packet []byte) (sealed []byte, err error) {
	if s == nil {
		return packet, nil
	}
	if s.before != nil {
		if _, err := s.header.Unmarshal(packet); err != nil {
			return nil, err
		}
		if last, ok := s.before[s.header.SSRC]; ok {
			s.context.SetROC(s.header.SSRC, last.rolloversAt(s.header.SequenceNumber))
			delete(s.before, s.header.SSRC)
		}
	}
	s.buffer, err = s.context.EncryptRTP(s.buffer[:0], packet, &s.header)
	if err == nil && !s.positions.note(s.context, &s.header) {
		return nil, errNonceReused
	}
	return s.buffer, err
}

func (s *sealer) sealRTCP(packet []byte) (sealed []byte, err error) {
	if s == nil {
		return packet, nil
	}
	s.buffer, err = s.context.EncryptRTCP(s.buffer[:0], packet, &s.rtcpHeader)
	return s.buffer, err
}

var (
	// errNonceReused keeps a relay from following a talker who repeats its numbers (RFC 7714 §8.4).
	errNonceReused = errors.New("sequence number used before under this key")
	errReflected   = errors.New("our own packet came back")
)

// sent reports whether a packet that by has opened is one of ours, which only
// a key for both directions, such as a CSK, lets through.
func (s *sealer) sent(packet []byte, by *opener) bool {
	if s == nil || !s.key.Equal(by.keys.Receive) {
		return false
	}
	_, ours := s.context.Index(binary.BigEndian.Uint32(packet[4:]))
	return ours
}
