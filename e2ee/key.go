package e2ee

import (
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
)

const (
	// CallKeyNumber is the number of a call's own key, its PCK or GMK
	// (3GPP TS 33.180). Whoever ends the call's SRTP knows that key too.
	CallKeyNumber = 0
	// MaxKeyNumber is the highest number of a traffic key. The lowest is 1.
	MaxKeyNumber = 1<<12 - 1

	// CallKeySize is the length in octets of a call's own key.
	CallKeySize = 16
	// TrafficKeySize is the length in octets of a traffic key.
	TrafficKeySize = 32
)

const fingerprintSize = 4

// Key is a numbered secret for the open profile. No form of printing, logging
// or marshalling shows the secret. The zero Key is not usable.
type Key struct {
	number int
	// fmt calls no method of a Key in an unexported field, but it never
	// follows a pointer to a string.
	secret *string
}

// NewKey returns a key that holds a copy of secret: a traffic key, or with
// [CallKeyNumber] a call's own key.
func NewKey(number int, secret []byte) (Key, error) {
	if number < CallKeyNumber || number > MaxKeyNumber {
		return Key{}, fmt.Errorf("key number %d is out of range; use 1 to %d", number, MaxKeyNumber)
	}
	size := TrafficKeySize
	if number == CallKeyNumber {
		size = CallKeySize
	}
	if len(secret) != size {
		return Key{}, fmt.Errorf("key %d has %d octets but needs %d", number, len(secret), size)
	}
	return Key{number: number, secret: new(string(secret))}, nil
}

// Number returns the number by which sync frames name the key.
func (k Key) Number() int { return k.number }

// Fingerprint returns eight hexadecimal digits by which two people can tell
// whether they hold the same secret without showing it. It is empty for the
// zero Key.
func (k Key) Fingerprint() string {
	if k.secret == nil {
		return ""
	}
	return hex.EncodeToString(k.derive("fingerprint")[:fingerprintSize])
}

// String names the key by its number.
func (k Key) String() string { return fmt.Sprintf("key %d", k.number) }

// Format implements [fmt.Formatter]. Every verb prints [Key.String].
func (k Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, k.String()) }

// MarshalText returns [Key.String], for the sake of logs and JSON.
func (k Key) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// derive returns 32 octets that serve one purpose only.
func (k Key) derive(purpose string) []byte {
	derived, err := hkdf.Key(sha256.New, []byte(*k.secret), nil, "tetraphone e2ee 1 "+purpose, sha256.Size)
	if err != nil {
		panic(err) // only for sizes that NewKey refuses
	}
	return derived
}
