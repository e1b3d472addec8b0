package manual

import (
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

// awkward would be a request, escapes and typographic quotes if roff got it as it is.
const awkward = `.SH isn't a "heading", and C:\fBold --is plain`

var (
	srtpSetting = &cli.StringFlag{Name: "srtp", Usage: "`off|optional|required`: protect the media", Category: "Security"}
	keysSetting = &cli.StringFlag{Name: "keys", Usage: "the key `FILE`", Category: "Security"}
	jsonSetting = &cli.BoolFlag{Name: "json", Usage: "write JSON", Category: "Output"}

	commands = []*cli.Command{
		{Name: "call", Usage: "make a call", ArgsUsage: "URI", Description: awkward, Flags: []cli.Flag{
			srtpSetting, keysSetting, jsonSetting,
			&cli.StringFlag{Name: "hold", Value: "5s", Usage: "stay for this `TIME`"},
			&cli.IntFlag{Name: "calls", Usage: "make `N` calls"},
		}},
		{Name: "keys", Subcommands: []*cli.Command{
			{Name: "new", Usage: "make a key\n.and save it", Flags: []cli.Flag{&cli.StringFlag{Name: "keys", Usage: "write to `FILE`"}}},
		}},
		{Name: "choices", Hidden: true},
	}
)

func writePage(t *testing.T) string {
	t.Helper()
	var page strings.Builder
	if err := WritePage(&page, commands, []cli.Flag{jsonSetting, srtpSetting, keysSetting}, "v1.2.3"); err != nil {
		t.Fatal(err)
	}
	return page.String()
}

func TestPageExplainsSharedSettingsOnceAndOwnFlagsInPlace(t *testing.T) {
	page := strings.NewReplacer(`\&`, "", `\-`, "-", `\fB`, "", `\fI`, "", `\fR`, "").Replace(writePage(t))
	for text, want := range map[string]int{
		`"tetraphone v1.2.3"`:                             1,
		".SS call URI\nmake a call\n":                     1,
		"--hold TIME\nstay for this TIME (default: 5s)\n": 1,
		"--calls N\nmake N calls\n":                       1,
		"Settings:\n--srtp\n--keys\n--json\n":             1,
		"--srtp off|optional|required\nprotect the media": 1,
		"the key FILE":                                    1,
		".SS Security\n":                                  1,
		".SS Output\n.TP\n--json\nwrite JSON\n":           1,
		".SS keys new\nmake a key .and save it\n.TP\n--keys FILE\nwrite to FILE\n": 1,
		".SS keys\n": 0,
		"choices":    0,
	} {
		if got := strings.Count(page, text); got != want {
			t.Errorf("%q is there %d times, want %d", text, got, want)
		}
	}
}

func TestTextIsNotReadAsRoff(t *testing.T) {
	const want = "\n" + `\&.SH isn\(aqt a \(dqheading\(dq, and C:\efBold \-\-is plain` + "\n"
	if page := writePage(t); !strings.Contains(page, want) {
		t.Errorf("the page lacks %q:\n%s", want, page)
	}
}

func TestComplete(t *testing.T) {
	completer := Completer{Commands: commands, Default: "call", Arguments: map[string][]string{"new": {"traffic", "master"}}}
	for typed, want := range map[string]string{
		"":                  "call keys",
		"c":                 "call",
		"--h":               "--hold --help",
		"--v":               "--version",
		"call --v":          "",
		"call --srtp o":     "off optional",
		"call --srtp off -": "--srtp --keys --json --hold --calls --help",
		"call --keys ":      "",
		"--keys keys ":      "call keys",
		"--json keys ":      "new",
		"keys new ":         "traffic master",
		"keys new --":       "--keys --help",
	} {
		if got := strings.Join(completer.Complete(strings.Split(typed, " ")), " "); got != want {
			t.Errorf("%q: got %q, want %q", typed, got, want)
		}
	}
	if got := strings.Join(completer.Complete(nil), " "); got != "call keys" {
		t.Errorf("with no word: got %q", got)
	}
}

func TestEachShellHasAScriptThatAsksTheProgram(t *testing.T) {
	for _, shell := range Shells {
		if script, known := Script(shell); !known || !strings.Contains(string(script), "tetraphone choices -- ") {
			t.Errorf("%s: got %q", shell, script)
		}
	}
	if _, known := Script("csh"); known {
		t.Error("csh is known")
	}
}
