// Package e2ee encrypts TETRA speech frames from end to end.
//
// TETRA fixes how the two ends keep in step: the talker XORs a key stream into
// each 137-bit frame and now and then sends its position in a 121-bit sync
// frame (ETSI TS 100 392-19-2 §5.2). The cipher and the sync frame's content
// are left to the user, so they stand behind [Generator]. [Profile] is the one
// Generator supplied. It does not talk to deployed encrypted radios, has had no
// outside review, and cannot detect changed speech bits: use it inside SRTP.
//
// Frames are addressed by pair, which counts 60 ms steps whether or not a frame
// was sent or arrived, and by half, which is 0 for a pair's first frame and 1
// for its second. A talker calls [Generator.Begin] for each talk burst; a
// listener feeds a [Receiver].
//
// The package does no I/O and reads no clock, and it allocates for each burst
// but not for each frame.
package e2ee

import "time"

// pairDuration is the length of two speech frames.
const pairDuration = 60 * time.Millisecond

// SyncFrame holds the 121 user bits of a MAC-U-SIGNAL PDU, most significant
// first. The last seven bits are sent as zeros and ignored on receipt.
type SyncFrame [16]byte

// A Generator makes key streams. Implement it to use another cipher or sync
// frame. It must be safe for concurrent use.
type Generator interface {
	// Begin starts a talk burst whose pair 0 is spoken at now. No two bursts
	// may share key stream.
	Begin(now time.Time) (KeyStream, error)

	// Join checks a sync frame received at now and returns the talker's key
	// stream, with pair 0 the pair in which the sync frame travelled.
	Join(now time.Time, sync SyncFrame) (KeyStream, error)
}

// A KeyStream is the key stream of one talk burst. It need not be safe for
// concurrent use.
type KeyStream interface {
	// SyncFrame returns the sync frame to send in the given pair.
	SyncFrame(pair int64) SyncFrame

	// XOR encrypts or decrypts, in place, the 137 leading bits of the frame at
	// the given pair and half. Pairs may be skipped, but a talker must never
	// encrypt two frames at one position.
	XOR(pair int64, half int, frame *[18]byte)

	// Rejoin does what [Generator.Join] does, but reuses a stream that Join
	// returned, so that a sync frame in every pair costs little. On error the
	// stream is unchanged.
	Rejoin(now time.Time, sync SyncFrame) error
}

// StealsPair reports whether the first frame of a pair, counted from the start
// of the burst, gives way to a sync frame where sync frames have no room of
// their own: pairs 0, 4, 8 and 12, and from there every 17th. So a lost opening
// costs 240 ms, and a late listener waits at most 1.02 s.
func StealsPair(pair int) bool {
	const openingStep, openingEnd, steadyStep = 4, 12, 17
	if pair <= openingEnd {
		return pair >= 0 && pair%openingStep == 0
	}
	return (pair-openingEnd)%steadyStep == 0
}
