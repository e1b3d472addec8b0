package mikey

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// UID is an identity as it stands for one KMS and one key period (TS 33.180 §F.2.1).
type UID [sha256.Size]byte

// UID returns the UID of an identity in a key period. The identity counts
// octet for octet as the KMS has it, with or without "sip:".
func (c Certificate) UID(identity string, period uint64) UID {
	return sha256.Sum256(derivationInput(codeUID, []byte("MIKEY-SAKKE-UID"), []byte(identity), []byte(c.URI),
		shortest(c.periodSeconds()), shortest(c.offsetSeconds()), shortest(period)))
}

// shortest returns n in as few octets as hold it, but at least one.
func shortest(n uint64) []byte {
	b := binary.BigEndian.AppendUint64(nil, n)
	for len(b) > 1 && b[0] == 0 {
		b = b[1:]
	}
	return b
}

// UIDEncoding is the form in which a KMS hands a UID to ECCSI and SAKKE. Keys
// that were made with one form are useless with another.
type UIDEncoding uint8

// The encodings. As text they are "raw", "base64", "hex" and "upper-hex".
const (
	// RawUID is the 32 octets themselves, which is what interoperates.
	RawUID UIDEncoding = iota
	// Base64UID is 44 characters.
	Base64UID
	// HexUID is 64 digits in lower case.
	HexUID
	// UpperHexUID is 64 digits in upper case.
	UpperHexUID
)

var uidEncodingNames = []string{RawUID: "raw", Base64UID: "base64", HexUID: "hex", UpperHexUID: "upper-hex"}

// Encode returns the identity that ECCSI and SAKKE take for uid.
func (e UIDEncoding) Encode(uid UID) []byte {
	switch e {
	case Base64UID:
		return base64.StdEncoding.AppendEncode(nil, uid[:])
	case HexUID:
		return fmt.Appendf(nil, "%x", uid[:])
	case UpperHexUID:
		return fmt.Appendf(nil, "%X", uid[:])
	default:
		return uid[:]
	}
}

// String returns the encoding's name.
func (e UIDEncoding) String() string {
	if e > UpperHexUID {
		return fmt.Sprintf("UIDEncoding(%d)", uint8(e))
	}
	return uidEncodingNames[e]
}

// MarshalText implements [encoding.TextMarshaler].
func (e UIDEncoding) MarshalText() ([]byte, error) { return []byte(e.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (e *UIDEncoding) UnmarshalText(text []byte) error {
	i := slices.Index(uidEncodingNames, string(text))
	if i < 0 {
		return errors.New("the UID encoding must be raw, base64, hex or upper-hex")
	}
	*e = UIDEncoding(i)
	return nil
}

// maxURISize is far above real URIs, and keeps their lengths within the 16 bits they get.
const maxURISize = 1024

// checkURI makes sure that a URI is fit to hash, send and show.
func checkURI(what, uri string) error {
	switch {
	case uri == "":
		return fmt.Errorf("%s is empty", what)
	case len(uri) > maxURISize:
		return fmt.Errorf("%s has %d octets, but may have at most %d", what, len(uri), maxURISize)
	case !utf8.ValidString(uri) || strings.ContainsFunc(uri, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }):
		return fmt.Errorf("%s holds a space or a control character", what)
	}
	return nil
}

// ntpToUnix is the number of seconds from 1900 to 1970.
const ntpToUnix = 2208988800

// PeriodAt returns the number of the key period that t lies in.
func (c Certificate) PeriodAt(t time.Time) uint64 {
	return uint64(max(0, t.Unix()+ntpToUnix-int64(c.offsetSeconds()))) / max(1, c.periodSeconds())
}

// PeriodStart returns when a key period begins, and so when the one before ends.
func (c Certificate) PeriodStart(period uint64) time.Time {
	const farFuture = math.MaxInt64 >> 8 // within the range of time.Time
	seconds := min(period, farFuture/max(1, c.periodSeconds()))*c.periodSeconds() + c.offsetSeconds()
	return time.Unix(int64(seconds)-ntpToUnix, 0).UTC()
}

func (c Certificate) periodSeconds() uint64 { return uint64(c.KeyPeriod / time.Second) }

func (c Certificate) offsetSeconds() uint64 { return uint64(c.KeyOffset / time.Second) }

// ntpTime is seconds since 1900, modulo 2³², and their fraction (RFC 3830 §6.6).
type ntpTime struct{ seconds, fraction uint32 }

func toNTP(t time.Time) ntpTime {
	// Rounding up here and down in near keeps every nanosecond.
	return ntpTime{uint32(t.Unix() + ntpToUnix), uint32((uint64(t.Nanosecond())<<32 + 1e9 - 1) / 1e9)}
}

// near returns the time in the era nearest to reference, as the seconds wrap in 2036.
func (n ntpTime) near(reference time.Time) time.Time {
	ahead := int32(n.seconds - toNTP(reference).seconds)
	return time.Unix(reference.Unix()+int64(ahead), int64(uint64(n.fraction)*1e9>>32)).UTC()
}

func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }
