package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/app/scenario"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

// readPairs reads a flag that is given as NAME=SOMETHING any number of times.
func readPairs(c *cli.Context, flag, form string) (map[string]string, error) {
	pairs := map[string]string{}
	for _, pair := range c.StringSlice(flag) {
		name, text, ok := strings.Cut(pair, "=")
		if !ok || name == "" {
			return nil, badUsage("--%s takes %s", flag, form)
		}
		pairs[name] = text
	}
	return pairs, nil
}

// checkNames finds a name that was given to a flag in vain.
func checkNames(flag string, given map[string]string, scenarios []*scenario.Scenario, namesIn func(*scenario.Scenario) []string) error {
	var known []string
	for _, s := range scenarios {
		known = append(known, namesIn(s)...)
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if nearest, isNear := yamlfile.Nearest(name, known); isNear && !slices.Contains(known, name) {
			return badUsage("--%s: no scenario has %q; did you mean %q?", flag, name, nearest)
		} else if !isNear {
			return badUsage("--%s: no scenario has %q", flag, name)
		}
	}
	return nil
}

// loadScenarios reads them all, so that none runs if one has a mistake.
func loadScenarios(c *cli.Context) (scenarios []*scenario.Scenario, err error) {
	variables, err1 := readPairs(c, "set", "NAME=VALUE")
	agents, err2 := readPairs(c, "agent", "NAME=FILE")
	if err := cmp.Or(err1, err2); err != nil {
		return nil, err
	}
	tolerance, err := scenario.ParseTolerance(cmp.Or(c.String("tolerance"), "0%"))
	if err != nil {
		return nil, badUsage("--tolerance: %w", err)
	}
	options := scenario.Options{
		Tolerance: tolerance,
		Variables: variables,
		Base:      func(agent string) (config.Settings, error) { return baseSettings(c, agents[agent]) },
		Override: func(s *config.Settings) error {
			// The environment's identity is one user's, and the agents are several.
			before := *s
			err := override(c, s)
			s.CopyIdentity(before)
			return err
		},
	}
	var mistakes []error
	for _, argument := range c.Args().Slice() {
		names, err := expandScenarios(argument)
		mistakes = append(mistakes, err)
		for _, name := range names {
			s, err := loadScenario(name, argument == allScenarios, options)
			scenarios, mistakes = append(scenarios, s), append(mistakes, err)
		}
	}
	// A mistake in an agent's file shows in every scenario.
	mistakes = slices.CompactFunc(slices.DeleteFunc(mistakes, func(err error) bool { return err == nil }), func(a, b error) bool { return a.Error() == b.Error() })
	if len(mistakes) > 0 {
		return nil, errors.Join(mistakes...)
	}
	return scenarios, cmp.Or(
		checkNames("set", variables, scenarios, (*scenario.Scenario).Variables), checkNames("agent", agents, scenarios, (*scenario.Scenario).Agents))
}

// labWarnings name the agents that seem meant for a real system, and do not reach it.
func labWarnings(c *cli.Context, scenarios []*scenario.Scenario) []string {
	files, _ := readPairs(c, "agent", "") // loadScenarios has read them
	var warnings []string
	for _, s := range scenarios {
		for _, agent := range s.AgentsInLab() {
			if files[agent] != "" || c.IsSet("server") {
				warnings = append(warnings, agent+" has no registrar or proxy, and so tests the scenario's own lab; to test another system, give it one")
			}
		}
	}
	slices.Sort(warnings)
	return slices.Compact(warnings)
}

// baseSettings are those of an agent's own file, or else what all can share of --config.
func baseSettings(c *cli.Context, ownFile string) (config.Settings, error) {
	if ownFile != "" {
		return config.Load(ownFile)
	}
	if configPath(c) == "" {
		return config.Defaults(), nil
	}
	shared, err := config.Load(configPath(c))
	shared.CopyIdentity(config.Settings{})
	return shared, err
}

func isYAML(path string) bool {
	return slices.Contains([]string{".yaml", ".yml"}, strings.ToLower(filepath.Ext(path)))
}

func expandScenarios(argument string) (names []string, err error) {
	if argument == allScenarios {
		return scenario.BuiltInNames(), nil
	}
	if info, _ := os.Stat(argument); info == nil || !info.IsDir() {
		return []string{argument}, nil
	}
	entries, err := os.ReadDir(argument)
	for _, entry := range entries {
		if isYAML(entry.Name()) && !strings.HasPrefix(entry.Name(), ".") {
			names = append(names, filepath.Join(argument, entry.Name()))
		}
	}
	if err == nil && len(names) == 0 {
		err = fmt.Errorf("the folder %s holds no .yaml file", argument)
	}
	return names, err
}

// loadScenario reads a file, or if there is none of that name one that is built in.
func loadScenario(name string, onlyBuiltIn bool, options scenario.Options) (*scenario.Scenario, error) {
	data, err := yamlfile.ReadBytes(name)
	if file, builtIn, ok := scenario.BuiltIn(name); ok && (onlyBuiltIn || errors.Is(err, fs.ErrNotExist)) {
		return scenario.Parse(file, builtIn, options)
	}
	if nearest, ok := yamlfile.Nearest(strings.TrimSuffix(name, ".yaml"), scenario.BuiltInNames()); ok && errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; did you mean the built-in %s?", err, nearest)
	}
	if err != nil {
		return nil, err
	}
	return scenario.Parse(name, data, options)
}
