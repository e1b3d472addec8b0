package e2ee

import "encoding/binary"

// The open profile's sync frame:
//
//	| 1 0 | version 01 | key number (12) | burst (40) | tick (32) | tag (33) |
//
// The first two bits say "stolen by the encryption unit" and "synchronisation".
const (
	syncPrefix    = 0b10_01
	keyNumberBits = 12

	burstOffset = 2
	tickOffset  = 7
	tagOffset   = 11
)

// lastOctetMask selects the one bit in use in the last octet of both a 121-bit
// sync frame and a 137-bit speech frame.
const lastOctetMask = 0x80

// burstID is drawn at random for each talk burst.
type burstID [tickOffset - burstOffset]byte

// KeyNumber returns the key number that a sync frame of the open profile names,
// and false for any other signalling. It does not check the tag.
func KeyNumber(sync SyncFrame) (number int, ok bool) {
	head := binary.BigEndian.Uint16(sync[:])
	if head>>keyNumberBits != syncPrefix {
		return 0, false
	}
	return int(head & MaxKeyNumber), true
}

// untaggedSyncFrame fills in all but the tag. The tick is sent modulo 2^32.
func untaggedSyncFrame(keyNumber int, burst burstID, tick int64) SyncFrame {
	var sync SyncFrame
	binary.BigEndian.PutUint16(sync[:], syncPrefix<<keyNumberBits|uint16(keyNumber))
	copy(sync[burstOffset:], burst[:])
	binary.BigEndian.PutUint32(sync[tickOffset:], uint32(tick))
	return sync
}

func (s *SyncFrame) burst() burstID { return burstID(s[burstOffset:tickOffset]) }

// tickNear returns the tick closest to reference that has the 32 bits sent.
func (s *SyncFrame) tickNear(reference int64) int64 {
	sent := binary.BigEndian.Uint32(s[tickOffset:])
	return reference + int64(int32(sent-uint32(reference)))
}
