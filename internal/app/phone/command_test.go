package phone

import (
	"os"
	"strings"
	"testing"
)

func TestParseCommand(t *testing.T) {
	for text, want := range map[string]Command{
		"dial sip:bob@example.org":               {Action: Dial, Target: "sip:bob@example.org"},
		"\ufeff  DIAL  Fire Chief \r":            {Action: Dial, Target: "Fire Chief"},
		"hangup 2":                               {Action: HangUp, Call: 2},
		"gain -3.5":                              {Action: Gain, Decibels: -3.5},
		`{"command":"emergency","call":2}`:       {Action: Emergency, Call: 2},
		`{"command":"emergency","target":"bob"}`: {Action: Emergency, Target: "bob"},
	} {
		if got, err := ParseCommand(text); got != want || err != nil {
			t.Errorf("%q gave %+v, %v", text, got, err)
		}
	}
}

func TestParseCommandRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"dail bob":                              "did you mean dial?",
		"{}":                                    "choose among",
		"hangup bob":                            "takes a number",
		"mute 1":                                "takes no argument",
		`{"command":"dial","to":"bob"}`:         "no fields but",
		`{"command":"mute"} {"command":"quit"}`: "not a command",
		`{"command":"hangup","target":"bob"}`:   "takes no target",
		`{"command":"dial","call":1}`:           "takes no call",
		`{"command":"mute","db":3}`:             "takes no db",
		`{"command":"emergency","call":1,"target":"bob"}`: "not both",
	} {
		if _, err := ParseCommand(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %q", text, err, want)
		}
	}
}

func TestTheManualHasEveryCommand(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/phone.md")
	if err != nil {
		t.Fatal(err)
	}
	for action := range actions {
		if !strings.Contains(string(manual), "`"+string(action)+"`") {
			t.Errorf("docs/phone.md lacks %s", action)
		}
	}
}

func FuzzParseCommand(f *testing.F) {
	for _, seed := range []string{"dial bob", "gain -3", "hangup 1", `{"command":"press","call":1}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if command, err := ParseCommand(text); err == nil && command.check() != nil {
			t.Errorf("%q passed as %+v", text, command)
		}
	})
}
