package main

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/app/load"
	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/view"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/testkit/baseline"
)

func TestReleasedCommandsAndFlagsAreKept(t *testing.T) {
	s := baseline.Surface{}
	addCommands(s, "tetraphone", commands())
	for _, setting := range config.All {
		if setting.Name != "" {
			s.Add("variable", variableFor(setting.Name))
		}
	}
	s.Check(t, "commands")
}

func addCommands(s baseline.Surface, parent string, all []*cli.Command) {
	for _, command := range all {
		if command.Name == "choices" { // only for completion
			continue
		}
		for _, name := range command.Names() {
			path := parent + " " + name
			s.Add(path)
			addCommands(s, path, command.Subcommands)
			for _, flag := range command.Flags {
				addFlag(s, path, flag)
			}
		}
	}
}

func addFlag(s baseline.Surface, command string, flag cli.Flag) {
	for _, name := range flag.Names() {
		switch flag.(type) {
		case *cli.BoolFlag:
			s.Add(command, "--"+name)
		case *cli.StringSliceFlag:
			s.Add(command, "--"+name, "VALUE")
			s.Add(command, "--"+name, "VALUE...")
		default:
			s.Add(command, "--"+name, "VALUE")
		}
	}
}

// The events of agents, of the phone and of inspect are checked where they are made.
func TestReleasedEventsAreKept(t *testing.T) {
	user, s := newTerminal(t), baseline.Surface{}
	addFileEvents(user, s)
	addCallEvents(user, s)
	addScenarioEvents(user, s)
	addLoadEvents(user, s)
	device, err := json.Marshal(baseline.Filled[deviceLine]())
	if err != nil {
		t.Fatal(err)
	}
	s.AddEvents(t, "devices", string(device))
	s.Check(t, "command-events")
}

func addFileEvents(user terminal, s baseline.Surface) {
	const alice = "sip:alice@example.org"
	user.speak()
	s.AddEvents(user, "codec", user.do("codec encode said.raw said.bits --json"))
	s.AddEvents(user, "keys", user.do("keys new --json"))
	s.AddEvents(user, "keys", user.do("keys new --json --master kms.yaml --valid-for 1h --id "+alice))
	s.AddEvents(user, "keys list", user.do("keys list --json"))

	keys, err := keyfile.Load("keys.yaml")
	if err != nil {
		user.Fatal(err)
	}
	ring, err := keys.Keyring(mikey.Config{Identity: alice})
	if err != nil {
		user.Fatal(err)
	}
	message, err := ring.Seal(time.Now(), alice, mikey.NewKey(mikey.PCK))
	if err != nil {
		user.Fatal(err)
	}
	user.write("message", string(message))
	s.AddEvents(user, "keys open", user.do("keys open message --json --show-key --from "+alice))
	s.AddEvents(user, "keys open", user.try("keys open message --json --from sip:bob@example.org").out)
}

func addCallEvents(user terminal, s baseline.Surface) {
	bob, _ := user.serve("answer --pcap bob.pcapng --metrics 127.0.0.1:0")
	s.AddEvents(user, "answer", bob.stop().out, "metrics", "listening", "stopped", "capture")

	user.write("lab.yaml", "version: 1\nusers: [{id: a, password: p}]\nkms: {master: kms.yaml, listen: '127.0.0.1:0'}\n")
	server, _ := user.serve("lab --config lab.yaml")
	s.AddEvents(user, "lab", server.stop().out, "listening", "key_server")
	s.AddLine(user, "lab", describeLab(lab.Event{Kind: "joined", User: "x", Group: "x", Text: "x"}))
}

func addScenarioEvents(user terminal, s baseline.Surface) {
	user.write("format.yaml", formatScenario)
	s.AddEvents(user, "run", user.do("run format.yaml --json --check"), "checked")
	s.AddEvents(user, "run", user.try("run format.yaml --json --set format=tetra").out, "scenario", "summary")
}

func addLoadEvents(user terminal, s baseline.Surface) {
	bob, address := user.serve("answer")
	defer bob.stop()
	s.AddEvents(user, "load", user.try("load --json --calls 1 --hold 1ms --talk off sip:bob@"+address).out, "load_plan")
	s.AddLine(user, "load", view.Progress(load.Sample{Latest: &figures.Figures{}, Total: &figures.Figures{}}))

	var out strings.Builder
	output := &loadOutput{workspace: &workspace{settings: config.Settings{JSON: true}, show: console.NewPrinter(&out, &out, true).Print}}
	output.step(baseline.Filled[figures.Step]())
	report := baseline.Filled[figures.Report]()
	report.Figures = figures.Figures{Causes: map[string]int64{"cause": 1}}
	report.Times[figures.Setup].Record(time.Millisecond)
	_ = output.finish(&report) // only what it prints is of interest
	s.AddEvents(user, "load", out.String())
}
