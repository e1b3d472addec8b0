// Package config turns a settings file, the environment and flags into the
// configuration of an agent.
package config

import (
	"path/filepath"
	"time"

	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// Version is the version of the settings file.
const Version = 1

// Settings declares every setting, and configs/phone.yaml shows each. A field's
// type reads the value, and its tags say the rest:
//
//	yaml      the key in a file and in a scenario
//	help      gives it a flag and a variable; <VALUE> names the flag's value, if it takes one
//	flag      the flag's name, if not the key with "-" for "_"
//	file      "input" or "output": a path, which starts from the folder of the file that has it
//	identity  "true" if no two agents can share it
//
// A [ua.Secret] has a variable and no flag, since others can see a command line.
type Settings struct {
	_ heading `section:"output"`

	Play    string  `yaml:"play" file:"input" help:"talk this <FILE> once, as soon as the call is up and the floor is ours"`
	Record  string  `yaml:"record" file:"output" help:"write what is heard to <FILE.wav>; later calls get numbered names"`
	Pcap    string  `yaml:"pcap" file:"output" help:"write our own traffic to <FILE> as pcapng"`
	JSON    Switch  `yaml:"json" help:"write one JSON object a line"`
	Metrics Address `yaml:"metrics" help:"serve Prometheus metrics on <HOST:PORT>"`

	_ heading `section:"network"`

	ID               string            `yaml:"id" identity:"true" help:"our SIP address, a <URI> such as sip:alice@example.org"`
	Username         string            `yaml:"username" identity:"true" help:"the <NAME> for digest, if not the user in --id; the password is TETRAPHONE_PASSWORD"`
	Password         ua.Secret         `yaml:"password" identity:"true"`
	AccessToken      ua.Secret         `yaml:"access_token" identity:"true"`
	Listen           Address           `yaml:"listen" identity:"true" help:"take SIP over UDP and TCP on <HOST:PORT>; media binds to the same host"`
	ListenTLS        Address           `yaml:"listen_tls" identity:"true" help:"also take SIP over TLS on <HOST:PORT>"`
	Advertise        Host              `yaml:"advertise" help:"the <IP> address to put in SIP and SDP, as behind a NAT"`
	Registrar        string            `yaml:"registrar" help:"register at this <URI>"`
	Proxy            string            `yaml:"proxy" help:"send every request through this <URI>"`
	Server           string            `yaml:"server" help:"the MCPTT server's <URI>; calls then go through it"`
	UserID           string            `yaml:"mcptt_id" identity:"true" help:"our MCPTT ID, if that <URI> is not --id"`
	ClientID         string            `yaml:"client_id" identity:"true"`
	Groups           List[string]      `yaml:"groups" flag:"group" help:"a talk group's <URI>; may be repeated"`
	AnswerMode       ua.AnswerMode     `yaml:"answer_mode" help:"<auto|manual|forced>: how the callee, or we, should answer"`
	PreEstablish     Switch            `yaml:"pre_establish" help:"set up a session at the MCPTT server, on which calls start sooner"`
	SessionServer    string            `yaml:"session_server"`
	Bearers          Switch            `yaml:"bearers" help:"<on|off>: take group calls from the MBMS bearers that the server announces (default on)"`
	ResourcePriority map[string]string `yaml:"resource_priority"`
	Transport        ua.Transport      `yaml:"transport" help:"<auto|udp|tcp|tls>: the default, auto, takes TCP for large requests"`
	TLSCA            string            `yaml:"tls_ca" file:"input" help:"trust the authorities in this PEM <FILE>, and not the system's"`
	TLSCert          string            `yaml:"tls_cert" file:"input" help:"our certificate, a PEM <FILE>"`
	TLSKey           string            `yaml:"tls_key" file:"input" help:"its private key, a PEM <FILE>"`
	TLSInsecure      Switch            `yaml:"tls_insecure" help:"do not check the server's certificate"`
	Expires          Period            `yaml:"expires" help:"the registration's <LIFETIME> (default 10m)"`
	KeepAlive        Period            `yaml:"keep_alive" help:"the <TIME> between checks of the registration, or off (default 25s)"`
	SessionTimer     Period            `yaml:"session_timer" help:"the session <INTERVAL> to ask for, or off (default 30m)"`
	SIPDSCP          DSCP              `yaml:"sip_dscp" help:"the <DSCP> of signalling (default CS5)"`

	_ heading `section:"media"`

	Format       List[payload.Format] `yaml:"format" help:"a <LIST> in order of preference among $FORMATS (default: all that are built in)"`
	PacketTime   Milliseconds         `yaml:"ptime" help:"ask for this many <MILLISECONDS> of speech in each packet"`
	Floor        Switch               `yaml:"floor" help:"<on|off>: offer floor control (default on); without it a call is full duplex"`
	Queueing     Switch               `yaml:"queueing" help:"<on|off>: wait in the queue while another talks (default on)"`
	Priority     Octet                `yaml:"priority" help:"the floor priority to ask for, <1..255> (default 99)"`
	MaxTalk      Period               `yaml:"max_talk" help:"the longest <TIME> of a burst where we run the floor (default 10m)"`
	MediaPorts   PortRange            `yaml:"media_ports" help:"the UDP ports for media, <FIRST-LAST> (default 10000-32767)"`
	MediaDSCP    DSCP                 `yaml:"media_dscp" help:"the <DSCP> of media (default EF)"`
	MediaTimeout Period               `yaml:"media_timeout" help:"end a call after this <TIME> with nothing from the peer, or off (default 60s)"`
	Radio        Switch               `yaml:"radio" help:"behave as a TETRA radio: steal frames for sync, and number them"`
	ClocksAgree  Switch               `yaml:"clocks_agree" help:"the talkers' clocks agree with ours, so tell the delay from mouth to ear"`
	Symmetric    Switch               `yaml:"symmetric" help:"send media to where the peer's comes from, and keep NATs open"`

	_ heading `section:"security"`

	Keys           string    `yaml:"keys" file:"input" help:"the key <FILE>"`
	SRTP           ua.Policy `yaml:"srtp" help:"<off|optional|required> (default: required with MIKEY keys, else optional)"`
	E2EE           ua.Policy `yaml:"e2ee" help:"<off|optional|required> (default: required with a traffic key, optional with only MIKEY keys, else off)"`
	KMS            string    `yaml:"kms" help:"fetch and renew MIKEY keys from this HTTPS <URL>, with TETRAPHONE_ACCESS_TOKEN"`
	KMSCA          string    `yaml:"kms_ca" file:"input" help:"trust the key server by this PEM <FILE>"`
	HideIdentities Switch    `yaml:"hide_identities" help:"put hashes in MIKEY messages in place of names"`
	TrustAddresses Switch    `yaml:"trust_addresses" help:"take a call's requests from any host, send speech to any that a caller names, and answer any host's challenge"`
	KeyRecipient   string    `yaml:"key_recipient"`
	GroupKeySender string    `yaml:"group_key_sender"`

	_ heading `section:"sound"`

	Input      string   `yaml:"input" help:"the microphone: a <DEVICE>'s number or part of its name"`
	Output     string   `yaml:"output" help:"the speaker: a <DEVICE>'s number or part of its name"`
	InputGain  Decibels `yaml:"input_gain" help:"the microphone's gain in <DB>"`
	OutputGain Decibels `yaml:"output_gain" help:"the speaker's gain in <DB>"`

	_ heading `section:"phone"`

	Contacts []Contact `yaml:"contacts"`
}

// Contact is an entry of the phone's list.
type Contact struct {
	Name    string `yaml:"name,required"`
	Address string `yaml:"address,required"`
}

// Defaults returns the settings of an empty file.
func Defaults() Settings {
	// Voice and its signalling as RFC 4594 marks them: EF and CS5.
	return Settings{Floor: true, Queueing: true, Bearers: true, MediaDSCP: 46, SIPDSCP: 40}
}

// Load reads a settings file. The files that it names are beside it.
func Load(path string) (Settings, error) {
	s := Defaults()
	if err := yamlfile.Read(path, Version, &s); err != nil {
		return Settings{}, err
	}
	for _, setting := range All {
		setting.Anchor(&s, path)
	}
	return s, nil
}

// Anchor makes relative paths start from the folder of the file that names them.
func Anchor(file string, paths ...*string) {
	for _, path := range paths {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(filepath.Dir(file), *path)
		}
	}
}

func (s *Settings) plain() ua.Config {
	return ua.Config{
		ID: s.ID,
		SIP: ua.SIPConfig{
			Listen: s.Listen.AddrPort, ListenTLS: s.ListenTLS.AddrPort, Advertise: s.Advertise.Addr, Registrar: s.Registrar, Proxy: s.Proxy,
			Username: s.Username, Password: s.Password, Transport: s.Transport, DSCP: uint8(s.SIPDSCP),
			Expires: time.Duration(s.Expires), KeepAlive: time.Duration(s.KeepAlive), SessionTimer: time.Duration(s.SessionTimer),
		},
		Media: ua.MediaConfig{
			Formats: s.Format, PacketTime: time.Duration(s.PacketTime), FirstPort: s.MediaPorts.First, LastPort: s.MediaPorts.Last,
			DSCP: uint8(s.MediaDSCP), Symmetric: bool(s.Symmetric), Timeout: time.Duration(s.MediaTimeout),
			Radio: bool(s.Radio), ClocksAgree: bool(s.ClocksAgree),
		},
		Floor:    ua.FloorConfig{Off: !bool(s.Floor), NoQueueing: !bool(s.Queueing), Priority: uint8(s.Priority), MaxTalk: time.Duration(s.MaxTalk)},
		Security: ua.SecurityConfig{SRTP: s.SRTP, E2EE: s.E2EE, TrustAddresses: bool(s.TrustAddresses)},
		Service: ua.ServiceConfig{
			Server: s.Server, UserID: s.UserID, ClientID: s.ClientID, AccessToken: s.AccessToken, Groups: s.Groups,
			AnswerMode: s.AnswerMode, KeyRecipient: s.KeyRecipient, GroupKeySender: s.GroupKeySender,
			PreEstablish: bool(s.PreEstablish), SessionServer: s.SessionServer, NoBearers: !bool(s.Bearers),
		},
	}
}
