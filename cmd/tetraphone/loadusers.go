package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/app/load/users"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/base/userfile"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/ua"
)

func loadUserList(source string, settings *config.Settings) ([]users.User, error) {
	switch {
	case source == "":
		return []users.User{{ID: settings.ID, MCPTTID: settings.UserID, Number: "1"}}, nil
	case users.IsRange(source):
		return users.Range(source)
	}
	data, err := userfile.Read(source, maxUserListSize)
	if err != nil {
		return nil, fmt.Errorf("%w; name a CSV file, or a range in quotes such as 'sip:user{1..500}@example.org'", err)
	}
	return users.ParseCSV(source, data)
}

// readUsers finds out who calls whom. As with the command call, the argument is the server if there are groups.
func (o *loadOrder) readUsers(c *cli.Context, settings *config.Settings) (err error) {
	if o.users, err = loadUserList(c.String("users"), settings); err != nil {
		return badUsage("--users: %w", err)
	}
	target := c.Args().First()
	if c.IsSet("group") || target == "" {
		if o.groups, err = users.Addresses(settings.Groups...); err != nil {
			return badUsage("--group: %w", err)
		}
		for i := 0; i < len(o.users) && len(o.groups) > 0; i++ {
			if u := &o.users[i]; u.Target == "" {
				u.Group = cmp.Or(u.Group, o.groups[i%len(o.groups)])
			}
		}
	}
	switch {
	case o.hasGroups():
		settings.Server = cmp.Or(target, settings.Server)
	case c.IsSet("kind"):
		return badUsage("--kind is for group calls; add --group")
	case target != "":
		if o.plan.Targets, err = users.Addresses(target); err != nil {
			return badInput(err)
		}
		target = o.plan.Targets[0]
	case !o.onlyAnswers && !slices.ContainsFunc(o.users, func(u users.User) bool { return u.Target != "" }):
		return badUsage("usage: tetraphone load [flags] TARGET, such as sip:bob@127.0.0.1:5060")
	}
	return o.settleNetwork(c, settings, cmp.Or(target, o.users[0].Target))
}

// makeUpMembers gives group calls a user each if nobody is named, since one user
// is in a group only once. An open lab admits them.
func (o *loadOrder) makeUpMembers(_ *cli.Context, settings *config.Settings) error {
	first := o.users[0]
	if cmp.Or(first.ID, first.MCPTTID, settings.Registrar, o.master) != "" || first.Group == "" || o.onlyAnswers || settings.Listen.AddrPort.Port() != 0 {
		return nil
	}
	o.users = make([]users.User, min(o.plan.Peak(), users.Max))
	for i := range o.users {
		number := strconv.Itoa(i + 1)
		o.users[i] = users.User{ID: "sip:load" + number + "@tetraphone.invalid", Number: number, Group: o.groups[i%len(o.groups)]}
	}
	return nil
}

// settleNetwork fills in the server and our own address.
func (o *loadOrder) settleNetwork(c *cli.Context, settings *config.Settings, target string) error {
	first := o.users[0]
	settings.ID = first.ID
	if !o.onlyAnswers || c.IsSet("users") {
		settings.Groups = nil
	}
	assumed := *settings
	assumed.AccessToken = secretOf(first, first.AccessToken, settings.AccessToken)
	if o.hasGroups() {
		assumed.Groups = config.List[string]{"any"}
	}
	assumed.AssumeServer()
	settings.Server = assumed.Server
	if !o.onlyAnswers || cmp.Or(settings.Registrar, settings.Server) != "" || len(o.users) > 1 {
		settings.ListenToward(c.Context, target)
	}
	settings.Listen.OrLoopback(sipPort)
	if port := int(settings.Listen.AddrPort.Port()); port > 0 && port+len(o.users)-1 > math.MaxUint16 {
		return badUsage("%d users need the SIP ports %d-%d; give --listen a lower port, or 0", len(o.users), port, port+len(o.users)-1)
	}
	if _, err := o.share.Take(o.users); err != nil {
		return badUsage("--share: %w", err)
	}
	return nil
}

// loadAgents makes each user's configuration from what all have in common.
type loadAgents struct {
	settings config.Settings
	common   ua.Config
	keys     func() (*keyfile.File, error)
	warn     func(string)

	mu   sync.Mutex
	made uint16
}

func newLoadAgents(ctx context.Context, w *workspace, first users.User) (*loadAgents, error) {
	a := &loadAgents{settings: w.settings, warn: w.warn}
	a.keys = sync.OnceValues(func() (*keyfile.File, error) { return keyfile.Load(a.settings.Keys) })
	w.settings = a.settingsOf(first)
	var err error
	a.common, err = w.agentConfig(ctx)
	return a, err
}

func (a *loadAgents) settingsOf(user users.User) config.Settings {
	s := a.settings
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

func (a *loadAgents) configure(ctx context.Context, user users.User) (_ ua.Config, err error) {
	s, agent := a.settingsOf(user), a.common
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
	if name := cmp.Or(s.UserID, s.ID); agent.Security.Keyring != nil && name != "" && !sameUser(name, agent.Security.Keyring.Identity()) {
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

func sameUser(a, b string) bool {
	x, err1 := sipstack.ParseURI(a)
	y, err2 := sipstack.ParseURI(b)
	return err1 == nil && err2 == nil && x.Name() == y.Name()
}

// keyringOf reads the key file once for all users, and does not save what it fetches for them.
func (a *loadAgents) keyringOf(ctx context.Context, s config.Settings) (*mikey.Keyring, error) {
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
		if strings.Contains(identity, own.User()+"@") && sameUser(identity, name) {
			return file.Keyring(mikey.Config{Identity: identity, HideIdentities: bool(s.HideIdentities)})
		}
	}
	return nil, badUsage("%s has no MIKEY keys for this user; add them, or fetch them with --kms", s.Keys)
}
