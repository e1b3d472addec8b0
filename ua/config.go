package ua

import (
	"crypto/tls"
	"log/slog"
	"net/netip"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/base/enum"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Config sets up an [Agent]. The zero value makes one on a free loopback port.
// SIP addresses are strings, in which "sip:" may be left out. Where a duration
// has a default, a negative one turns the feature off.
type Config struct {
	// ID is our SIP address. The default is the keyring's identity, or else
	// sip:tetraphone at our own address.
	ID string

	SIP      SIPConfig
	Media    MediaConfig
	Floor    FloorConfig
	Security SecurityConfig
	Service  ServiceConfig

	// MaxCalls is how many calls there may be at once; 10000. More are refused as busy.
	MaxCalls int

	// OnEvent is told what happens, one event at a time and in order. While it
	// runs later events wait, so it should start a goroutine for anything slow,
	// such as [Call.Answer]. Without it every incoming call is refused.
	OnEvent func(Event)
	Tap     media.Tap
	// Network replaces the system's. SIP then has only UDP.
	Network media.Network
	Logger  *slog.Logger
	// Probe is for test tools, and is given to the media of every call.
	Probe media.Probe
}

// SIPConfig says how signalling travels.
type SIPConfig struct {
	// Listen is the address for UDP and TCP. Media uses the same host.
	Listen netip.AddrPort
	// Advertise replaces our address in SIP and SDP, as behind a NAT.
	Advertise netip.Addr
	// Registrar is where [Agent.Connect] registers. Without a Proxy it also
	// takes the requests for our own domain.
	Registrar string
	Proxy     string
	// Username is for digest. The default is the user in ID.
	Username string
	Password Secret

	Transport Transport
	// TLS sets up TLS. Nil verifies servers against the system's authorities.
	TLS *tls.Config
	// ListenTLS also takes TLS connections, with the certificate in TLS.
	ListenTLS netip.AddrPort
	DSCP      uint8

	// Expires is the registration's lifetime to ask for; 10 minutes.
	Expires time.Duration
	// KeepAlive is the time between checks of the registration; 25 s.
	KeepAlive time.Duration
	// SessionTimer is the session interval to ask for (RFC 4028); 30 minutes.
	SessionTimer time.Duration
}

// MediaConfig says how speech travels.
type MediaConfig struct {
	// Formats are in order of preference. The default is all that are built in.
	Formats []payload.Format
	// PacketTime is the speech that we ask for in each packet, if not the format's own.
	PacketTime          time.Duration
	FirstPort, LastPort uint16
	DSCP                uint8
	// Symmetric sends to where the peer's media comes from, and keeps NATs open.
	Symmetric bool
	// Radio steals for sync frames and numbers the frames, as a TETRA radio does.
	Radio bool
	// ClocksAgree says that the talkers' clocks agree with ours, so that the delay
	// from mouth to ear can be told. On loopback that is taken for granted.
	ClocksAgree bool
	// Timeout ends a call on which nothing arrives; 60 s. See [media.Description].
	Timeout time.Duration
	// Engine lets many agents share workers and ports. It stays the caller's to
	// close, and its own ports, DSCP, network and tap replace those given here.
	Engine *media.Engine
}

// FloorConfig says how we take part in floor control.
type FloorConfig struct {
	// Off makes every call full duplex.
	Off bool
	// Priority is what we ask for, and servers grant up to the user's own; 99.
	// From 200 it usually pre-empts.
	Priority uint8
	// NoQueueing has a request denied, not queued, while someone talks.
	NoQueueing bool
	// MaxTalk limits a burst where we run the floor; 10 minutes.
	MaxTalk time.Duration
}

// SecurityConfig holds keys, and says what a call must have.
type SecurityConfig struct {
	// SRTP is by default Required with a Keyring, and else Optional. With a
	// Keyring, Required takes only MIKEY's keys and never SDES.
	SRTP Policy
	// E2EE is by default Required with TrafficKeys or a Generator, Optional with
	// only a Keyring, and else Off.
	E2EE Policy

	// TrafficKeys are for the open profile. The first one sends and all receive.
	TrafficKeys []e2ee.Key
	// Generator replaces the open profile.
	Generator e2ee.Generator

	// TrustAddresses takes a call's requests from any host that can name the call,
	// sends a caller's speech to any host that its SDP names, and answers any
	// host's digest challenge.
	TrustAddresses bool

	Keyring *mikey.Keyring
	// GroupKeys are GMKs, for the groups that their parameters name.
	GroupKeys []mikey.Key
}

// ServiceConfig describes an MCPTT server (3GPP TS 24.379).
type ServiceConfig struct {
	// Server is the participating function's address. Without it calls go
	// straight to the callee.
	Server string
	// UserID is our MCPTT ID. The default is the keyring's identity, or else ID.
	UserID string
	// ClientID tells a user's devices apart. The default is a UUID made from UserID.
	ClientID    string
	AccessToken Secret
	// Groups are those that [Agent.Connect] affiliates to.
	Groups []string
	// AnswerMode is what the server is told of how we answer.
	AnswerMode AnswerMode

	// PreEstablish has [Agent.Connect] set up a session on which calls then start
	// sooner, one at a time. SessionServer is where; sip:mcptt-pre at Server's host.
	PreEstablish  bool
	SessionServer string
	// NoBearers keeps group calls on unicast. See [Agent.UseBearers].
	NoBearers bool

	// ResourcePriority gives that field's value for each urgency. The defaults
	// are mcpttp.15 for an emergency, mcpttp.10 for imminent peril, and
	// mcpttp.0 on the way back to normal.
	ResourcePriority map[Urgency]string

	// KeyRecipient is the identity that the floor control key (CSK) is sent to.
	// The default is Server.
	KeyRecipient string
	// GroupKeySender is the identity that group keys must be signed by. The
	// default is sip:gms at UserID's domain.
	GroupKeySender string
}

// Secret is a password or token. No form of printing, logging or marshalling shows it.
type Secret struct{ reveal func() string }

// NewSecret wraps text. The empty string gives the zero Secret.
func NewSecret(text string) Secret {
	if text == "" {
		return Secret{}
	}
	return Secret{func() string { return text }}
}

// Reveal returns the text.
func (s Secret) Reveal() string {
	if s.reveal == nil {
		return ""
	}
	return s.reveal()
}

// UnmarshalText reads the secret itself, as from a file of settings.
func (s *Secret) UnmarshalText(text []byte) error {
	*s = NewSecret(string(text))
	return nil
}

// Policy says whether a call must have a layer of protection. As text it is
// "off", "optional" or "required".
type Policy uint8

// The policies. The zero value leaves the choice to the keys that there are.
const (
	Off Policy = iota + 1
	Optional
	Required
)

var policyNames = enum.Names[Policy]{"default", "off", "optional", "required"}

// String returns the policy's name.
func (p Policy) String() string { return policyNames.Of(p) }

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Policy) UnmarshalText(text []byte) error { return policyNames.Read(p, text, Off) }

// Transport is what SIP travels on. As text it is "auto", "udp", "tcp" or "tls".
type Transport uint8

// The transports.
const (
	// AutoTransport follows the address, and else takes UDP, or TCP for a
	// large request if the neighbour has it.
	AutoTransport Transport = iota
	UDP
	TCP
	TLS
)

var transportNames = enum.Names[Transport]{"auto", "udp", "tcp", "tls"}

// String returns the transport's name.
func (t Transport) String() string { return transportNames.Of(t) }

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *Transport) UnmarshalText(text []byte) error { return transportNames.Read(t, text, 0) }
