package leg

import (
	"errors"

	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// ownKeys holds the histories of the keys that came to a leg without one, as SDES keys do.
type ownKeys struct{ sent, received Histories }

var errTooManyKeys = errors.New("the call has changed its keys too often")

// attach never forgets a key that we have sent under, since a peer can make it return.
func (k *ownKeys) attach(keys srtpkey.Set) (srtpkey.Set, error) {
	if keys.Send.History == nil && len(k.sent.keys) == maxKeys && k.sent.index(keys.Send) < 0 {
		return keys, errTooManyKeys
	}
	keys.Send = k.sent.Attach(keys.Send)
	if keys.Receive.Equal(keys.Send) {
		keys.Receive = keys.Send
	}
	keys.Receive = k.received.Attach(keys.Receive)
	return keys, nil
}

// rekey changes the keys. On error it changes none.
func (l *Leg) rekey(media, floor srtpkey.Set) error {
	hasHopKey := !floor.IsZero() && !floor.Send.Equal(media.Send)
	mediaKeys := &l.sessionKeys
	if hasHopKey {
		mediaKeys = &l.callKeys
	}
	media, err1 := mediaKeys.attach(media)
	floor, err2 := l.sessionKeys.attach(floor)
	sendMedia, err3 := l.sendMedia.next(media)
	sendFloor, err4 := l.sendFloor.next(floor)
	receiveMedia, err5 := l.receiveMedia.next(media)
	receiveControl, err6 := l.receiveControl.next(floor)
	if err := errors.Join(err1, err2, err3, err4, err5, err6); err != nil {
		return err
	}
	l.sendMedia, l.sendFloor, l.receiveMedia, l.receiveControl = sendMedia, sendFloor, receiveMedia, receiveControl
	l.hasHopKey = hasHopKey
	return nil
}

// beginCall forgets what was of the last call alone. Its keys are in place.
func (l *Leg) beginCall() {
	if s := l.sendMedia; s != nil {
		clear(s.numbering)
		l.receiveMedia.previous = nil
	}
	for _, histories := range []*Histories{&l.callKeys.sent, &l.callKeys.received} {
		histories.keys = histories.keys[max(0, len(histories.keys)-1):]
	}
}
