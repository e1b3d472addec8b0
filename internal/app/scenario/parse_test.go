package scenario

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

// Each mistake is in the line marked "!".
func TestMistakesAreFoundWithTheirLine(t *testing.T) {
	alice := func(steps string) string { return duet("", steps, "answer") }
	inCall := func(steps string) string { return alice("call: bob; " + steps) }
	for text, want := range map[string]string{
		"!agents: {}":                                "version is missing",
		"version: 1\n!agent: {}":                     `did you mean "agents"?`,
		"version: 1\n!agents: []":                    "at least one agent",
		"version: 1\nagents:\n  !al ice: {}":         "a name is a letter",
		"version: 1\nagents:\n  bob:\n    !steps:":   "at least one step",
		alice("pause: 1s") + "!timeout: 5":           "with its unit",
		alice("pause: 1s") + "!variables: {a: }":     "--set a=VALUE",
		alice("pause: 1s") + "!lab: {timer: {}}":     `did you mean "timers"?`,
		alice("pause: 1s") + "!lab: {listen: ':1'}":  "on loopback",
		duet("!fromat: bb", "answer", "answer"):      `did you mean "format"?`,
		duet("!record: a.wav", "answer", "answer"):   "no use in a scenario",
		duet("!test_keys: miky", "answer", "answer"): `did you mean "mikey"?`,
		duet("!password: a$bc", "answer", "answer"):  "write $$",

		"version: 1\nagents:\n  !alise: {steps: [register]}": `the lab has no such user; add one under "lab", or did you mean "alice"?`,
		alice("!call: $gruop") + "variables: {group: fire}":  "did you mean $group?",

		alice("!regster"):                                `unknown step; did you mean "register"?`,
		alice("!cal: bob"):                               `did you mean "call"?`,
		alice("!call bob"):                               `a colon and a space after "call"`,
		alice("!call"):                                   `as in "call: bob"`,
		alice("![call]"):                                 "a step is a word",
		alice("!call: bob."):                             `did you mean "bob"?`,
		alice("!call: bbo"):                              `did you mean "bob"?`,
		alice("!{call: bob, knid: chat}"):                `did you mean "kind"?`,
		alice("!{call: bob, status: 200}"):               "from 400 to 699",
		alice("!{call: bob, urgency: imminent-peril}"):   "only for group calls",
		alice("!{call: bob, play: check}"):               "a step of its own",
		alice("!register: now"):                          "takes no value",
		alice("!call: bob; register"):                    `put "register" before it`,
		alice("!affiliate: fire"):                        `put "register" before it`,
		alice("register; !tell_lab: bearer fire on"):     "with a bearer",
		alice("!play: check"):                            "there is no call yet",
		alice("!{expect: call, format: bb}"):             "there is no call yet",
		alice("!meet: here"):                             "no other agent comes",
		duet("", "!meet: redy", "meet: ready"):           `did you mean "ready"?`,
		duet("", "meet: a; !meet: a", "meet: a"):         "give each its own name",
		duet("", "!meet: a; meet: b", "meet: b;meet: a"): "for ever",

		inCall("!release"):                                        "not held",
		inCall("press; !press"):                                   "held already",
		inCall("!play: chek"):                                     `did you mean "check"?`,
		inCall("!play: none.wav"):                                 "none.wav",
		inCall("!expect: floor_grantd"):                           `did you mean "floor_granted"?`,
		inCall("!expect: call"):                                   "say what is expected",
		inCall("!{expect: call, format: tetar}"):                  `did you mean "tetra"?`,
		inCall("!{expect: floor_taken, granted_pary: bob}"):       `did you mean "granted_party"?`,
		inCall("!{expect: floor_deny, cause: pre-empted}"):        "choose among taken",
		inCall("!{expect: floor_idle, indicator: emergncy}"):      `did you mean "emergency"?`,
		inCall("!{expect: floor_idle, after: 2s, within: 1s}"):    "must be less",
		inCall("!{expect: quality, loss: 5}"):                     "with its sign",
		inCall("!{expect: quality, jitter: 2s..1s}"):              "lower end first",
		inCall("!{expect: quality, jitter: ..}"):                  "lower end first",
		inCall("!{expect: speech, except: stolen}"):               `needs "exactly"`,
		inCall("!{expect: speech, exactly: check, except: lost}"): `stolen`,
		inCall("!{expect: speech, missing: 5%}"):                  `needs "exactly"`,
		inCall("!expect_no: speech"):                              "how long to watch",
		inCall("!{expect_no: call, for: 1s}"):                     "a state",
		inCall("!{send: floor_granted, priority: 256}"):           "from 0 to 255",
		inCall("!{send: floor_granted, priority: 1..}"):           "a range cannot be sent",
		inCall("!{send: floor_granted, duration: 1.5s}"):          "whole seconds",
		inCall("!{send: floor_idle, ssrc: absent}"):               "every message has this",
		inCall("!{send: floor_revoke, ack_required: on}"):         `use "send: raw"`,
		inCall("!{send: raw, octets: xy}"):                        "hexadecimal",
		inCall("!drop: spech"):                                    `did you mean "speech"?`,
		inCall("!delay: speech"):                                  `"by" is missing`,
		inCall("!{reorder: speech, every: 1}"):                    "2 or more",
	} {
		before, _, _ := strings.Cut(text, "!")
		_, err := Parse("test.yaml", []byte(strings.Replace(text, "!", "", 1)), Options{})
		if mistake, ok := errors.AsType[*yamlfile.Error](err); !ok || mistake.Line != 1+strings.Count(before, "\n") || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q for:\n%s", err, want, text)
		}
	}
}

func TestVariablesCannotChangeTheStructure(t *testing.T) {
	text := duet("", "pause: 1s", "pause: 1s") + "variables: {a: one, b: two}\nname: $a ${b}s $$a"
	if s := mustParse(t, text, Options{Variables: map[string]string{"a": "x: [$b", "other": ""}}); s.Name != "x: [$b twos $a" {
		t.Errorf("got %q", s.Name)
	}
}

func TestSettingsAreLaidOverEachOther(t *testing.T) {
	const text = `
version: 1
settings: {priority: 2, max_talk: 2s, ptime: 60, keys: keys.yaml}
agents:
  alice: {priority: 3, ptime: 90, steps: [register]}
  bob: {steps: [call: carol]}
  carol: {steps: [answer]}`
	s, err := Parse(filepath.Join("tests", "one.yaml"), []byte(text), Options{
		Base: func(agent string) (config.Settings, error) {
			return config.Settings{ID: agent + "@real.test", Registrar: "sip.real.test", Priority: 1, TLSCA: "ca.pem"}, nil
		},
		Override: func(s *config.Settings) error { s.PacketTime = 4; return nil },
	})
	if err != nil {
		t.Fatal(err)
	}
	alice := s.role("alice")
	if got := alice.settings; alice.inLab || got.Priority != 3 || got.MaxTalk == 0 || got.PacketTime != 4 ||
		got.TLSCA != "ca.pem" || got.Keys != filepath.Join("tests", "keys.yaml") {
		t.Errorf("Alice has %+v", got)
	}
	if bob, group := alice.address("bob"), alice.address("fire"); bob != "sip:bob@real.test" || group != "sip:fire@real.test" {
		t.Errorf("the names became %s and %s", bob, group)
	}
	if s.role("bob").settings.Registrar != "" || s.role("carol").settings.Registrar != "" {
		t.Error("a call between two agents who do not register would go to the registrar")
	}
}

func TestSpeechIsFoundBesideTheFile(t *testing.T) {
	folder := t.TempDir()
	const oddNumberOfFrames = 5
	if err := os.WriteFile(filepath.Join(folder, "own.bits"), []byte(strings.Repeat("seventeen octets.\x00", oddNumberOfFrames)), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := Parse(filepath.Join(folder, "test.yaml"), []byte(duet("", "call: bob; play: own.bits", "answer; {expect: speech, exactly: own.bits}")), Options{})
	if err != nil {
		t.Fatal(err)
	}
	mustPass(t, simulate(t, s, nil))
}

func TestVerbsAndOptionsHaveNoNameInCommon(t *testing.T) {
	for _, shape := range stepShapes() {
		for _, v := range verbs {
			if _, clash := shape.Properties[v.name]; clash && v.name != shape.Required[0] {
				t.Errorf("%s has an option %s", shape.Required[0], v.name)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range BuiltInNames() {
		_, data, _ := BuiltIn(name)
		f.Add(data)
	}
	f.Add([]byte(duet("", "call: bob; {send: map_group_to_bearer, mcc: 262, address: '::1'}; {send: connect, session_type: private}", "answer")))
	folder := f.TempDir()
	f.Fuzz(func(t *testing.T, data []byte) {
		_, err := Parse(filepath.Join(folder, "test.yaml"), data, Options{})
		if _, isPlaced := errors.AsType[*yamlfile.Error](err); err != nil && !isPlaced {
			t.Errorf("an error names no file: %v", err)
		}
	})
}
