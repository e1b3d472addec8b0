package main

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
)

func TestMistakesGetStatus2AndARemedy(t *testing.T) {
	user := newTerminal(t)
	user.speak()
	user.write("typo.yaml", "version: 1\nregistrer: sip:127.0.0.1\n")
	user.write("future.yaml", "version: 99\n")
	for commandLine, complaint := range map[string]string{
		"anser":                                    "did you mean answer?",
		"keys":                                     "needs one of: new, import",
		"call":                                     "usage: tetraphone call [flags] TARGET",
		"call bob@127.0.0.1 --plya x":              "did you mean --play?",
		"call bob@127.0.0.1 --play":                "--play needs a value",
		"call bob@127.0.0.1 --play none.wav":       "none.wav",
		"call bob@127.0.0.1 --password x":          "TETRAPHONE_PASSWORD",
		"call bob@127.0.0.1 --format opus":         "bb, tetra",
		"call bob@127.0.0.1 --hold soon":           "such as 500ms",
		"call bob@127.0.0.1 --srtp maybe":          "off, optional, required",
		"call bob@127.0.0.1 --e2ee required":       "key",
		"call bob@127.0.0.1 --kind chat":           "add --group",
		"call bob@127.0.0.1 --config typo.yaml":    `typo.yaml:2: unknown setting "registrer"; did you mean "registrar"?`,
		"call bob@127.0.0.1 --config future.yaml":  "version",
		"answer --listen 5060":                     "such as 127.0.0.1:5060",
		"answer --calls many":                      "see tetraphone answer --help",
		"answer --play want.wav --record want.wav": "want.wav",
		"answer --play want.wav --pcap ./want.wav": "would overwrite",
		"lab --listen 192.0.2.1:5060":              "stay on loopback",
		"lab --kms-listen 127.0.0.1:0":             "keys new --master",
		"demo --format pcma":                       "only bb and tetra",
		"codec encode said.raw":                    "usage:",
		"codec encode said.raw out.mp3":            ".bits",
		"keys list none.yaml":                      "none.yaml",
		"keys new --id sip:a@example.org":          "add --master",
	} {
		user.refuses(commandLine, exitBadUsage, complaint)
	}
}

func TestEveryCommandOfTheContractHasHelp(t *testing.T) {
	user := newTerminal(t)
	for _, command := range []string{
		"phone", "demo", "call", "answer", "lab", "run", "load", "inspect", "devices",
		"keys new", "keys import", "keys open", "keys list", "codec encode", "codec decode",
	} {
		user.holds(user.do(command+" --help"), "tetraphone "+command)
		user.holds(user.do("help "+command), "tetraphone "+command)
	}
}

func TestFlagsWorkAnywhere(t *testing.T) {
	user := newTerminal(t)
	user.speak()
	for _, commandLine := range []string{
		"--json --to bits codec encode said.raw out", "codec --to=bits encode said.raw --json out", "codec encode said.raw out --to bits --json",
	} {
		user.holds(user.do(commandLine), `"frames":20`)
	}
}

func TestFlagBeatsEnvironmentWhichBeatsFile(t *testing.T) {
	user := newTerminal(t)
	user.write("settings.yaml", "version: 1\nid: sip:file@example.org\n")
	identity := func(flags string) string {
		j := user.start("answer --json --listen :0 --config settings.yaml " + flags)
		defer j.stop()
		return j.await("listening")["id"]
	}
	user.holds(identity(""), "sip:file@")
	t.Setenv("TETRAPHONE_ID", "sip:environment@example.org")
	user.holds(identity(""), "sip:environment@")
	user.holds(identity("--id sip:flag@example.org"), "sip:flag@")
}

func TestExampleSettingsShowEverySettingAndLoadUncommented(t *testing.T) {
	example := terminal{t}.read(filepath.Join("..", "..", "configs", "phone.yaml"))
	user := newTerminal(t)
	uncommented := regexp.MustCompile(`(?m)^# ([a-z0-9_]+:)`).ReplaceAllString(example, "$1")
	user.write("all.yaml", uncommented)
	if _, err := config.Load("all.yaml"); err != nil {
		t.Error(err)
	}
	for _, s := range config.All {
		if !strings.Contains(uncommented, "\n"+s.Key+":") {
			t.Errorf("configs/phone.yaml lacks %s", s.Key)
		}
	}
}
