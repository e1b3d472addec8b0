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

// Settings is the settings file. A setting that is also a flag has the flag's
// name, with "_" for "-". configs/phone.yaml explains each.
type Settings struct {
	ID          string    `yaml:"id"`
	Username    string    `yaml:"username"`
	Password    ua.Secret `yaml:"password"`
	AccessToken ua.Secret `yaml:"access_token"`

	Listen       Address      `yaml:"listen"`
	ListenTLS    Address      `yaml:"listen_tls"`
	Advertise    Host         `yaml:"advertise"`
	Registrar    string       `yaml:"registrar"`
	Proxy        string       `yaml:"proxy"`
	Transport    ua.Transport `yaml:"transport"`
	TLSCA        string       `yaml:"tls_ca"`
	TLSCert      string       `yaml:"tls_cert"`
	TLSKey       string       `yaml:"tls_key"`
	TLSInsecure  Switch       `yaml:"tls_insecure"`
	Expires      Period       `yaml:"expires"`
	KeepAlive    Period       `yaml:"keep_alive"`
	SessionTimer Period       `yaml:"session_timer"`
	SIPDSCP      DSCP         `yaml:"sip_dscp"`

	Format       List[payload.Format] `yaml:"format"`
	PacketTime   Milliseconds         `yaml:"ptime"`
	MediaPorts   PortRange            `yaml:"media_ports"`
	MediaDSCP    DSCP                 `yaml:"media_dscp"`
	Symmetric    Switch               `yaml:"symmetric"`
	Radio        Switch               `yaml:"radio"`
	ClocksAgree  Switch               `yaml:"clocks_agree"`
	MediaTimeout Period               `yaml:"media_timeout"`

	Floor    Switch `yaml:"floor"`
	Queueing Switch `yaml:"queueing"`
	Priority Octet  `yaml:"priority"`
	MaxTalk  Period `yaml:"max_talk"`

	SRTP           ua.Policy `yaml:"srtp"`
	E2EE           ua.Policy `yaml:"e2ee"`
	Keys           string    `yaml:"keys"`
	KMS            string    `yaml:"kms"`
	KMSCA          string    `yaml:"kms_ca"`
	HideIdentities Switch    `yaml:"hide_identities"`
	TrustAddresses Switch    `yaml:"trust_addresses"`
	KeyRecipient   string    `yaml:"key_recipient"`
	GroupKeySender string    `yaml:"group_key_sender"`

	Server           string            `yaml:"server"`
	UserID           string            `yaml:"mcptt_id"`
	ClientID         string            `yaml:"client_id"`
	Groups           List[Text]        `yaml:"groups"`
	AnswerMode       ua.AnswerMode     `yaml:"answer_mode"`
	PreEstablish     Switch            `yaml:"pre_establish"`
	SessionServer    string            `yaml:"session_server"`
	Bearers          Switch            `yaml:"bearers"`
	ResourcePriority map[string]string `yaml:"resource_priority"`

	Play    string  `yaml:"play"`
	Record  string  `yaml:"record"`
	Pcap    string  `yaml:"pcap"`
	JSON    Switch  `yaml:"json"`
	Metrics Address `yaml:"metrics"`

	Input      string    `yaml:"input"`
	Output     string    `yaml:"output"`
	InputGain  Decibels  `yaml:"input_gain"`
	OutputGain Decibels  `yaml:"output_gain"`
	Contacts   []Contact `yaml:"contacts"`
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
	Anchor(path, &s.TLSCA, &s.TLSCert, &s.TLSKey, &s.Keys, &s.KMSCA, &s.Play, &s.Record, &s.Pcap)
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
			Server: s.Server, UserID: s.UserID, ClientID: s.ClientID, AccessToken: s.AccessToken, Groups: Strings(s.Groups),
			AnswerMode: s.AnswerMode, KeyRecipient: s.KeyRecipient, GroupKeySender: s.GroupKeySender,
			PreEstablish: bool(s.PreEstablish), SessionServer: s.SessionServer, NoBearers: !bool(s.Bearers),
		},
	}
}
