package e2ee

import (
	"crypto/aes"
	"crypto/subtle"
	"encoding/binary"
	"time"
)

// position is a pair of one burst under one key.
type position struct {
	schedule *keySchedule
	burst    burstID
	tick     int64
}

// stream is the open profile's [KeyStream].
type stream struct {
	profile   *Profile
	origin    position // pair 0
	listening bool

	// Scratch space: locals would escape through cipher.Block.
	counter [aes.BlockSize]byte
	segment [2 * aes.BlockSize]byte
}

func (s *stream) SyncFrame(pair int64) SyncFrame {
	schedule := s.origin.schedule
	return schedule.sign(untaggedSyncFrame(schedule.key.number, s.origin.burst, s.origin.tick+pair))
}

func (s *stream) XOR(pair int64, half int, frame *[18]byte) {
	if half != 0 && half != 1 {
		panic("e2ee: half must be 0 or 1")
	}
	tick := s.origin.tick + pair
	s.fillSegment(tick, half)
	s.segment[len(frame)-1] &= lastOctetMask
	subtle.XORBytes(frame[:], frame[:], s.segment[:len(frame)])

	// A pair's own sync frame may follow its first frame, so only the second
	// frame marks the pair as heard.
	if s.listening && half == 1 {
		s.profile.heard.advance(burstKey{s.origin.schedule.id, s.origin.burst}, tick)
	}
}

// fillSegment runs two blocks of AES-CTR, without the allocation of
// [crypto/cipher.NewCTR], from the counter block
//
//	| burst (5 octets) | tick (4) | half (1) | zeros (6) |
func (s *stream) fillSegment(tick int64, half int) {
	const tickIndex, halfIndex, blockIndex = 5, 9, 15
	copy(s.counter[:], s.origin.burst[:])
	binary.BigEndian.PutUint32(s.counter[tickIndex:], uint32(tick))
	s.counter[halfIndex] = byte(half)
	for block := range len(s.segment) / aes.BlockSize {
		s.counter[blockIndex] = byte(block)
		s.origin.schedule.block.Encrypt(s.segment[block*aes.BlockSize:], s.counter[:])
	}
}

func (s *stream) Rejoin(now time.Time, sync SyncFrame) error {
	if !s.listening {
		// Received data would choose the talker's counter, and so could make
		// it use key stream twice.
		panic("e2ee: Rejoin on a stream from Begin")
	}
	origin, err := s.profile.accept(now, sync)
	if err != nil {
		return err
	}
	s.origin = origin
	return nil
}
