// Package srtpkey describes SRTP master keys (RFC 3711 §3.2.1), whether they
// come from SDES (RFC 4568) or from MIKEY.
package srtpkey

import (
	"bytes"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"log/slog"
)

// maxMKILen is the longest master key identifier, in octets (RFC 4568 §6.1).
const maxMKILen = 128

// Master is a master key with its salt. The zero value stands for no protection.
//
// Printing, logging or marshalling a Master shows only its suite and MKI. But
// package fmt calls no method on an unexported field, so a struct that may be
// printed should hold its Master in an exported field or by pointer.
type Master struct {
	Suite Suite
	Key   []byte // Suite.KeyLen octets, secret
	Salt  []byte // Suite.SaltLen octets, secret
	MKI   []byte // identifies the key in each packet; empty for none
	// History may be nil for a key that ends with its call.
	History *History
}

// New returns a random key and salt for suite, without MKI. If the suite is
// unknown, the result fails [Master.Validate].
func New(suite Suite) Master {
	m := Master{Suite: suite, Key: make([]byte, suite.KeyLen()), Salt: make([]byte, suite.SaltLen())}
	rand.Read(m.Key)
	rand.Read(m.Salt)
	return m
}

// IsZero reports whether m is empty. A Master that is partly filled in is not
// zero but invalid, so a mistake cannot turn protection off.
func (m Master) IsZero() bool {
	return m.Suite == 0 && len(m.Key) == 0 && len(m.Salt) == 0 && len(m.MKI) == 0
}

// Equal reports whether both are the same key, whatever their History. It compares the secrets in constant time.
func (m Master) Equal(other Master) bool {
	secrets := subtle.ConstantTimeCompare(m.Key, other.Key) & subtle.ConstantTimeCompare(m.Salt, other.Salt)
	return secrets == 1 && m.Suite == other.Suite && bytes.Equal(m.MKI, other.MKI)
}

// Validate returns an error unless m can protect packets.
func (m Master) Validate() error {
	switch {
	case m.Suite.KeyLen() == 0:
		return fmt.Errorf("srtpkey: the suite is %v; use one of %v", m.Suite, Suites())
	case len(m.Key) != m.Suite.KeyLen() || len(m.Salt) != m.Suite.SaltLen():
		return fmt.Errorf("srtpkey: key and salt have %d and %d octets, but %v needs %d and %d",
			len(m.Key), len(m.Salt), m.Suite, m.Suite.KeyLen(), m.Suite.SaltLen())
	case len(m.MKI) > maxMKILen:
		return fmt.Errorf("srtpkey: the MKI has %d octets, but may have at most %d", len(m.MKI), maxMKILen)
	}
	return nil
}

// String describes m without its secrets.
func (m Master) String() string {
	if len(m.MKI) == 0 {
		return m.Suite.String()
	}
	return fmt.Sprintf("%v (MKI %x)", m.Suite, m.MKI)
}

// Format writes [Master.String], whatever the verb.
func (m Master) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, m.String()) }

// LogValue returns [Master.String], for package slog.
func (m Master) LogValue() slog.Value { return slog.StringValue(m.String()) }

// MarshalText returns [Master.String], for JSON, XML and YAML. There is no way back.
func (m Master) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// GobEncode fails, as package gob would otherwise write out the secrets.
func (Master) GobEncode() ([]byte, error) {
	return nil, errors.New("srtpkey: a Master is secret and cannot be encoded")
}
