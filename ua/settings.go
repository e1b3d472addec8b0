package ua

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
)

// ErrInvalid matches the errors for a setting or argument that can never work.
var ErrInvalid = errors.New("invalid setting")

type invalidError struct{ error }

func (invalidError) Is(target error) bool { return target == ErrInvalid }
func (e invalidError) Unwrap() error      { return e.error }

func invalid(format string, args ...any) error { return invalidError{fmt.Errorf(format, args...)} }

// settings is a Config that has been checked and given its defaults.
type settings struct {
	Config
	id, registrar, proxy, server sipstack.URI
	sessionServer                sipstack.URI
	priorities                   map[Urgency]mcptt.ResourcePriority
}

// orDefault returns zero for a negative duration.
func orDefault(d, standard time.Duration) time.Duration { return max(0, cmp.Or(d, standard)) }

func isOneLine(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl)
}

func resolve(c Config) (*settings, error) {
	if !c.SIP.Listen.IsValid() {
		c.SIP.Listen = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), 0)
	}
	c.MaxCalls = cmp.Or(c.MaxCalls, 10000)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	c.SIP.Expires = cmp.Or(max(0, c.SIP.Expires), 10*time.Minute)
	c.SIP.KeepAlive = orDefault(c.SIP.KeepAlive, 25*time.Second)
	c.SIP.SessionTimer = orDefault(c.SIP.SessionTimer, 30*time.Minute)
	c.Media.Timeout = orDefault(c.Media.Timeout, time.Minute)
	c.Floor.Priority = cmp.Or(c.Floor.Priority, 99) // TS 24.380's grammar allows two digits
	c.Floor.MaxTalk = cmp.Or(orDefault(c.Floor.MaxTalk, 10*time.Minute), longestTalk)
	if keyring := c.Security.Keyring; keyring != nil {
		c.ID, c.Service.UserID = cmp.Or(c.ID, keyring.Identity()), cmp.Or(c.Service.UserID, keyring.Identity())
	}
	if !isOneLine(c.Service.UserID + c.Service.ClientID) {
		return nil, invalid("the user ID or client ID holds a control character, or is not UTF-8")
	}
	s := &settings{Config: c}
	if err := cmp.Or(s.readAddresses(), s.checkRanges(), s.choosePolicies(), s.chooseFormats(), s.readPriorities()); err != nil {
		return nil, err
	}
	return s, nil
}

// longestTalk is the most that a Floor Granted can state.
const longestTalk = (1<<16 - 1) * time.Second

func (s *settings) readAddresses() error {
	for _, address := range []struct {
		name, text string
		into       *sipstack.URI
	}{
		{"id", s.ID, &s.id},
		{"registrar", s.SIP.Registrar, &s.registrar},
		{"proxy", s.SIP.Proxy, &s.proxy},
		{"server", s.Service.Server, &s.server},
		{"session server", s.Service.SessionServer, &s.sessionServer},
	} {
		if address.text == "" {
			continue
		}
		if err := address.into.UnmarshalText([]byte(address.text)); err != nil {
			return invalid("%s: %w", address.name, err)
		}
	}
	switch {
	case !s.id.IsZero() && s.id.User() == "" && s.id.Host() != "":
		return invalid("id: %v names no user; write it as sip:alice@example.org", s.id)
	case s.id.IsZero() && !s.registrar.IsZero():
		return invalid("a registrar needs an id to register, such as sip:alice@%s", s.registrar.Host())
	case len(s.Service.Groups) > 0 && s.server.IsZero():
		return invalid("groups need an MCPTT server to affiliate at; name one")
	case s.Service.PreEstablish && (s.server.IsZero() || s.Floor.Off):
		return invalid("a pre-established session needs an MCPTT server and floor control")
	case s.sessionServer.IsZero():
		s.sessionServer = s.server.WithUser("mcptt-pre")
	}
	return nil
}

func (s *settings) checkRanges() error {
	const maxDSCP, leastSessionTimer = 63, 90 * time.Second
	switch m := s.Media; {
	case (m.FirstPort == 0) != (m.LastPort == 0) || m.FirstPort != 0 && int(m.LastPort) < int(m.FirstPort)+2:
		return invalid("the media ports %d-%d have no room for a call, which needs three", m.FirstPort, m.LastPort)
	case max(m.DSCP, s.SIP.DSCP) > maxDSCP:
		return invalid("a DSCP runs from 0 to %d", maxDSCP)
	case m.PacketTime < 0:
		return invalid("the packet time cannot be negative")
	case s.SIP.SessionTimer != 0 && s.SIP.SessionTimer < leastSessionTimer:
		return invalid("the session timer must be at least %v (RFC 4028)", leastSessionTimer)
	case s.Floor.MaxTalk < time.Second || s.Floor.MaxTalk > longestTalk:
		return invalid("the longest talk burst must be from 1s to %v", longestTalk)
	case s.SIP.Transport > TLS || s.Security.SRTP > Required || s.Security.E2EE > Required:
		return invalid("a transport or policy is none of this package's constants")
	case s.SIP.Advertise.IsValid() && s.SIP.Advertise.Is4() != s.SIP.Listen.Addr().Is4():
		return invalid("the advertised address %v is not of the IP version of %v", s.SIP.Advertise, s.SIP.Listen.Addr())
	}
	return nil
}

func (s *settings) choosePolicies() error {
	security := &s.Security
	hasTraffic, hasMIKEY := len(security.TrafficKeys) > 0 || security.Generator != nil, security.Keyring != nil
	srtp, frames := Optional, Off
	if hasMIKEY {
		srtp, frames = Required, Optional
	}
	if hasTraffic {
		frames = Required
	}
	security.SRTP, security.E2EE = cmp.Or(security.SRTP, srtp), cmp.Or(security.E2EE, frames)
	if security.E2EE == Required && !hasTraffic && (!hasMIKEY || security.SRTP == Off) {
		return invalid("end-to-end encryption is required, but there is no key for it; give a key file that has a traffic key")
	}
	return nil
}

func (s *settings) chooseFormats() error {
	if len(s.Media.Formats) == 0 {
		s.Media.Formats = media.BuiltInFormats()
	}
	var formats []payload.Format
	for _, format := range s.Media.Formats {
		if err := media.CheckFormat(format); err != nil {
			return invalid("format %v: %w", format, err)
		}
		if !slices.Contains(formats, format) {
			formats = append(formats, format)
		}
	}
	s.Media.Formats = formats
	if s.Security.E2EE == Required && !slices.ContainsFunc(formats, payload.Format.IsTETRA) {
		return invalid("end-to-end encryption is required, and only the formats bb and tetra can have it; add one, or make it optional")
	}
	return nil
}

func (s *settings) readPriorities() error {
	s.priorities = map[Urgency]mcptt.ResourcePriority{Normal: {Level: 0}, ImminentPeril: {Level: 10}, Emergency: {Level: 15}}
	for urgency, text := range s.Service.ResourcePriority {
		var priority mcptt.ResourcePriority
		if err := priority.UnmarshalText([]byte(text)); err != nil {
			return invalid("resource priority for %v: %w", urgency, err)
		}
		s.priorities[urgency] = priority
	}
	return nil
}

// completeIdentity fills in what depends on the address that we are bound to.
func (s *settings) completeIdentity(bound netip.AddrPort) {
	if s.id.IsZero() {
		s.id = sipstack.NewURI("tetraphone", netip.AddrPortFrom(cmp.Or(s.SIP.Advertise, bound.Addr()), 0))
	}
	service := &s.Service
	service.UserID = cmp.Or(service.UserID, s.id.Name())
	service.KeyRecipient = cmp.Or(service.KeyRecipient, s.server.Name())
	if user, err := sipstack.ParseURI(service.UserID); err == nil {
		service.GroupKeySender = cmp.Or(service.GroupKeySender, user.WithUser("gms").Name())
	}
	// A UUID of version 8, made from a name (RFC 9562 §5.8).
	sum := sha256.Sum256([]byte("tetraphone " + service.UserID))
	sum[6], sum[8] = sum[6]&0x0f|0x80, sum[8]&0x3f|0x80
	service.ClientID = cmp.Or(service.ClientID, fmt.Sprintf("urn:uuid:%x-%x-%x-%x-%x", sum[:4], sum[4:6], sum[6:8], sum[8:10], sum[10:16]))
}

// address reads a callee or group. A bare name is in our own domain.
func (s *settings) address(text string) (sipstack.URI, error) {
	uri, err := sipstack.ParseURI(text)
	if err != nil {
		return uri, invalidError{err}
	}
	_, isIP := uri.Addr()
	if bareName := uri.Host() == text && !isIP && text != "localhost"; bareName && (!s.registrar.IsZero() || !s.proxy.IsZero() || !s.server.IsZero()) {
		return s.id.WithUser(text), nil
	}
	return uri, nil
}
