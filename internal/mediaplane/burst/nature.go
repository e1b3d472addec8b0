package burst

import (
	"github.com/tetraphone/tetraphone/internal/mediaplane/jitter"
	"github.com/tetraphone/tetraphone/media/payload"
)

// syncWait is the longest that an encrypting talker on audio/TETRA goes
// without a sync frame, in frames.
const syncWait = 2 * (payload.Pairs + 1)

// Nature finds out whether a burst is encrypted. The zero value is at a burst's start.
type Nature struct {
	encrypted, known bool
	frames           int
	// unstolen has a bit for each pair of the sync period that came with its speech.
	unstolen uint32
}

// Of takes each slot of the burst in turn, and says what is known of its speech.
func (n *Nature) Of(format payload.Format, slot *jitter.Slot) (encrypted, known bool) {
	frame := &slot.Frame
	if format != payload.TETRA {
		return frame.Encrypted, true
	}
	// Audio/TETRA has no flag. But an encrypting talker opens with a sync frame,
	// repeats it, and gives no level.
	n.frames++
	if _, isUserSignal := frame.Signal.UserBits(); frame.HasSignal && isUserSignal {
		n.encrypted, n.known = true, true
	}
	if frame.Status != payload.Present {
		return n.encrypted, n.known
	}
	// Time alone proves nothing, since the sync frames may be just those that were lost.
	if !frame.Second {
		n.unstolen |= 1 << (n.frames / 2 % payload.Pairs)
	}
	neverSyncs := n.frames > syncWait && n.unstolen == 1<<payload.Pairs-1
	n.known = n.known || slot.Opening && !frame.Second || frame.Relevance.IsKnown() || neverSyncs
	return n.encrypted, n.known
}

// Resume is for a burst that goes on after a gap of unknown length.
func (n *Nature) Resume() { n.frames, n.unstolen = 0, 0 }
