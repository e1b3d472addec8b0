package manual

import (
	"embed"
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

//go:embed completion.*
var scripts embed.FS

// Shells are those that [Script] knows.
var Shells = []string{"bash", "zsh", "fish"}

// Script returns what makes a shell ask the program for completions, and offer
// file names when it has none.
func Script(shell string) (script []byte, known bool) {
	script, err := scripts.ReadFile("completion." + shell)
	return script, err == nil
}

// Completer knows what may be typed.
type Completer struct {
	Commands []*cli.Command
	// Default is the command that applies if none is typed.
	Default string
	// Arguments are the fixed words that a command takes, by its name.
	Arguments map[string][]string
}

// Complete returns the choices for the last of words, which may be empty or half typed.
func (c Completer) Complete(words []string) []string {
	if len(words) == 0 {
		words = []string{""}
	}
	before, partial := words[:len(words)-1], words[len(words)-1]
	return slices.DeleteFunc(c.choices(before, partial), func(choice string) bool { return !strings.HasPrefix(choice, partial) })
}

func (c Completer) choices(before []string, partial string) (choices []string) {
	command := &cli.Command{Subcommands: c.Commands}
	if fallback := command.Command(c.Default); fallback != nil {
		command.Flags = append(slices.Clip(fallback.Flags), cli.VersionFlag)
	}
	var awaited option // the flag whose value comes next
	for _, word := range before {
		switch below := command.Command(word); {
		case awaited.Value != "":
			awaited = option{}
		case below != nil:
			command = below
		default:
			awaited = optionNamed(command, word)
		}
	}
	switch {
	case awaited.Value != "":
		return awaited.values()
	case strings.HasPrefix(partial, "-"):
		for _, flag := range command.Flags {
			choices = append(choices, optionOf(flag).Name)
		}
		return append(choices, "--help")
	}
	for _, below := range visible(command.Subcommands) {
		choices = append(choices, below.Name)
	}
	return append(choices, c.Arguments[command.Name]...)
}

func optionNamed(command *cli.Command, name string) option {
	for _, flag := range command.Flags {
		if o := optionOf(flag); o.Name == name {
			return o
		}
	}
	return option{}
}

var alternatives = regexp.MustCompile(`^[a-z-]+(\|[a-z-]+)+$`)

// values returns those of a flag whose usage names them, as in `on|off`.
func (o option) values() []string {
	if !alternatives.MatchString(o.Value) {
		return nil
	}
	return strings.Split(o.Value, "|")
}
