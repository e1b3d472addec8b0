package burst

import (
	"errors"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/jitter"
	"github.com/tetraphone/tetraphone/media/payload"
)

// The causes of muting that do not come from the key stream generator.
var (
	ErrClearRefused = errors.New("clear speech is muted because end-to-end encryption is required; " +
		"give the talker our traffic key, or make e2ee optional")
	ErrNoKeys = errors.New("encrypted speech is muted because end-to-end encryption is off here; " +
		"load the talker's traffic key")
)

// syncWait is the longest that an encrypting talker on audio/TETRA goes
// without a sync frame, in frames.
const syncWait = 2 * (payload.Pairs + 1)

// A nature is what is known of a burst's encryption.
type nature uint8

const (
	undecided nature = iota
	clearSpeech
	ciphertext
)

// decrypter guards the decoder of one burst against ciphertext, and the
// listener against clear speech that was not to be played.
type decrypter struct {
	format   payload.Format
	policy   e2ee.Policy
	receiver *e2ee.Receiver // nil without keys

	nature  nature
	frames  int
	syncErr error // of the latest sync frame
}

// sync takes a slot's sync frame, if it has one, and returns why it failed.
func (d *decrypter) sync(now time.Time, slot *jitter.Slot) error {
	d.frames++
	bits, isUserSignal := slot.Frame.Signal.UserBits()
	if !slot.Frame.HasSignal || !isUserSignal {
		return nil
	}
	if d.format == payload.TETRA {
		d.nature = ciphertext
	}
	if d.receiver == nil {
		return nil
	}
	d.syncErr = d.receiver.Sync(now, pairOf(slot), bits)
	return d.syncErr
}

// open leaves clear speech in a slot whose frame is present, or says why the
// frame must not be played.
func (d *decrypter) open(now time.Time, slot *jitter.Slot) (encrypted bool, err error) {
	switch d.natureOf(slot) {
	case clearSpeech:
		if d.policy == e2ee.Required {
			return false, ErrClearRefused
		}
		return false, nil
	case undecided:
		return false, e2ee.ErrNoSync
	case ciphertext:
	}
	if d.receiver == nil {
		return true, ErrNoKeys
	}
	err = d.receiver.Decrypt(now, pairOf(slot), halfOf(slot), slot.Frame.ACELP())
	if err != nil && d.syncErr != nil {
		err = d.syncErr // which says more
	}
	return true, err
}

func (d *decrypter) natureOf(slot *jitter.Slot) nature {
	switch {
	case slot.Frame.Encrypted:
		return ciphertext
	case d.format != payload.TETRA:
		return clearSpeech
	}
	// Audio/TETRA has no flag. But an encrypting talker opens with a sync frame,
	// repeats it, and gives no level.
	opensWithSpeech := slot.Opening && !slot.Frame.Second
	givesItAway := opensWithSpeech || slot.Frame.Relevance.IsKnown() || d.frames > syncWait
	if d.nature == undecided && (givesItAway || d.policy == e2ee.Off) {
		d.nature = clearSpeech
	}
	return d.nature
}

func halfOf(slot *jitter.Slot) int {
	if slot.Frame.Second {
		return 1
	}
	return 0
}

func pairOf(slot *jitter.Slot) int64 { return (slot.Index - int64(halfOf(slot))) >> 1 }
