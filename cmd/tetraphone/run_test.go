package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/app/scenario"
)

const formatScenario = `version: 1
name: The format is agreed
variables: {format: bb}
settings: {test_keys: traffic}
agents:
  alice:
    steps:
      - call: bob
      - {expect: call, format: $format, within: 100ms}
  bob:
    steps: [answer]
`

// inScenarioFolder makes a folder with these files the working one.
func inScenarioFolder(t *testing.T, files map[string]string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range files {
		if err := cmp.Or(os.MkdirAll(filepath.Dir(name), 0o700), os.WriteFile(name, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
}

// wantRun checks the exit status of a command line, and that its output has all the texts.
func wantRun(t *testing.T, line string, status int, texts ...string) string {
	t.Helper()
	var stdout, stderr bytes.Buffer
	got := run(t.Context(), strings.Fields("tetraphone "+line), nil, &stdout, &stderr)
	output := stdout.String() + stderr.String()
	for _, text := range texts {
		if got != status || !strings.Contains(output, text) {
			t.Errorf("%s: want status %d and %q, got %d and:\n%s", line, status, text, got, output)
		}
	}
	return stdout.String()
}

func TestRunPassesAndKeepsNothing(t *testing.T) {
	inScenarioFolder(t, map[string]string{"tests/format.yaml": formatScenario, "tests/notes.txt": ""})
	wantRun(t, "run tests refused-calls", 0, "ok    format: The format is agreed", "ok    refused-calls", "2 passed, 0 failed")
	wantRun(t, "run tests/format.yaml --format tetra --set format=tetra --ladder", 0, "200 OK (INVITE)")
	wantRun(t, "run all --check", 0, "no mistakes in")
	if _, err := os.Stat("run-output"); err == nil {
		t.Error("something was kept")
	}
}

func TestRunReportsAFailure(t *testing.T) {
	inScenarioFolder(t, map[string]string{"format.yaml": formatScenario})
	wantRun(t, "run format.yaml format.yaml --set format=pcma --junit report.xml", exitFailed,
		"FAIL  format", "format.yaml:9: alice: expect: call, format: pcma", "instead: the call has format: bb", "|  INVITE", "format-2.pcapng", "0 passed, 2 failed")
	if report, _ := os.ReadFile("report.xml"); !bytes.Contains(report, []byte(`tests="2" failures="2"`)) {
		t.Errorf("the report is %s", report)
	}
	wantRun(t, "inspect run-output/format.pcapng --keys run-output/format.keys", 0, "1 call")

	var event struct {
		Event, Agent string
		Line         int
	}
	first, _, _ := strings.Cut(wantRun(t, "run format.yaml --set format=pcma --json", exitFailed, `"event":"summary"`), "\n")
	if err := json.Unmarshal([]byte(first), &event); err != nil || event.Event != "scenario" || event.Agent != "alice" || event.Line != 9 {
		t.Errorf("got %s", first)
	}
}

func TestRunFindsMistakesBeforeAnyScenarioRuns(t *testing.T) {
	inScenarioFolder(t, map[string]string{
		"format.yaml": formatScenario, "typo.yaml": strings.Replace(formatScenario, "answer", "anser", 1), "empty/notes.txt": "",
	})
	for arguments, want := range map[string]string{
		"":                                    "tetraphone run all",
		"format.yaml typo.yaml":               `typo.yaml:11: unknown step; did you mean "answer"?`,
		"group-cal":                           "did you mean the built-in group-call?",
		"none.yaml":                           "none.yaml: cannot read",
		"empty":                               "holds no .yaml file",
		"format.yaml --set format":            "NAME=VALUE",
		"format.yaml --set fromat=bb":         `did you mean "format"?`,
		"format.yaml --set format=gsm":        "format.yaml:9: format: unknown word",
		"format.yaml --agent alice=none.yaml": "none.yaml: cannot read",
		"format.yaml --keys none.yaml":        "none.yaml",
		"format.yaml --tolerance 5":           "--tolerance: give a loss of up to 50%",
		"format.yaml --junit typo.yaml":       "looks like a scenario",
		"format.yaml --junit none/report.xml": "cannot write the report",
	} {
		if stdout := wantRun(t, "run "+arguments, exitBadUsage, want); stdout != "" {
			t.Errorf("%s: something ran: %s", arguments, stdout)
		}
	}
	wantRun(t, "answer --scenario format.yaml", exitBadUsage, "format.yaml:10: bob: a scenario for answering has one agent")
	wantRun(t, "answer --scenario format.yaml --echo", exitBadUsage, "leave out")
	wantRun(t, "answer --set a=b", exitBadUsage, "--scenario")
}

// serveInBackground starts a command that listens on loopback. It returns its
// address, and a function that waits for its exit status and output.
func serveInBackground(ctx context.Context, t *testing.T, line string) (address string, wait func() (int, string)) {
	t.Helper()
	reader, writer := io.Pipe()
	status, rest := make(chan int, 1), make(chan []byte, 1)
	go func() {
		defer writer.Close()
		status <- run(ctx, strings.Fields("tetraphone "+line+" --json --listen 127.0.0.1:0"), nil, writer, io.Discard)
	}()
	lines := bufio.NewReader(reader)
	var listening struct{ Address string }
	if first, _ := lines.ReadBytes('\n'); json.Unmarshal(first, &listening) != nil || listening.Address == "" {
		t.Fatalf("%s began with %q", line, first)
	}
	go func() {
		all, _ := io.ReadAll(lines)
		rest <- all
	}()
	return listening.Address, func() (int, string) { return <-status, string(<-rest) }
}

func TestRunAgainstAnotherSystem(t *testing.T) {
	inScenarioFolder(t, map[string]string{
		"lab.yaml":  "version: 1\ndomain: other.test\nusers: [{id: ann, password: hers}]\ngroups: [{id: crew, type: chat, members: [ann]}]\n",
		"join.yaml": "version: 1\nvariables: {group: canteen}\nagents:\n  alice:\n    steps: [register, {call: $group, kind: chat}, {expect: call, group: $group}]\n",
		"ann.yaml":  "version: 1\nid: sip:ann@other.test\npassword: hers\nserver: sip:mcptt@other.test\n",
	})
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	address, wait := serveInBackground(ctx, t, "lab --config lab.yaml")
	t.Setenv("TETRAPHONE_PASSWORD", "that of the user's own phone")
	wantRun(t, "run join.yaml", 0, "1 passed")
	wantRun(t, "run join.yaml --agent alice=ann.yaml --set group=crew --transport tcp --ladder --registrar "+address, 0, "|<--------|  200 OK (INVITE)")
	stop()
	if _, log := wait(); !strings.Contains(log, "sip:crew@other.test") {
		t.Errorf("the other system saw:\n%s", log)
	}
}

func TestBuiltInGroupCallOnAServerWhoseUsersHoldTheirKeys(t *testing.T) {
	inScenarioFolder(t, map[string]string{"lab.yaml": `version: 1
users: [{id: ann, password: pw}, {id: ben, password: pw}, {id: cat, password: pw}]
groups: [{id: engine7, members: [ann, ben, cat]}, {id: tunnel, members: [ann, ben, cat], faults: {loss: 30}}]
`})
	wantRun(t, "keys new --master kms.yaml", 0, "")
	wantRun(t, "keys new --master kms.yaml --id sip:mcptt@example.org server.keys", 0, "")
	ctx, stop := context.WithCancel(t.Context())
	address, wait := serveInBackground(ctx, t, "lab --config lab.yaml --keys server.keys")
	defer wait()
	defer stop()
	line := "run group-call --retries 10" // the other packages' tests may stall us
	for agent, user := range map[string]string{"alice": "ann", "bob": "ben", "carol": "cat"} {
		wantRun(t, fmt.Sprintf("keys new --master kms.yaml --id sip:%s@example.org --group sip:engine7@example.org --group sip:tunnel@example.org %[1]s.keys", user), 0, "")
		settings := fmt.Sprintf("version: 1\nid: sip:%s@example.org\npassword: pw\nregistrar: sip:%s\nkeys: %[1]s.keys\n", user, address)
		if err := os.WriteFile(user+".yaml", []byte(settings), 0o600); err != nil {
			t.Fatal(err)
		}
		line += fmt.Sprintf(" --agent %s=%s.yaml", agent, user)
	}
	// Real time is judged in simulation, and here only that the keys are found and loss is seen.
	wantRun(t, line+" --set group=sip:engine7@example.org --tolerance 50%,10s", 0, "1 passed", "tolerance 50%,10s")
	wantRun(t, line+" --set group=sip:tunnel@example.org --tolerance 10s", exitFailed, "expect: speech", "missing: ")
}

func TestRunSaysWhenAnAgentStaysInTheLab(t *testing.T) {
	inScenarioFolder(t, map[string]string{"a.yaml": "version: 1\n", "b.yaml": "version: 1\nregistrar: sip:127.0.0.1:5060\n"})
	wantRun(t, "run private-call --check --agent alice=a.yaml", 0, "alice has no registrar or proxy")
	wantRun(t, "run private-call --check --server sip:mcptt@example.org", 0, "bob has no registrar or proxy")
	if out := wantRun(t, "run private-call --check --json --agent alice=b.yaml", 0, "checked"); strings.Contains(out, "warning") {
		t.Errorf("got %s", out)
	}
}

func TestJUnitReportIsNotGreenWhenAScenarioCannotBegin(t *testing.T) {
	inScenarioFolder(t, map[string]string{"format.yaml": formatScenario})
	wantRun(t, "run format.yaml format.yaml --keys none.yaml --junit report.xml", exitBadUsage, "none.yaml")
	if report, _ := os.ReadFile("report.xml"); !bytes.Contains(report, []byte(`errors="1" skipped="1"`)) || !bytes.Contains(report, []byte("none.yaml")) {
		t.Errorf("the report is %s", report)
	}
}

func TestAnswerRunsAScenarioForEachCall(t *testing.T) {
	inScenarioFolder(t, map[string]string{
		"tester.yaml": "version: 1\nvariables: {format: }\nagents:\n  tester:\n    steps: [answer, {expect: call, format: $format, within: 100ms}]\n",
		"caller.yaml": "version: 1\nvariables: {to: }\nagents:\n  alice:\n    steps: [call: $to, {expect: ended, by_peer: on}]\n",
	})
	address, wait := serveInBackground(t.Context(), t, "answer --scenario tester.yaml --set format=bb --calls 2")
	wantRun(t, "run caller.yaml --set to=sip:tester@"+address, 0, "1 passed")
	wantRun(t, "run caller.yaml --format pcma --set to=sip:tester@"+address, 0, "1 passed")
	if status, log := wait(); status != exitFailed || strings.Count(log, `"passed":true`) != 1 || !strings.Contains(log, `"instead":"the call has format: pcma"`) {
		t.Errorf("got status %d and:\n%s", status, log)
	}
}

func TestAnswerSaysWhenACallHasNoVerdict(t *testing.T) {
	inScenarioFolder(t, map[string]string{
		"tester.yaml": "version: 1\nagents:\n  tester:\n    steps: [answer, pause: 1h]\n",
		"caller.yaml": "version: 1\nvariables: {to: }\nagents:\n  alice:\n    steps: [call: $to]\n",
	})
	ctx, stop := context.WithCancel(t.Context())
	address, wait := serveInBackground(ctx, t, "answer --scenario tester.yaml")
	wantRun(t, "run caller.yaml --set to=sip:tester@"+address, 0, "1 passed")
	stop()
	if _, log := wait(); !strings.Contains(log, "call 1 has no verdict: the scenario was interrupted") {
		t.Errorf("got:\n%s", log)
	}
}

func TestScenariosInTheManualHaveNoMistake(t *testing.T) {
	manual, err := os.ReadFile("../../docs/scenarios.md")
	examples := strings.Split(string(manual), "```yaml\nversion")[1:]
	if err != nil || len(examples) == 0 {
		t.Fatal("no examples:", err)
	}
	for _, example := range examples {
		text, _, _ := strings.Cut(example, "```")
		if _, err := scenario.Parse("example.yaml", []byte("version"+text), scenario.Options{}); err != nil {
			t.Error(err)
		}
	}
}

func TestRunWarnsOnceOfATokenThatLeavesWithoutTLS(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	address, wait := serveInBackground(ctx, t, "lab")
	defer wait()
	defer stop()
	const settings = "version: 1\nid: sip:dispatcher@example.org\npassword: dispatcher-secret\naccess_token: dispatcher-token\n"
	inScenarioFolder(t, map[string]string{
		"register.yaml": "version: 1\nagents:\n  dispatcher:\n    steps: [register]\n",
		"inside.yaml":   settings,
		"outside.yaml":  settings + "server: sip:mcptt@example.org\nregistrar: sip:" + address + "\n",
	})
	for file, want := range map[string]int{"inside.yaml": 0, "outside.yaml": 1} {
		output := wantRun(t, "run register.yaml register.yaml --json --agent dispatcher="+file, 0, `"passed":2`)
		if got := strings.Count(output, "access token is sent without TLS"); got != want {
			t.Errorf("%s: %d warnings, want %d:\n%s", file, got, want, output)
		}
	}
}
