package mikey

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/sakke"
)

// KeyType is the purpose tag of a key (TS 33.180 annex G).
type KeyType uint8

// The types of keys that can be sealed and opened.
const (
	GMK   KeyType = 0 // group media, from the group management server
	PCK   KeyType = 1 // a private call, from the caller
	CSK   KeyType = 2 // floor control between a client and its server
	MSCCK KeyType = 5 // control of MBMS subchannels
	MuSiK KeyType = 6 // floor control over MBMS
)

var keyTypeNames = map[KeyType]string{GMK: "GMK", PCK: "PCK", CSK: "CSK", MSCCK: "MSCCK", MuSiK: "MuSiK"}

// String returns the type's abbreviation.
func (t KeyType) String() string {
	if name, ok := keyTypeNames[t]; ok {
		return name
	}
	return fmt.Sprintf("key of type %d", uint8(t))
}

// KeyID names a key (TS 33.180 §5.2.2).
//
//	| purpose tag (4 bits) | random (28) |
type KeyID uint32

const (
	keyIDRandomBits = 28
	keyIDRandomMask = 1<<keyIDRandomBits - 1
)

// Type returns the purpose tag.
func (id KeyID) Type() KeyType { return KeyType(id >> keyIDRandomBits) }

// String returns eight hexadecimal digits.
func (id KeyID) String() string { return fmt.Sprintf("%08x", uint32(id)) }

func (id KeyID) bytes() []byte { return binary.BigEndian.AppendUint32(nil, uint32(id)) }

// Sizes in octets.
const (
	// KeySize is the length of a key's secret.
	KeySize = sakke.SecretSize
	// RANDSize is the least length of a key's RAND, and that of one from [NewKey].
	RANDSize = 16
)

// Key is what an I_MESSAGE carries. The zero Key is not usable.
type Key struct {
	// Parameters travel with the key, encrypted.
	Parameters Parameters

	id     KeyID
	rand   string
	secret *string // fmt never follows a pointer to a string
}

// Parameters say when and where a key applies (TS 33.180 §E.6).
type Parameters struct {
	// Activation and Expiry count in whole seconds. Zero means no limit.
	Activation, Expiry time.Time
	// Text describes the key to a person.
	Text string
	// Groups are the URIs of the groups that use a GMK.
	Groups []string
}

// ActiveAt reports whether t is from the activation on and before the expiry.
func (p Parameters) ActiveAt(t time.Time) bool { return !t.Before(p.Activation) && !p.expiredAt(t) }

func (p Parameters) expiredAt(t time.Time) bool { return !p.Expiry.IsZero() && !t.Before(p.Expiry) }

func (p Parameters) isZero() bool {
	return p.Activation.IsZero() && p.Expiry.IsZero() && p.Text == "" && len(p.Groups) == 0
}

var errZeroKey = errors.New("the key is empty; make one with NewKey")

// NewKey returns a random key. A PCK serves one call. A GMK is made once and
// sealed for each member. It panics if t is not one of this package's constants.
func NewKey(t KeyType) Key {
	if _, ok := keyTypeNames[t]; !ok {
		panic("mikey: cannot make a " + t.String())
	}
	var random struct {
		id     [4]byte
		secret [KeySize]byte
		rand   [RANDSize]byte
	}
	rand.Read(random.id[:])
	rand.Read(random.secret[:])
	rand.Read(random.rand[:])
	id := KeyID(t)<<keyIDRandomBits | KeyID(binary.BigEndian.Uint32(random.id[:]))&keyIDRandomMask
	return Key{id: id, rand: string(random.rand[:]), secret: new(string(random.secret[:]))}
}

// RestoreKey returns the key that has this [Key.ID], [Key.Secret] and [Key.RAND].
func RestoreKey(id KeyID, secret, rand []byte) (Key, error) {
	switch _, known := keyTypeNames[id.Type()]; {
	case !known:
		return Key{}, fmt.Errorf("%w: the ID is that of a %v", ErrKeyType, id.Type())
	case len(secret) != KeySize:
		return Key{}, fmt.Errorf("the key has %d octets but needs %d", len(secret), KeySize)
	case len(rand) < RANDSize || len(rand) > math.MaxUint8:
		return Key{}, fmt.Errorf("the RAND has %d octets but needs %d to %d", len(rand), RANDSize, math.MaxUint8)
	}
	return Key{id: id, rand: string(rand), secret: new(string(secret))}, nil
}

// ID returns the key's ID. That of a GMK is the GMK-ID, the same for all members.
func (k Key) ID() KeyID { return k.id }

// Type returns the key's type.
func (k Key) Type() KeyType { return k.id.Type() }

// RAND returns the public random value from which, with the secret, SRTP keys are derived.
func (k Key) RAND() []byte { return []byte(k.rand) }

// Secret returns a copy of the secret, or nil for the zero Key.
func (k Key) Secret() []byte {
	if k.secret == nil {
		return nil
	}
	return []byte(*k.secret)
}

// Fingerprint returns eight hexadecimal digits by which two people can tell
// whether they hold the same secret without showing it. It is empty for the
// zero Key.
func (k Key) Fingerprint() string {
	if k.secret == nil {
		return ""
	}
	const size = 4
	return hex.EncodeToString(k.mac([]byte("tetraphone mikey 1 fingerprint"))[:size])
}

// String returns the type and the ID.
func (k Key) String() string {
	if k.secret == nil {
		return "no key"
	}
	return fmt.Sprintf("%v %v", k.Type(), k.id)
}

// MarshalText returns [Key.String], for the sake of logs and JSON.
func (k Key) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

func (k Key) mac(parts ...[]byte) []byte {
	h := hmac.New(sha256.New, k.Secret())
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}

// The function codes of the key derivation (TS 33.180 annex F).
const (
	codeUID           = 0x00
	codeUserSalt      = 0x50
	codeProtectionKey = 0x53
)

// derivationInput returns code, then each parameter followed by its length
// (TS 33.180 §F.1.2).
func derivationInput(code byte, parameters ...[]byte) []byte {
	input := []byte{code}
	for _, p := range parameters {
		input = binary.BigEndian.AppendUint16(append(input, p...), uint16(len(p)))
	}
	return input
}

// bundleID returns the CSB ID of the key's message to a recipient. For a GMK
// that is the recipient's GUK-ID (TS 33.180 §5.2.3, §F.1.3). The mask undoes
// itself, so on a key that bears a GUK-ID this returns the GMK-ID.
func (k Key) bundleID(recipient string) KeyID {
	if k.Type() != GMK {
		return k.id
	}
	salt := k.mac(derivationInput(codeUserSalt, []byte(recipient)))
	return k.id ^ KeyID(binary.BigEndian.Uint32(salt[len(salt)-4:]))&keyIDRandomMask
}
