package mikey

import (
	"fmt"
	"time"
)

// Field is one field of a message, described for a person.
type Field struct {
	// Offset and Size count octets.
	Offset, Size int
	// Payload is HDR, T, RAND, IDR, SP, SAKKE, EXT or SIGN.
	Payload string
	// Name and Value are safe to show. Their wording may change.
	Name, Value string
}

// Explain returns the fields of a message in order, without checking more than
// its form. With an error it returns those up to the fault. It needs no keys
// and shows no secret; now settles only the era of the timestamp.
func Explain(now time.Time, data []byte) ([]Field, error) {
	_, fields, err := parse(now, data, true)
	return fields, err
}

// Inspect checks a message as [Keyring.Open] does, but is meant for examining
// one: it takes any type of key and does not remember the message. If from is
// empty, the sender is whoever the message names, which works only if it does
// not hide identities.
func (r *Keyring) Inspect(now time.Time, from string, data []byte) (Opened, error) {
	m, _, err := parse(now, data, false)
	if err != nil {
		return Opened{}, err
	}
	if from == "" && m.initiator.hidden {
		if _, err := r.holdings().recipientKeys(m); err != nil {
			return Opened{}, err
		}
		return Opened{}, fmt.Errorf("%w: the message hides its sender; name the one that you expect", ErrWrongSender)
	}
	if from == "" {
		from = m.initiator.name
	}
	return r.open(now, from, m)
}
