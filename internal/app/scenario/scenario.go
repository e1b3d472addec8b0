// Package scenario runs scripted tests: agents that take steps side by side,
// and expect what follows from them. docs/scenarios.md describes the file.
//
// [Parse] finds the mistakes in a file and sends nothing. [Scenario.Run] starts
// the agents, and the lab unless they have a real system to talk to.
package scenario

import (
	"cmp"
	"errors"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/configs"
	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
)

const (
	// Version is the version of the file.
	Version = 1

	defaultTimeout = 10 * time.Second
)

// Options adapt a scenario to where it runs. Each is optional.
type Options struct {
	// Variables replace the file's own values. Those that it lacks are ignored.
	Variables map[string]string
	// Base returns the settings of an agent before the file's are applied, and
	// Override changes them afterwards.
	Base     func(agent string) (config.Settings, error)
	Override func(*config.Settings) error
	// Tolerance widens what "expect" asks of speech and its times.
	Tolerance Tolerance
}

// Scenario is a file that has been checked. It can be run many times.
type Scenario struct {
	File string
	// Name says what is tested.
	Name string
	// Tolerance is that of the options.
	Tolerance Tolerance

	variables variables
	timeout   time.Duration
	lab       lab.Config
	roles     []*role
	speeches  map[string]*speechfile.Speech
}

// file holds what may have variables in it as nodes.
type file struct {
	Place yamlfile.Place

	Name      yamlfile.Node `yaml:"name"`
	Variables yamlfile.Node `yaml:"variables"`
	Timeout   yamlfile.Node `yaml:"timeout"`
	Lab       yamlfile.Node `yaml:"lab"`
	Settings  yamlfile.Node `yaml:"settings"`
	Agents    yamlfile.Node `yaml:"agents,required"`
}

// Parse checks a scenario, and reads the speech that it names. Path is for
// errors and for finding those files.
func Parse(path string, data []byte, options Options) (*Scenario, error) {
	document, err := yamlfile.Parse(path, data)
	if err != nil {
		return nil, err
	}
	var f file
	if err := document.Decode(Version, &f); err != nil {
		return nil, err
	}
	s := &Scenario{File: path, Tolerance: options.Tolerance, timeout: defaultTimeout, speeches: map[string]*speechfile.Speech{}}
	s.Name = s.Stem()
	if s.variables, err = readVariables(f.Variables, options.Variables); err != nil {
		return nil, err
	}
	for _, node := range []*yamlfile.Node{&f.Name, &f.Timeout, &f.Lab, &f.Settings, &f.Agents} {
		if *node, err = node.MapText(s.variables.fillIn); err != nil {
			return nil, err
		}
	}
	if f.Place.Has("name") {
		err = f.Name.Decode(&s.Name)
	}
	if f.Place.Has("timeout") && err == nil {
		err = f.Timeout.Decode((*period)(&s.timeout))
	}
	if err = cmp.Or(err, s.readLab(f.Lab)); err != nil {
		return nil, err
	}
	if err := s.readAgents(f, options); err != nil {
		return nil, err
	}
	return s, nil
}

// Stem returns the file's name without folder and extension.
func (s *Scenario) Stem() string {
	return strings.TrimSuffix(filepath.Base(s.File), filepath.Ext(s.File))
}

// Variables returns the names of the file's variables.
func (s *Scenario) Variables() []string { return slices.Sorted(maps.Keys(s.variables)) }

// Agents returns the names of the agents.
func (s *Scenario) Agents() []string {
	return namesOf(s.roles, func(r *role) string { return r.name })
}

// AgentsInLab returns the names of those who register at the scenario's own lab.
func (s *Scenario) AgentsInLab() []string {
	return slices.DeleteFunc(s.Agents(), func(name string) bool { return !s.role(name).inLab })
}

// readLab lays the scenario's changes over the example lab.
func (s *Scenario) readLab(changes yamlfile.Node) (err error) {
	if s.lab, err = lab.ParseConfig("the built-in lab.yaml", configs.Lab); err != nil {
		return err
	}
	for _, name := range notForTheLab {
		if setting, given := changes.Get(name); given {
			return setting.Errorf("a scenario's lab is on loopback and has keys of its own; remove the line, or start tetraphone lab and give --registrar")
		}
	}
	return changes.Decode(&s.lab)
}

var notForTheLab = []string{"listen", "keys", "kms"}

var plainName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]*$`)

var errNotAName = errors.New("a name is a letter, and then letters, digits, \"-\" or \"_\"")

func (s *Scenario) readAgents(f file, options Options) error {
	if f.Agents.Kind() != yamlfile.Mapping || len(f.Agents.Children()) == 0 {
		return f.Agents.Errorf("name at least one agent, as in \"alice:\", with its steps below it")
	}
	for _, node := range f.Agents.Children() {
		if !plainName.MatchString(node.Name()) {
			return node.Errorf("%w", errNotAName)
		}
		r, err := s.readRole(f.Settings, node, options)
		if err != nil {
			return err
		}
		s.roles = append(s.roles, r)
	}
	// Steps name other agents, so they come once all are known.
	for _, r := range s.roles {
		if err := r.readSteps(); err != nil {
			return err
		}
	}
	return checkMeetings(s.roles)
}

func (s *Scenario) role(name string) *role {
	if i := slices.Index(s.Agents(), name); i >= 0 {
		return s.roles[i]
	}
	return nil
}

func namesOf[T any](all []T, name func(T) string) []string {
	names := make([]string, len(all))
	for i, item := range all {
		names[i] = name(item)
	}
	return names
}

// advice follows the news that word is none of the valid ones.
func advice(word string, valid []string) string {
	if nearest, ok := yamlfile.Nearest(word, valid); ok {
		return "did you mean \"" + nearest + "\"?"
	}
	return "choose among " + strings.Join(valid, ", ")
}
