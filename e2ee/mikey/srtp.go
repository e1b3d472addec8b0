package mikey

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// Session is a crypto session: one use of a key, with SRTP keys of its own. Its
// value is the CS ID (TS 33.180 table E.1.3-1).
type Session uint8

// The crypto sessions of MCPTT. For group media, see [Key.TalkerMaster].
const (
	// InitiatorMedia is what the sender of a PCK transmits.
	InitiatorMedia Session = 0
	// ResponderMedia is what the recipient of a PCK transmits.
	ResponderMedia Session = 1
	// UnicastControl is floor control under a CSK, in both directions.
	UnicastControl Session = 6
	// MulticastControl is control on an MBMS bearer, under a MuSiK or an MSCCK.
	// For the MSCCK this CS ID is our own choice.
	MulticastControl Session = 7

	groupMedia Session = 4
)

var sessionsOf = map[KeyType][]Session{
	PCK:   {InitiatorMedia, ResponderMedia},
	CSK:   {UnicastControl},
	MuSiK: {MulticastControl},
	MSCCK: {MulticastControl},
}

// GroupMKISize is the length in octets of the MKI in group media (TS 33.180 §7.4.2).
//
//	| GMK-ID (4) | the talker's GUK-ID (4) |
const GroupMKISize = 8

// Master returns the AES-GCM master key and salt of a session, with the key's
// ID as MKI (TS 33.180 §7.4.1).
//
// The result is the same every time, so a sender must never use an SSRC and a
// packet index twice under one Key, not even after a restart.
func (k Key) Master(session Session) (srtpkey.Master, error) {
	if k.secret == nil {
		return srtpkey.Master{}, errZeroKey
	}
	if !slices.Contains(sessionsOf[k.Type()], session) {
		return srtpkey.Master{}, fmt.Errorf("%w: a %v does not key crypto session %d", ErrKeyType, k.Type(), session)
	}
	return k.derive(session, k.id, k.id.bytes()), nil
}

// TalkerMaster returns, as [Key.Master] does, the keys with which one member
// talks under a GMK. Its packets must carry the rollover counter (RFC 4771,
// mode RCCm3), so that listeners can enter late.
func (k Key) TalkerMaster(talker string) (srtpkey.Master, error) {
	return k.ListenerMaster(slices.Concat(k.id.bytes(), k.bundleID(talker).bytes()))
}

// ListenerMaster returns the keys for a packet of group media that bears mki.
// Every member can derive every talker's keys, so they do not prove who talks.
func (k Key) ListenerMaster(mki []byte) (srtpkey.Master, error) {
	switch {
	case k.secret == nil:
		return srtpkey.Master{}, errZeroKey
	case k.Type() != GMK:
		return srtpkey.Master{}, fmt.Errorf("%w: group media needs a GMK, not a %v", ErrKeyType, k.Type())
	case len(mki) != GroupMKISize || !bytes.HasPrefix(mki, k.id.bytes()):
		return srtpkey.Master{}, fmt.Errorf("the MKI %x does not belong to %v; the talker may have another group key", mki, k)
	}
	return k.derive(groupMedia, KeyID(binary.BigEndian.Uint32(mki[4:])), bytes.Clone(mki)), nil
}

func (k Key) derive(session Session, bundle KeyID, mki []byte) srtpkey.Master {
	const (
		keyConstant, saltConstant = 0x2ad01c64, 0x39a2c14b // RFC 3830 §4.1.3
		suite                     = srtpkey.AES128GCM
	)
	// One block of the PRF (RFC 3830 §4.1.2, RFC 6043 §6.1) is long enough.
	prf := func(constant uint32, size int) []byte {
		label := slices.Concat(binary.BigEndian.AppendUint32(nil, constant), []byte{byte(session)}, bundle.bytes(), k.RAND())
		return k.mac(k.mac(label), label)[:size:size]
	}
	return srtpkey.Master{Suite: suite, Key: prf(keyConstant, suite.KeyLen()), Salt: prf(saltConstant, suite.SaltLen()), MKI: mki}
}
