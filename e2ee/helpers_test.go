package e2ee

import (
	"bytes"
	"errors"
	"testing"
	"time"
)

var (
	epoch  = time.Date(2026, 1, 2, 3, 4, 0, 0, time.UTC)
	speech = [18]byte([]byte("seventeen octets \x80"))
)

// timeOf returns when a pair of a burst begun at epoch is spoken.
func timeOf(pair int64) time.Time { return epoch.Add(time.Duration(pair) * pairDuration) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func testKey(number int, fill byte) Key {
	size := TrafficKeySize
	if number == CallKeyNumber {
		size = CallKeySize
	}
	return must(NewKey(number, bytes.Repeat([]byte{fill}, size)))
}

func profileOf(keys ...Key) *Profile { return must(NewProfile(Config{Keys: keys})) }

func wantError(tb testing.TB, got, want error) {
	tb.Helper()
	if !errors.Is(got, want) {
		tb.Errorf("error = %v, want %v", got, want)
	}
}

// link joins a talker, who began at epoch, to a listener with the same key.
type link struct {
	talker   KeyStream
	listener *Receiver
}

func newLink() link {
	key := testKey(1, 1)
	return link{must(profileOf(key).Begin(epoch)), NewReceiver(profileOf(key))}
}

func (l link) sync(pair int64) error {
	return l.listener.Sync(timeOf(pair), pair, l.talker.SyncFrame(pair))
}

var errNoise = errors.New("decrypted to noise")

func (l link) speak(pair int64, half int) error {
	frame := speech
	l.talker.XOR(pair, half, &frame)
	if err := l.listener.Decrypt(timeOf(pair), pair, half, &frame); err != nil {
		return err
	}
	if frame != speech {
		return errNoise
	}
	return nil
}
