package main

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

const defaultCommand = "phone"

// orderArguments puts the command first, then its flags, then its arguments,
// which is the only order that urfave/cli takes. It also words the mistakes.
func orderArguments(commands []*cli.Command, args []string) ([]string, error) {
	if len(args) == 1 && slices.Contains([]string{"--version", "-v", "version"}, args[0]) {
		return []string{"--version"}, nil
	}
	words, flags, help, err := split(commands, args)
	if err != nil {
		return nil, err
	}
	if len(words) > 0 && words[0] == "help" {
		words, help = words[1:], true
	}
	if len(words) == 0 && !help {
		words = []string{defaultCommand}
	}

	var path []string
	command := &cli.Command{Subcommands: commands}
	for len(command.Subcommands) > 0 && (len(words) > 0 || !help) {
		if command, err = findCommand(command.Subcommands, path, words); err != nil {
			return nil, err
		}
		path, words = append(path, command.Name), words[1:]
	}
	if help {
		return append(path, "--help"), nil
	}
	for _, flag := range flags {
		if err := checkFlag(command, strings.Join(path, " "), flag); err != nil {
			return nil, err
		}
	}
	return slices.Concat(path, flags, []string{"--"}, words), nil
}

// split tells words from flags, and joins each flag to its value with "=".
func split(commands []*cli.Command, args []string) (words, flags []string, help bool, err error) {
	for len(args) > 0 {
		arg := args[0]
		args = args[1:]
		switch name, hasValue := flagName(arg); {
		case arg == "--":
			return append(words, args...), flags, help, nil
		case arg == "-" || !strings.HasPrefix(arg, "-"):
			words = append(words, arg)
		case name == "help" || name == "h":
			help = true
		case hasValue || !takesValue(commands, name):
			flags = append(flags, arg)
		case len(args) == 0 || strings.HasPrefix(args[0], "--"):
			return nil, nil, false, badUsage("--%s needs a value", name)
		default:
			flags, args = append(flags, arg+"="+args[0]), args[1:]
		}
	}
	return words, flags, help, nil
}

func flagName(arg string) (name string, hasValue bool) {
	name, _, hasValue = strings.Cut(strings.TrimLeft(arg, "-"), "=")
	return name, hasValue
}

// takesValue looks in all commands, since a flag may come before its own.
func takesValue(commands []*cli.Command, name string) bool {
	return slices.ContainsFunc(commands, func(command *cli.Command) bool {
		return takesValue(command.Subcommands, name) || slices.ContainsFunc(command.Flags, func(flag cli.Flag) bool {
			_, isBool := flag.(*cli.BoolFlag)
			return !isBool && flag.Names()[0] == name
		})
	})
}

func findCommand(commands []*cli.Command, path, words []string) (*cli.Command, error) {
	var names []string
	for _, command := range commands {
		if len(words) > 0 && command.Name == words[0] {
			return command, nil
		}
		if !command.Hidden {
			names = append(names, command.Name)
		}
	}
	if len(words) == 0 {
		return nil, badUsage("%s needs one of: %s", strings.Join(path, " "), strings.Join(names, ", "))
	}
	if nearest, ok := yamlfile.Nearest(words[0], names); ok {
		return nil, badUsage("unknown command %q; did you mean %s?", words[0], nearest)
	}
	return nil, badUsage("unknown command %q; choose among %s", words[0], strings.Join(names, ", "))
}

func checkFlag(command *cli.Command, path, arg string) error {
	command.OnUsageError = func(_ *cli.Context, err error, _ bool) error {
		return badUsage("%w; see tetraphone %s --help", err, path)
	}
	name, _ := flagName(arg)
	var names []string
	for _, flag := range command.Flags {
		names = append(names, flag.Names()[0])
	}
	nearest, isNear := yamlfile.Nearest(name, names)
	switch {
	case slices.Contains(names, name):
		return nil
	case name != "" && slices.ContainsFunc(config.All, func(s config.Setting) bool { return s.Name == name && s.Help == "" }):
		return badUsage("there is no --%s, since other users can see a command line; set %s, or put it in the config file", name, variableFor(name))
	case isNear:
		return badUsage("%s has no flag --%s; did you mean --%s?", path, name, nearest)
	}
	return badUsage("%s has no flag --%s; see tetraphone %s --help", path, name, path)
}

// expectArguments checks the number of a command's arguments.
func expectArguments(c *cli.Context, least, most int) error {
	if c.NArg() < least || c.NArg() > most {
		return badUsage("usage: %s", strings.TrimSpace(c.Command.HelpName+" [flags] "+c.Command.ArgsUsage))
	}
	return nil
}
