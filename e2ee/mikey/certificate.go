package mikey

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/eccsi"
	"github.com/tetraphone/tetraphone/e2ee/sakke"
)

// Certificate holds the public keys and settings of a KMS (TS 33.180 §D.3).
// Nothing signs it: it is as trustworthy as the way by which it came.
type Certificate struct {
	// URI names the KMS in messages.
	URI string

	// KeyPeriod is how long user keys last, and KeyOffset is the time from 1900
	// to the start of period 0. Both are whole seconds.
	KeyPeriod, KeyOffset time.Duration
	UIDEncoding          UIDEncoding

	Encryption     *sakke.PublicKey
	Authentication *eccsi.PublicKey

	// ValidFrom and ValidTo limit the certificate, unless they are zero.
	ValidFrom, ValidTo time.Time
	// Revoked withdraws trust from every certificate of this KMS with these keys.
	Revoked bool

	// Domains are the hosts of the identities that the KMS serves. Only a KMS
	// that lists a domain can speak for its identities. For a domain that none
	// lists, our own KMS can, and so can any without a list.
	Domains []string
}

// Validate returns an error if c is incomplete or out of range.
func (c Certificate) Validate() error {
	switch {
	case c.KeyPeriod <= 0 || c.KeyPeriod%time.Second != 0:
		return errors.New("the key period must be a whole number of seconds above zero")
	case c.KeyOffset < 0 || c.KeyOffset%time.Second != 0:
		return errors.New("the key offset must be a whole number of seconds")
	case c.UIDEncoding > UpperHexUID:
		return fmt.Errorf("%v is unknown", c.UIDEncoding)
	case c.Encryption == nil || c.Authentication == nil:
		return errors.New("the certificate lacks a public key")
	case !c.ValidTo.IsZero() && c.ValidTo.Before(c.ValidFrom):
		return errors.New("the certificate's validity ends before it starts")
	}
	return checkURI("the URI of the KMS", c.URI)
}

// Fingerprint returns 16 hexadecimal digits that stand for the public keys of a
// valid certificate, for comparing by eye.
func (c Certificate) Fingerprint() string {
	const size = 8
	sum := sha256.Sum256(slices.Concat(c.Encryption.Bytes(), c.Authentication.Bytes()))
	return hex.EncodeToString(sum[:size])
}

// SameKeys reports whether two valid certificates have the same URI and public keys.
func (c Certificate) SameKeys(other Certificate) bool {
	return c.URI == other.URI && bytes.Equal(c.Authentication.Bytes(), other.Authentication.Bytes()) &&
		(c.Encryption == other.Encryption || bytes.Equal(c.Encryption.Bytes(), other.Encryption.Bytes()))
}

func (c Certificate) validAt(t time.Time) bool {
	return !t.Before(c.ValidFrom) && (c.ValidTo.IsZero() || !t.After(c.ValidTo))
}

// primitiveID returns the identity that ECCSI and SAKKE take.
func (c Certificate) primitiveID(identity string, period uint64) []byte {
	return c.UIDEncoding.Encode(c.UID(identity, period))
}

func (c Certificate) lists(identity string) bool {
	host := hostOf(identity)
	return slices.ContainsFunc(c.Domains, func(domain string) bool { return strings.EqualFold(domain, host) })
}

// hostOf returns the host of "sip:user@host:port;parameters", where all else may be absent.
func hostOf(identity string) string {
	host := identity
	if _, after, ok := strings.Cut(host, "@"); ok {
		host = after
	} else if scheme, after, _ := strings.Cut(host, ":"); strings.EqualFold(scheme, "sip") || strings.EqualFold(scheme, "sips") {
		host = after
	}
	if end := strings.IndexByte(host, ']'); end >= 0 && host[0] == '[' {
		return host[:end+1]
	}
	if end := strings.IndexAny(host, ":;?/"); end >= 0 {
		host = host[:end]
	}
	return strings.TrimSuffix(host, ".")
}
