package scenario

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/ua"
)

// role is what the file says of one agent.
type role struct {
	scenario *Scenario
	name     string
	place    yamlfile.Place
	settings config.Settings
	id       sipstack.URI
	testKeys testKeys
	// registers says that calls go through a server, and inLab that this is the scenario's own.
	registers, inLab bool

	stepNodes []yamlfile.Node
	steps     []*step
}

// agentSettings are those of a phone, and one more.
type agentSettings struct {
	config.Settings
	TestKeys testKeys `yaml:"test_keys"`
}

type agentEntry struct {
	agentSettings
	Steps []yamlfile.Node `yaml:"steps,required"`
}

// isForAgents is false for the settings that steps and flags take the place of.
func isForAgents(s config.Setting) bool {
	return s.Section != config.Output && s.Section != config.Sound && s.Section != config.Phone
}

// readRole lays the settings over each other: the base, those of all agents,
// the agent's own, and the overrides.
func (s *Scenario) readRole(shared, node yamlfile.Node, options Options) (_ *role, err error) {
	entry := agentEntry{agentSettings: agentSettings{Settings: config.Defaults()}}
	if options.Base != nil {
		if entry.Settings, err = options.Base(node.Name()); err != nil {
			return nil, err
		}
	}
	if err := cmp.Or(shared.Decode(&entry.agentSettings), s.settle(shared, &entry.Settings), node.Decode(&entry), s.settle(node, &entry.Settings)); err != nil {
		return nil, err
	}
	if options.Override != nil {
		if err := options.Override(&entry.Settings); err != nil {
			return nil, err
		}
	}
	r := &role{scenario: s, name: node.Name(), place: node.Place(), settings: entry.Settings, testKeys: entry.TestKeys, stepNodes: entry.Steps}
	r.registers = slices.ContainsFunc(entry.Steps, func(step yamlfile.Node) bool {
		_, hasVerb := step.Get(register)
		return hasVerb || step.Text() == register
	})
	r.inLab = r.registers && r.settings.Registrar == "" && r.settings.Proxy == ""
	return r, r.identify()
}

// settle checks the settings that a node has just given, and anchors its paths.
func (s *Scenario) settle(node yamlfile.Node, settings *config.Settings) error {
	for _, given := range node.Children() {
		switch i := slices.IndexFunc(config.All, func(s config.Setting) bool { return s.Key == given.Name() }); {
		case i < 0: // the scenario's own
		case !isForAgents(config.All[i]):
			return given.Errorf("this setting has no use in a scenario; remove it, or indent it under \"steps\" if it is a step")
		default:
			config.All[i].Anchor(settings, s.File)
		}
	}
	return nil
}

// identify makes an agent the lab's user of its name, as far as the settings leave that open.
func (r *role) identify() (err error) {
	s, world := &r.settings, r.scenario.lab
	server, err := sipstack.ParseURI(lab.Identity(world))
	if err != nil {
		return world.Place.Of("domain").Errorf("not a host name; write it as example.org")
	}
	isNamed := s.ID != ""
	s.ID = cmp.Or(s.ID, server.WithUser(r.name).Identity())
	if r.id, err = sipstack.ParseURI(s.ID); err != nil {
		return r.place.Of("id").Errorf("%w", err)
	}
	if !r.inLab {
		s.AssumeServer()
	}
	if !r.registers {
		if s.Server == "" { // settings for all may name groups for those who do
			s.Groups, s.PreEstablish = nil, false
		}
		return nil
	}
	user, known := findUser(world, r.id.User())
	if r.inLab && !known && !isNamed && !world.Open {
		users := namesOf(world.Users, func(u lab.UserConfig) string { return u.ID })
		return r.place.Errorf("the lab has no such user; add one under \"lab\", or %s", advice(r.name, users))
	}
	if s.Password.Reveal() == "" {
		s.Password = user.Password
	}
	if r.inLab {
		s.Server = cmp.Or(s.Server, server.Identity())
	}
	if s.AccessToken.Reveal() == "" && s.Server != "" {
		s.AccessToken = user.AccessToken
	}
	return nil
}

// goDirect keeps a call between two agents away from a server that is meant for those who register.
func (r *role) goDirect() {
	if s := &r.settings; !r.registers {
		s.Registrar, s.Proxy, s.Server, s.Groups, s.PreEstablish = "", "", "", nil, false
	}
}

var numberedUsers = regexp.MustCompile(`\\\{\d+\\\.\\\.\d+\\\}`)

// findUser returns a user of the lab, with its number filled in if it is one of a range.
func findUser(world lab.Config, name string) (lab.UserConfig, bool) {
	for _, user := range world.Users {
		id, _, _ := strings.Cut(strings.TrimPrefix(user.ID, "sip:"), "@")
		pattern, err := regexp.Compile("^" + numberedUsers.ReplaceAllString(regexp.QuoteMeta(id), `(\d+)`) + "$")
		if err != nil {
			continue // the lab refuses such a name
		}
		if match := pattern.FindStringSubmatch(name); match != nil {
			for _, secret := range []*ua.Secret{&user.Password, &user.AccessToken} {
				*secret = ua.NewSecret(strings.ReplaceAll(secret.Reveal(), "{n}", match[len(match)-1]))
			}
			return user, true
		}
	}
	return lab.UserConfig{}, false
}

// userID is the agent's MCPTT ID.
func (r *role) userID() string {
	if id, err := sipstack.ParseURI(r.settings.UserID); err == nil {
		return id.Name()
	}
	return r.id.Name()
}

// address returns the address of an agent, or of a bare name in our domain. Any other stays as it is.
func (r *role) address(name string) string {
	if other := r.scenario.role(name); other != nil {
		return other.userID()
	}
	if plainName.MatchString(name) {
		return r.id.WithUser(name).Name()
	}
	return name
}
