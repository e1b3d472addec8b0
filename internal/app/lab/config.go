package lab

import (
	"time"

	"github.com/tetraphone/tetraphone/internal/app/lab/relay"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// ConfigVersion is the version of the lab's file.
const ConfigVersion = 1

// Config is the lab's file. configs/lab.yaml explains every setting.
type Config struct {
	Place yamlfile.Place

	Listen config.Address `yaml:"listen"`
	// Domain completes the names of users and groups that have none.
	Domain string `yaml:"domain"`
	Open   bool   `yaml:"open"`
	// TrustAddresses sends speech to any host that SDP names, and takes a call's requests from any.
	TrustAddresses bool `yaml:"trust_addresses"`
	// LearnAddresses sends to where a client's media and floor messages come from.
	LearnAddresses bool             `yaml:"learn_addresses"`
	MediaPorts     config.PortRange `yaml:"media_ports"`

	Timers Timers        `yaml:"timers"`
	Users  []UserConfig  `yaml:"users"`
	Groups []GroupConfig `yaml:"groups"`

	Bearer *BearerConfig `yaml:"bearer"`

	// Keys is a key file with the MIKEY keys of the server's own identity.
	Keys string    `yaml:"keys"`
	KMS  KMSConfig `yaml:"kms"`
}

// Timers that are zero take their defaults.
type Timers struct {
	// MaxTalk is T2, Silence T1, RevokeGrace T3 and HangTime T4 of TS 24.380.
	MaxTalk     time.Duration `yaml:"max_talk"`
	Silence     time.Duration `yaml:"silence"`
	RevokeGrace time.Duration `yaml:"revoke_grace"`
	HangTime    time.Duration `yaml:"hang_time"`
	// AnswerWait is the longest that a group's caller waits for the members.
	AnswerWait time.Duration `yaml:"answer_wait"`
	// MemberCheck is the silence after which a participant is asked if it is still there.
	MemberCheck time.Duration `yaml:"member_check"`
}

// UserConfig is one user, or a numbered range of them such as user{1..500}.
type UserConfig struct {
	Place yamlfile.Place

	ID string `yaml:"id,required"`
	// In a range, {n} in the password or token stands for the user's number.
	Password    ua.Secret `yaml:"password"`
	AccessToken ua.Secret `yaml:"access_token"`
	Priority    uint8     `yaml:"priority"`

	NoPrivateCalls bool `yaml:"no_private_calls"`
	NoEmergency    bool `yaml:"no_emergency"`
}

// GroupConfig is one group, or a numbered range of them.
type GroupConfig struct {
	Place yamlfile.Place

	ID string `yaml:"id,required"`
	// Type is prearranged, which is the default, or chat.
	Type        mcptt.Kind `yaml:"type"`
	Members     []string   `yaml:"members"`
	ReceiveOnly []string   `yaml:"receive_only"`

	Formats         []payload.Format `yaml:"formats"`
	MaxParticipants int              `yaml:"max_participants"`
	MaxTalk         time.Duration    `yaml:"max_talk"`
	NoQueueing      bool             `yaml:"no_queueing"`
	QueueLimit      int              `yaml:"queue_limit"`
	DualFloor       bool             `yaml:"dual_floor"`
	// Clear keeps end-to-end encryption out, so that speech can be transcoded.
	Clear  bool   `yaml:"clear"`
	Faults Faults `yaml:"faults"`
}

// Faults are what a group does wrong on purpose.
type Faults = relay.Faults

// BearerConfig gives the lab an MBMS bearer, which is IP multicast.
type BearerConfig struct {
	Place yamlfile.Place

	// Address is the general purpose subchannel. Groups take the ports above it.
	Address config.Address `yaml:"address,required"`
	// Listeners is how many participants in coverage put a call on the bearer. With 0 only a command does.
	Listeners int           `yaml:"listeners"`
	Delay     time.Duration `yaml:"delay"`
	// SharedPort sends a group's floor messages on its media port.
	SharedPort bool  `yaml:"shared_port"`
	Hops       uint8 `yaml:"hops"`
}

// KMSConfig makes the lab a key server too.
type KMSConfig struct {
	// Master is the file of the master keys.
	Master string `yaml:"master"`
	// Listen is the address for HTTPS.
	Listen config.Address `yaml:"listen"`
	// Certificate and Key are PEM files for HTTPS, which are made if neither is there.
	Certificate string `yaml:"certificate"`
	Key         string `yaml:"key"`
}

// ParseConfig reads the lab's file. Errors call it name.
func ParseConfig(name string, data []byte) (Config, error) {
	var file Config
	document, err := yamlfile.Parse(name, data)
	if err == nil {
		err = document.Decode(ConfigVersion, &file)
	}
	return file, err
}
