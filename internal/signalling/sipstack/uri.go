package sipstack

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// URI is a SIP, SIPS or tel URI that is safe to write into a message.
type URI struct{ parsed sip.Uri }

var (
	uriCharacters = regexp.MustCompile(`^[A-Za-z0-9\-_.!~*'()%;/:@&=+$,\[\]#]+$`) // RFC 3261 §25.1, without "?"
	notInUser     = regexp.MustCompile(`[^A-Za-z0-9\-_.!~*'()%;/&=+$,#]`)
	hostName      = regexp.MustCompile(`^[A-Za-z0-9_]([A-Za-z0-9_.-]*[A-Za-z0-9.])?$`)
	otherScheme   = regexp.MustCompile(`^[A-Za-z]+://`)
)

// ParseURI reads a URI as people write it: "sip:" and angle brackets are optional.
func ParseURI(text string) (URI, error) {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(text, "<") && strings.HasSuffix(text, ">") {
		text = text[1 : len(text)-1]
	}
	full := "sip:" + text
	scheme, rest, _ := strings.Cut(text, ":")
	scheme = strings.ToLower(scheme)
	if scheme == "sip" || scheme == "sips" || scheme == "tel" {
		full = scheme + ":" + rest
	}
	var uri URI
	err := sip.ParseUri(full, &uri.parsed)
	if !otherScheme.MatchString(text) && (uri.parsed.Password != "" || holdsPassword(full)) {
		return URI{}, errors.New("a SIP address must not hold a password; give it in the config file or TETRAPHONE_PASSWORD")
	}
	if err != nil || otherScheme.MatchString(text) || !uriCharacters.MatchString(text) || !uri.wellFormed() {
		return URI{}, fmt.Errorf("%q is not a SIP address; write it as sip:bob@example.org or sip:bob@127.0.0.1:5060", text)
	}
	return uri, nil
}

func holdsPassword(uri string) bool {
	user, _, hasUser := strings.Cut(uri, "@")
	return hasUser && strings.Count(user, ":") > 1
}

func (u URI) wellFormed() bool {
	if u.parsed.Scheme == "tel" {
		return u.parsed.Raw() != ""
	}
	_, isAddress := u.Addr()
	return (isAddress || hostName.MatchString(u.parsed.Host)) && u.parsed.Port >= 0 && u.parsed.Port < 1<<16
}

// NewURI returns the URI of a user, who may be empty, at an address.
func NewURI(user string, addr netip.AddrPort) URI {
	return URI{sip.Uri{Scheme: "sip", User: escapeUser(user), Host: addr.Addr().WithZone("").String(), Port: int(addr.Port())}}
}

// IsZero reports whether u is no URI.
func (u URI) IsZero() bool { return u.parsed.Host == "" && u.parsed.Raw() == "" }

// String returns the whole URI, or nothing for the zero value.
func (u URI) String() string {
	if u.IsZero() {
		return ""
	}
	return u.parsed.String()
}

// Identity returns the URI without parameters and with the host in lower case,
// so that two spellings of one user are equal (RFC 3261 §10.3).
func (u URI) Identity() string {
	if u.parsed.Host == "" {
		return u.String()
	}
	return URI{sip.Uri{Scheme: u.parsed.Scheme, User: u.parsed.User, Host: strings.ToLower(u.parsed.Host), Port: u.parsed.Port}}.String()
}

// User returns what stands before the "@".
func (u URI) User() string { return u.parsed.User }

// WithUser returns the URI of another user at the same place.
func (u URI) WithUser(user string) URI {
	u.parsed.User = escapeUser(user)
	return u
}

// escapeUser keeps a name from ending the URI or the line that it stands in.
func escapeUser(user string) string {
	return notInUser.ReplaceAllStringFunc(user, func(char string) (escaped string) {
		for _, octet := range []byte(char) {
			escaped += fmt.Sprintf("%%%02X", octet)
		}
		return escaped
	})
}

// Host returns the host's name or address, without brackets.
func (u URI) Host() string { return strings.Trim(u.parsed.Host, "[]") }

// Name returns the URI as the name of a user or group, wherever that is reached:
// as [URI.Identity] does, but without the port.
func (u URI) Name() string {
	u.parsed.Port = 0
	if u.parsed.IsEncrypted() {
		u.parsed.Scheme = "sip"
	}
	return u.Identity()
}

// SameName reports whether two addresses name one user or group.
func SameName(a, b string) bool {
	x, err1 := ParseURI(a)
	y, err2 := ParseURI(b)
	return a == b || err1 == nil && err2 == nil && x.Name() == y.Name()
}

// Addr returns the host, if it is an IP address.
func (u URI) Addr() (netip.Addr, bool) {
	addr, err := netip.ParseAddr(u.Host())
	return addr.Unmap(), err == nil
}

// MarshalText implements encoding.TextMarshaler.
func (u URI) MarshalText() ([]byte, error) { return []byte(u.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler with [ParseURI].
func (u *URI) UnmarshalText(text []byte) (err error) {
	*u, err = ParseURI(string(text))
	return err
}

// parameter looks up a parameter in any letter case.
func parameter(params sip.HeaderParams, name string) (string, bool) {
	for _, param := range params {
		if strings.EqualFold(param.K, name) {
			return param.V, true
		}
	}
	return "", false
}

func numberParameter(params sip.HeaderParams, name string) (uint32, bool) {
	text, _ := parameter(params, name)
	n, err := strconv.ParseUint(text, 10, 32)
	return uint32(n), err == nil
}
