package main

import (
	"cmp"
	"encoding"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
)

const (
	outputSection   = "Files and output"
	networkSection  = "Identity and network"
	mediaSection    = "Media and floor control"
	securitySection = "Security"
	soundSection    = "Sound devices"
)

var sectionTitles = map[config.Section]string{
	config.Output: outputSection, config.Network: networkSection, config.Media: mediaSection, config.Security: securitySection, config.Sound: soundSection,
}

var agentSections = []string{outputSection, networkSection, mediaSection, securitySection}

// settingFlags returns --config, and the flags that are chosen by name or by section.
func settingFlags(chosen ...string) []cli.Flag {
	flags := []cli.Flag{&cli.StringFlag{Name: "config", Usage: "read settings from this YAML `FILE`", Category: outputSection}}
	for _, s := range config.All {
		switch title := sectionTitles[s.Section]; {
		case s.Help == "" || !slices.Contains(chosen, title) && !slices.Contains(chosen, s.Name):
		case s.Repeats:
			flags = append(flags, &cli.StringSliceFlag{Name: s.Name, Usage: s.Help, Category: title})
		case strings.Contains(s.Help, "`"):
			flags = append(flags, &cli.StringFlag{Name: s.Name, Usage: s.Help, Category: title})
		default:
			flags = append(flags, &cli.BoolFlag{Name: s.Name, Usage: s.Help, Category: title, DisableDefaultText: true})
		}
	}
	return flags
}

func variableFor(flag string) string {
	return "TETRAPHONE_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

func configPath(c *cli.Context) string {
	return cmp.Or(c.String("config"), os.Getenv(variableFor("config")))
}

// readSettings lets a flag beat the environment, which beats the config file.
func readSettings(c *cli.Context) (settings config.Settings, err error) {
	settings = config.Defaults()
	if path := configPath(c); path != "" {
		if settings, err = config.Load(path); err != nil {
			return settings, badInput(err)
		}
	}
	return settings, override(c, &settings)
}

func override(c *cli.Context, settings *config.Settings) error {
	for _, s := range config.All {
		source, text := variableFor(s.Name), os.Getenv(variableFor(s.Name))
		switch given := c.IsSet(s.Name); {
		case s.Name == "" || !given && text == "":
			continue
		case given && s.Repeats:
			source, text = "--"+s.Name, strings.Join(c.StringSlice(s.Name), ",")
		case given:
			source, text = "--"+s.Name, fmt.Sprint(c.Value(s.Name))
		}
		if err := s.Set(settings, text); err != nil {
			return badUsage("%s: %w", source, err)
		}
	}
	return nil
}

// readFlag reads a flag that only its own command has, if it is given.
func readFlag(c *cli.Context, name string, into encoding.TextUnmarshaler) error {
	if !c.IsSet(name) {
		return nil
	}
	if err := into.UnmarshalText([]byte(c.String(name))); err != nil {
		return badUsage("--%s: %w", name, err)
	}
	return nil
}
