package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/app/load/users"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/ua"
)

// ErrNoUserKeys is wrapped when the key file lacks one of the users.
var ErrNoUserKeys = errors.New("no MIKEY keys for this user")

type agentMaker struct {
	settings config.Settings
	common   ua.Config
	keys     func() (*keyfile.File, error)
	warn     func(string)

	mu   sync.Mutex
	made uint16
}

// AgentsFrom returns a [Config.Agent] that makes each user's configuration from what all have in common.
func AgentsFrom(settings config.Settings, common ua.Config, warn func(string)) func(context.Context, users.User) (ua.Config, error) {
	keys := sync.OnceValues(func() (*keyfile.File, error) { return keyfile.Load(settings.Keys) })
	return (&agentMaker{settings: settings, common: common, keys: keys, warn: warn}).configure
}

// SettingsOf returns the run's settings with a user's own identity and credentials.
func SettingsOf(s config.Settings, user users.User) config.Settings {
	s.ID, s.UserID, s.Username = user.ID, user.MCPTTID, cmp.Or(user.Username, user.Fill(s.Username))
	s.Password = secretOf(user, user.Password, s.Password)
	s.AccessToken = secretOf(user, user.AccessToken, s.AccessToken)
	s.ClientID = user.Fill(s.ClientID)
	return s
}

// secretOf returns a user's own secret, or else the common one with its number filled in.
func secretOf(user users.User, own, common ua.Secret) ua.Secret {
	return ua.NewSecret(cmp.Or(own.Reveal(), user.Fill(common.Reveal())))
}

func (a *agentMaker) configure(ctx context.Context, user users.User) (_ ua.Config, err error) {
	s, agent := SettingsOf(a.settings, user), a.common
	agent.ID, agent.SIP.Username, agent.SIP.Password = s.ID, s.Username, s.Password
	agent.Service.UserID, agent.Service.AccessToken, agent.Service.ClientID = s.UserID, s.AccessToken, s.ClientID
	agent.Service.AnswerMode = cmp.Or(s.AnswerMode, ua.AnswerAuto)
	if user.Group != "" && s.Server != "" && len(agent.Service.Groups) == 0 {
		agent.Service.Groups = []string{user.Group}
	}
	a.mu.Lock()
	agent.SIP.Listen, agent.SIP.ListenTLS = portAfter(agent.SIP.Listen, a.made), portAfter(agent.SIP.ListenTLS, a.made)
	a.made++
	a.mu.Unlock()
	if name := cmp.Or(s.UserID, s.ID); agent.Security.Keyring != nil && name != "" && !sipstack.SameName(name, agent.Security.Keyring.Identity()) {
		agent.Security.Keyring, err = a.keyringOf(ctx, s)
	}
	return agent, err
}

// portAfter leaves a free port to the system.
func portAfter(addr netip.AddrPort, n uint16) netip.AddrPort {
	if addr.Port() == 0 {
		return addr
	}
	return netip.AddrPortFrom(addr.Addr(), addr.Port()+n)
}

// keyringOf reads the key file once for all users, and does not save what it fetches for them.
func (a *agentMaker) keyringOf(ctx context.Context, s config.Settings) (*mikey.Keyring, error) {
	if s.KMS != "" {
		s.Keys, s.TLSInsecure = "", false
		agent, err := s.Agent(ctx, a.warn)
		return agent.Security.Keyring, err
	}
	file, err := a.keys()
	if err != nil {
		return nil, err
	}
	name := cmp.Or(s.UserID, s.ID)
	own, _ := sipstack.ParseURI(name) // it has been checked
	for _, identity := range file.Identities() {
		if strings.Contains(identity, own.User()+"@") && sipstack.SameName(identity, name) {
			return file.Keyring(mikey.Config{Identity: identity, HideIdentities: bool(s.HideIdentities)})
		}
	}
	return nil, fmt.Errorf("%s has %w; add them, or fetch them with --kms", s.Keys, ErrNoUserKeys)
}
