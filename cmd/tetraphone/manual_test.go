package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
)

func TestTheManualPageHasEveryCommandAndFlag(t *testing.T) {
	user := newTerminal(t)
	page := strings.NewReplacer(`\&`, "", `\-`, "-").Replace(user.do("manual"))
	var check func(path string, commands []*cli.Command)
	check = func(path string, commands []*cli.Command) {
		for _, command := range commands {
			check(path+command.Name+" ", command.Subcommands)
			if command.Hidden || command.Subcommands != nil {
				continue
			}
			_, entry, found := strings.Cut(page, ".SS "+path+command.Name)
			entry, _, _ = strings.Cut(entry, "\n.S")
			if !found {
				t.Errorf("the page lacks %s%s", path, command.Name)
			}
			for _, flag := range command.Flags {
				user.holds(entry, "--"+flag.Names()[0])
				user.holds(page, `\fB--`+flag.Names()[0]+`\fR`)
			}
		}
	}
	check("", commands())
}

func TestTheManualHasEverySettingThatHasAVariable(t *testing.T) {
	guide := terminal{t}.read("../../docs/configuration.md")
	page := strings.NewReplacer(`\&`, "", `\-`, "-").Replace(newTerminal(t).do("manual"))
	_, page, _ = strings.Cut(page, "\n.SH SETTINGS\n")
	for _, s := range config.All {
		switch variable := variableFor(s.Name); {
		case s.Help != "":
			if !strings.Contains(page, `\fB--`+s.Name+`\fR`) {
				t.Errorf("the manual page lacks --%s", s.Name)
			}
		case s.Name != "":
			if _, environment, _ := strings.Cut(page, "\n.SH ENVIRONMENT\n"); !strings.Contains(environment, variable) || !strings.Contains(guide, variable) {
				t.Errorf("the manual's page.roff or docs/configuration.md lacks %s", variable)
			}
		}
	}
}

func TestCompletion(t *testing.T) {
	for typed, want := range map[string]string{
		"c":                  "call codec completion",
		"keys ":              "new import open list",
		"--ec":               "--echo",
		"--json call --ho":   "--hold",
		"call --srtp ":       "off optional required",
		"call --urgency e":   "emergency",
		"load --urgency e":   "emergency",
		"call --keys ":       "",
		"--id call --ho":     "",
		"keys open --s":      "--show-key",
		"run gro":            "group-call",
		"completion ":        "bash zsh fish",
		"nonsense --what -x": "",
	} {
		var out strings.Builder
		status := run(t.Context(), append([]string{"tetraphone", "choices", "--"}, strings.Split(typed, " ")...), nil, &out, &out)
		if got := strings.Join(strings.Fields(out.String()), " "); got != want || status != 0 {
			t.Errorf("%q: got %q and status %d, want %q", typed, got, status, want)
		}
	}
	newTerminal(t).refuses("completion csh", exitBadUsage, "bash, zsh, fish")
}

func TestVersionSaysWhatIsBuiltIn(t *testing.T) {
	if got := newTerminal(t).do("--version"); !regexp.MustCompile(`^tetraphone version \S+ for \w+/\w+, with(out)? sound devices, with(out)? AMR\n$`).MatchString(got) {
		t.Errorf("got %q", got)
	}
}
