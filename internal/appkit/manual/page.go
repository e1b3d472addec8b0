// Package manual derives the manual page and shell completion from the
// commands' own definitions, so that neither can fall behind.
package manual

import (
	_ "embed"
	"io"
	"slices"
	"strings"
	"text/template"

	"github.com/urfave/cli/v2"
)

//go:embed page.roff
var pageText string

var pageTemplate = template.Must(template.New("page").Funcs(template.FuncMap{"roff": roff}).Parse(pageText))

// roff keeps text from being read as requests or escapes.
func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, `"`, `\(dq`, "\n", " ").Replace(text)
}

// option is a flag as the page shows it.
type option struct{ Name, Value, Usage, Section string }

func optionOf(flag cli.Flag) option {
	o := option{Name: "--" + flag.Names()[0]}
	if categorised, ok := flag.(cli.CategorizableFlag); ok {
		o.Section = categorised.GetCategory()
	}
	documented, ok := flag.(cli.DocGenerationFlag)
	if !ok {
		return o
	}
	o.Usage = strings.ReplaceAll(documented.GetUsage(), "`", "")
	if parts := strings.Split(documented.GetUsage(), "`"); documented.TakesValue() && len(parts) > 2 {
		o.Value, o.Usage = parts[1], strings.TrimPrefix(o.Usage, parts[1]+": ")
		if !slices.Contains([]string{"", "0"}, documented.GetDefaultText()) {
			o.Usage += " (default: " + strings.Trim(documented.GetDefaultText(), `"`) + ")"
		}
	}
	return o
}

type commandEntry struct {
	*cli.Command
	Path     string
	Options  []option
	Settings []string
}

func entriesOf(commands []*cli.Command, path string, settings []option) (entries []commandEntry) {
	for _, command := range visible(commands) {
		entry := commandEntry{Command: command, Path: path + command.Name}
		for _, flag := range command.Flags {
			if o := optionOf(flag); slices.ContainsFunc(settings, func(s option) bool { return s.Name == o.Name && s.Usage == o.Usage }) {
				entry.Settings = append(entry.Settings, o.Name)
			} else {
				entry.Options = append(entry.Options, o)
			}
		}
		if below := entriesOf(command.Subcommands, entry.Path+" ", settings); below != nil {
			entries = append(entries, below...)
		} else {
			entries = append(entries, entry)
		}
	}
	return entries
}

func visible(commands []*cli.Command) []*cli.Command {
	return slices.DeleteFunc(slices.Clone(commands), func(command *cli.Command) bool { return command.Hidden })
}

// WritePage writes the page in roff. It explains once the settings that several commands share.
func WritePage(w io.Writer, commands []*cli.Command, settings []cli.Flag, version string) error {
	page := struct {
		Version  string
		Commands []commandEntry
		Settings []option
	}{Version: version}
	for _, flag := range settings {
		page.Settings = append(page.Settings, optionOf(flag))
	}
	page.Commands = entriesOf(commands, "", page.Settings)
	return pageTemplate.Execute(w, page)
}
