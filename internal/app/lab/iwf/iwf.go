// Package iwf is the interworking function: it carries one talker's speech
// from one payload format into another.
//
// Between the TETRA formats frames are repacked, never decoded or decrypted, so
// end-to-end encryption crosses it. Any other pair is transcoded, which only
// clear speech can be. It does no I/O and reads no clock.
package iwf

import (
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/media/payload"
)

// burstTimeout is the silence after which a burst is over.
const burstTimeout = 400 * time.Millisecond

// A Converter converts the bursts of one talker. What it sends has the
// talker's SSRC, and sequence numbers of its own.
type Converter interface {
	// Receive takes a packet's header and payload. It drops what it cannot read.
	Receive(now time.Time, header *rtp.Header, data []byte)
	// Next returns a packet that is due, or nil. It is valid until the next call.
	Next(now time.Time) *rtp.Packet
	// Deadline returns when Next should be called, if at all.
	Deadline() (time.Time, bool)
	// Finish says that the burst is over, so that nothing waits for more of it.
	Finish(now time.Time)
}

// Needed reports whether packets of one format must be converted to be sent as the other.
func Needed(from, to payload.Params) bool {
	return from.Format != to.Format || from.OctetAligned != to.OctetAligned
}

// Transcodes reports whether converting means decoding.
func Transcodes(from, to payload.Params) bool {
	return Needed(from, to) && (!from.Format.IsTETRA() || !to.Format.IsTETRA())
}

// New returns a Converter that numbers its packets on from first.
func New(from, to payload.Params, first burst.Numbering) (Converter, error) {
	if !Transcodes(from, to) {
		return newRepacker(from, to, first.Sequence)
	}
	return newTranscoder(from, to, first)
}

func earlier(a time.Time, hasA bool, b time.Time, hasB bool) (time.Time, bool) {
	if hasA && (!hasB || a.Before(b)) {
		return a, true
	}
	return b, hasB
}
