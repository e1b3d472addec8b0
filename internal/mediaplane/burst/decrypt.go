package burst

import (
	"errors"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/mediaplane/jitter"
	"github.com/tetraphone/tetraphone/media/payload"
)

// The causes of muting that do not come from the key stream generator.
var (
	ErrClearRefused = errors.New("clear speech is muted because end-to-end encryption is required; " +
		"give the talker our traffic key, or make e2ee optional")
	ErrNoKeys = errors.New("encrypted speech is muted because end-to-end encryption is off here; " +
		"load the talker's traffic key")
)

// decrypter guards the decoder of one burst against ciphertext, and the
// listener against clear speech that was not to be played.
type decrypter struct {
	format   payload.Format
	policy   e2ee.Policy
	receiver *e2ee.Receiver // nil without keys

	detector EncryptionDetector
	// encrypted and known are what it has said of the latest slot.
	encrypted, known bool
	syncErr          error // of the latest sync frame
	// callKey says that the latest good sync frame named the call's own key.
	callKey bool
}

// sync takes a slot's sync frame, if it has one, and returns why it failed.
func (d *decrypter) sync(now time.Time, slot *jitter.Slot) error {
	d.encrypted, d.known = d.detector.Detect(d.format, slot)
	bits, isUserSignal := slot.Frame.Signal.UserBits()
	if !slot.Frame.HasSignal || !isUserSignal {
		return nil
	}
	if d.receiver == nil {
		return nil
	}
	d.syncErr = d.receiver.Sync(now, pairOf(slot), bits)
	if number, named := e2ee.KeyNumber(bits); d.syncErr == nil {
		d.callKey = named && number == e2ee.CallKeyNumber
	}
	return d.syncErr
}

// open leaves clear speech in a slot whose frame is present, or says why the
// frame must not be played.
func (d *decrypter) open(now time.Time, slot *jitter.Slot) (encrypted bool, err error) {
	switch {
	case d.encrypted:
	case !d.known && d.policy != e2ee.Off:
		return false, e2ee.ErrNoSync
	case d.policy == e2ee.Required:
		return false, ErrClearRefused
	default:
		return false, nil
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

func halfOf(slot *jitter.Slot) int {
	if slot.Frame.Second {
		return 1
	}
	return 0
}

func pairOf(slot *jitter.Slot) int64 { return (slot.Index - int64(halfOf(slot))) >> 1 }
