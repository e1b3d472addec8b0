package mcptt

import (
	"crypto/subtle"
	"fmt"
	"io"

	"github.com/tetraphone/tetraphone/internal/base/printable"
)

// AccessToken is a user's proof of service authorisation (TS 24.379 §7.1). No
// form of printing, logging or marshalling shows it. The zero value is no token.
// Compare tokens with [AccessToken.Equal], not ==.
type AccessToken struct {
	// fmt calls no method of a value in an unexported field, but it never
	// follows a pointer to a string.
	secret *string
}

// NewAccessToken wraps secret. The empty string gives the zero AccessToken.
func NewAccessToken(secret string) AccessToken {
	if secret == "" {
		return AccessToken{}
	}
	return AccessToken{secret: &secret}
}

// IsZero reports whether there is no token.
func (t AccessToken) IsZero() bool { return t.secret == nil }

// Equal compares two tokens in a time that depends only on their lengths.
func (t AccessToken) Equal(other AccessToken) bool {
	return subtle.ConstantTimeCompare([]byte(t.reveal()), []byte(other.reveal())) == 1
}

// String says only whether there is a token.
func (t AccessToken) String() string {
	if t.IsZero() {
		return "(none)"
	}
	return "(hidden)"
}

// Format implements [fmt.Formatter]. Every verb prints [AccessToken.String].
func (t AccessToken) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, t.String()) }

// MarshalText returns [AccessToken.String], for the sake of logs and JSON.
func (t AccessToken) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText reads the token itself, as from a file of settings.
func (t *AccessToken) UnmarshalText(text []byte) error {
	if err := printable.Check("the access token", string(text)); err != nil {
		return err
	}
	*t = NewAccessToken(string(text))
	return nil
}

func (t AccessToken) reveal() string {
	if t.IsZero() {
		return ""
	}
	return *t.secret
}
