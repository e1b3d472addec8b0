package burst

import (
	"github.com/tetraphone/tetraphone/internal/mediaplane/jitter"
	"github.com/tetraphone/tetraphone/media/payload"
)

// syncWait is the longest that an encrypting talker on audio/TETRA goes
// without a sync frame, in frames.
const syncWait = 2 * (payload.Pairs + 1)

// EncryptionDetector finds out whether a burst is encrypted. The zero value is at a burst's start.
type EncryptionDetector struct {
	encrypted, known bool
	frames           int
	// unstolen has a bit for each pair of the sync period that came with its speech.
	unstolen uint32
}

// Detect takes each slot of the burst in turn, and says what is known of its speech.
func (d *EncryptionDetector) Detect(format payload.Format, slot *jitter.Slot) (encrypted, known bool) {
	frame := &slot.Frame
	if format != payload.TETRA {
		return frame.Encrypted, true
	}
	// Audio/TETRA has no flag. But an encrypting talker opens with a sync frame,
	// repeats it, and gives no level.
	d.frames++
	if _, isUserSignal := frame.Signal.UserBits(); frame.HasSignal && isUserSignal {
		d.encrypted, d.known = true, true
	}
	if frame.Status != payload.Present {
		return d.encrypted, d.known
	}
	// Time alone proves nothing, since the sync frames may be just those that were lost.
	if !frame.Second {
		d.unstolen |= 1 << (d.frames / 2 % payload.Pairs)
	}
	neverSyncs := d.frames > syncWait && d.unstolen == 1<<payload.Pairs-1
	d.known = d.known || slot.Opening && !frame.Second || frame.Relevance.IsKnown() || neverSyncs
	return d.encrypted, d.known
}

// Resume is for a burst that goes on after a gap of unknown length.
func (d *EncryptionDetector) Resume() { d.frames, d.unstolen = 0, 0 }
