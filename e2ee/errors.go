package e2ee

import (
	"errors"
	"fmt"
)

// ErrNoKey is returned by [Profile.Begin] when there is no key to send with.
var ErrNoKey = errors.New("no end-to-end key to encrypt with; add a traffic key")

// The causes for which a sync frame is refused. Test for them with [errors.Is].
// Another [Generator] should wrap these where they fit.
var (
	// ErrUnknownFormat means that the signalling is not a sync frame of this generator.
	ErrUnknownFormat = errors.New("the talker uses another end-to-end scheme; both ends need the same one")
	// ErrUnknownKey matches every [UnknownKeyError].
	ErrUnknownKey = errors.New("unknown end-to-end key")
	// ErrBadTag means that the talker has another secret under the same key
	// number, or that the sync frame was changed on its way.
	ErrBadTag = errors.New("wrong end-to-end key")
	// ErrStale means that the sync frame's time is too far from ours.
	ErrStale = errors.New("stale speech")
	// ErrReplayed means that this part of the burst has been heard before.
	ErrReplayed = errors.New("replayed speech: it was already heard, in this or another call; " +
		"if this goes on, look for a loop or an attacker on the path")
)

// The causes for which a [Receiver] cannot decrypt a frame.
var (
	// ErrNoSync means that no good sync frame has come before the frame.
	ErrNoSync = errors.New("encrypted speech is muted until a good sync frame arrives; " +
		"if this lasts, check that both ends have the same key")
	// ErrSyncTimeout means that the last good sync frame is too old to count from.
	ErrSyncTimeout = errors.New("encrypted speech is muted after 5 s without a good sync frame; " +
		"check the path for loss, or for a gateway that drops signalling")
)

// UnknownKeyError reports a sync frame that names a key we do not hold.
type UnknownKeyError struct {
	Number int
}

// Error names the key and how to come by it.
func (e UnknownKeyError) Error() string {
	if e.Number == CallKeyNumber {
		return fmt.Sprintf("%v: the talker uses the call's own key, but this call has none; "+
			"set up MIKEY-SAKKE keys or share a traffic key", ErrUnknownKey)
	}
	return fmt.Sprintf("%v: the talker uses key %d; add it to your keys", ErrUnknownKey, e.Number)
}

// Is makes the error match [ErrUnknownKey].
func (UnknownKeyError) Is(target error) bool { return target == ErrUnknownKey }
