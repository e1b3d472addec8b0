package srtpkey

import "strconv"

// Suite is an SRTP crypto suite. The zero value is no suite.
type Suite uint8

// The supported suites.
const (
	// AES128GCM is AEAD_AES_128_GCM (RFC 7714 §14.1), the suite of MCPTT.
	AES128GCM Suite = iota + 1
	// AES128CMSHA1 is AES_CM_128_HMAC_SHA1_80 (RFC 4568 §6.2.1).
	AES128CMSHA1
)

type parameters struct {
	name            string
	keyLen, saltLen int
}

var suites = map[Suite]parameters{
	AES128GCM:    {"AEAD_AES_128_GCM", 16, 12},
	AES128CMSHA1: {"AES_CM_128_HMAC_SHA1_80", 16, 14},
}

// Suites returns the supported suites, the preferred one first.
func Suites() []Suite { return []Suite{AES128GCM, AES128CMSHA1} }

// SuiteByName returns the suite that has this name in an SDES crypto attribute.
func SuiteByName(name string) (Suite, bool) {
	for suite, p := range suites {
		if p.name == name {
			return suite, true
		}
	}
	return 0, false
}

// String returns the suite's name in an SDES crypto attribute, or "none" for
// the zero value.
func (s Suite) String() string {
	if p, ok := suites[s]; ok {
		return p.name
	}
	if s == 0 {
		return "none"
	}
	return "Suite(" + strconv.Itoa(int(s)) + ")"
}

// KeyLen returns the length of a master key in octets, or 0 for an unknown suite.
func (s Suite) KeyLen() int { return suites[s].keyLen }

// SaltLen returns the length of a master salt in octets, or 0 for an unknown suite.
func (s Suite) SaltLen() int { return suites[s].saltLen }
