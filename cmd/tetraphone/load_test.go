package main

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
)

// loadProcess is a command that runs in this process, with --json.
// Two must not start at once, since the flag library writes to globals of its own.
type loadProcess struct {
	t         *testing.T
	interrupt context.CancelFunc
	events    chan map[string]any
	status    chan int
	stderr    strings.Builder
}

func startLoadProcess(t *testing.T, args ...string) *loadProcess {
	t.Helper()
	ctx, interrupt := context.WithCancel(t.Context())
	p := &loadProcess{t: t, interrupt: interrupt, events: make(chan map[string]any, 10000), status: make(chan int, 1)}
	reader, writer := io.Pipe()
	go func() {
		p.status <- run(ctx, append([]string{"tetraphone", "--json"}, args...), nil, writer, &p.stderr)
		_ = writer.Close()
	}()
	go func() {
		defer close(p.events)
		for lines := json.NewDecoder(bufio.NewReader(reader)); lines.More(); {
			var event map[string]any
			if lines.Decode(&event) != nil {
				return
			}
			p.events <- event
		}
	}()
	t.Cleanup(func() {
		for open := true; open; {
			_, open = <-p.events
		}
	})
	return p
}

// await returns a field of the next event of a name in which that is not zero.
func (p *loadProcess) await(name, field string) string {
	p.t.Helper()
	for event := range p.events {
		if event["event"] == name && event[field] != 0.0 {
			text, _ := event[field].(string)
			return text
		}
	}
	p.t.Fatalf("no event %s: %s", name, &p.stderr)
	return ""
}

func (p *loadProcess) wantStatus(want int) {
	p.t.Helper()
	if status := <-p.status; status != want {
		p.t.Fatalf("the exit status is %d, want %d: %s", status, want, &p.stderr)
	}
}

func readLoadReport(t *testing.T, path string) *figures.Report {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	report, err := figures.ParseReport(data)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestLoadAgainstAnswerUntilInterrupted(t *testing.T) {
	folder := t.TempDir()
	file := func(name string) string { return filepath.Join(folder, name) }
	if run(t.Context(), []string{"tetraphone", "keys", "new", "--keys", file("keys.yaml")}, nil, io.Discard, io.Discard) != 0 {
		t.Fatal("no key")
	}
	callee := startLoadProcess(t, "answer", "--listen", "127.0.0.1:0", "--keys", file("keys.yaml"), "--calls", "5", "--report", file("callee.json"))
	caller := startLoadProcess(t, "load", "sip:bob@"+callee.await("listening", "address"), "--calls", "5", "--concurrent", "5", "--rate", "1000", "--hold", "1h",
		"--keys", file("keys.yaml"), "--metrics", "127.0.0.1:0", "--report", file("caller.json"), "--report", file("caller.html"))
	url := caller.await("metrics", "url")
	callee.await("load_progress", "frames_right")
	caller.await("load_progress", "granted")
	response, err := http.Get(url)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if text, _ := io.ReadAll(response.Body); !strings.Contains(string(text), "\ntetraphone_load_attempted_total ") {
		t.Errorf("the metrics are %s", text)
	}
	caller.interrupt()
	caller.wantStatus(0)
	callee.wantStatus(0)

	startLoadProcess(t, "load", "--merge", file("caller.json"), file("callee.json"), "--report", file("all.json"), "--threshold", "completed>10").wantStatus(exitFailed)
	all := readLoadReport(t, file("all.json"))
	page, _ := os.ReadFile(file("caller.html"))
	if counts := all.Counts; !all.Stopped || counts[figures.Attempted] != 5 || counts[figures.Completed] != 10 || counts[figures.CallsCompleted] != 5 || counts[figures.FramesWrong] != 0 ||
		counts[figures.FramesRight] == 0 || !strings.Contains(string(page), "<svg") {
		t.Errorf("got %+v", all)
	}
}

func TestLoadExitStatusFollowsTheVerdict(t *testing.T) {
	for name, c := range map[string]struct {
		counts        figures.Counts
		hasThresholds bool
		want          string
	}{
		"passed":                   {figures.Counts{figures.Answered: 1, figures.Completed: 1}, true, ""},
		"idle":                     {figures.Counts{}, false, ""},
		"unheard":                  {figures.Counts{figures.Answered: 1, figures.Completed: 1, figures.BurstsDue: 2, figures.BurstsUnheard: 2}, false, "failed: bursts_unheard==0"},
		"invalid":                  {figures.Counts{figures.Answered: 1, figures.Completed: 1, figures.Unsent: 1}, true, "invalid"},
		"invalid, and failed":      {figures.Counts{figures.Answered: 1, figures.Failed: 1, figures.NotMade: 1}, false, "invalid"},
		"invalid, for its traffic": {figures.Counts{figures.Answered: 1, figures.Completed: 1, figures.Unsent: 1}, false, ""},
	} {
		report := &figures.Report{Figures: figures.Figures{Counts: c.counts}}
		report.Conclude(nil)
		if err := verdictError(report, c.hasThresholds); (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestLoadAtTheLab(t *testing.T) {
	t.Setenv("TETRAPHONE_PASSWORD", "secret-{n}")
	address := startLoadProcess(t, "lab", "--listen", "127.0.0.1:0").await("listening", "address")
	path := filepath.Join(t.TempDir(), "report.json")
	for _, c := range []struct {
		args                  string
		registered, completed int64
	}{
		{"--users ../../configs/load/users.csv --calls 1", 5, 3},
		{"--users user{1..8}@example.org --share 2/2 --group stadium --calls 1", 4, 4},
		{"--users user{1..4}@example.org user{3..4}@example.org --calls 2", 4, 4},
	} {
		startLoadProcess(t, append(strings.Fields("load --hold 300ms --registrar "+address+" "+c.args), "--report", path)...).wantStatus(0)
		if counts := readLoadReport(t, path).Counts; counts[figures.Registered] != c.registered || counts[figures.Completed] != c.completed {
			t.Errorf("%s: got %v", c.args, counts)
		}
	}
	startLoadProcess(t, "load", "bob", "--users", "user{500..501}@example.org", "--registrar", address).wantStatus(exitFailed)
}

func TestLoadGivesEachUserItsOwnMIKEYKeys(t *testing.T) {
	t.Setenv("TETRAPHONE_PASSWORD", "secret-{n}")
	t.Setenv("TETRAPHONE_ACCESS_TOKEN", "token-{n}")
	user := newTerminal(t)
	user.write("lab.yaml", `{version: 1, users: [{id: "user{1..5}", password: "secret-{n}", access_token: "token-{n}"}]}`)
	for _, n := range "1234" {
		user.do("keys new --master kms.yaml --valid-for 1h --keys all.yaml --id user" + string(n) + "@example.org")
	}
	lab := user.start("lab --json --config lab.yaml --listen 127.0.0.1:0 --master kms.yaml --kms-listen 127.0.0.1:0")
	server, address := lab.await("key_server"), lab.await("listening")["address"]
	load := "load user{3..4}@example.org --calls 2 --hold 500ms --srtp required --report report.json --registrar " + address
	for _, keys := range []string{" --keys all.yaml", " --kms " + server["url"] + " --kms-ca " + server["certificate"]} {
		user.do(load + " --users user{1..4}@example.org" + keys)
		if counts := readLoadReport(t, "report.json").Counts; counts[figures.Completed] != 4 || counts[figures.FramesRight] == 0 || counts[figures.Undecrypted] != 0 {
			t.Errorf("%s: got %v", keys, counts)
		}
	}
	user.refuses(load+" --users user{1..5}@example.org --keys all.yaml", exitBadUsage, "no MIKEY keys for this user")
}

func TestLoadMakesUpMembersForAnOpenLab(t *testing.T) {
	address := startLoadProcess(t, "lab", "--open", "--listen", "127.0.0.1:0").await("listening", "address")
	path := filepath.Join(t.TempDir(), "report.json")
	startLoadProcess(t, "load", "sip:mcptt@"+address, "--group", "sip:any{1..2}@example.org", "--calls", "6", "--rate", "100", "--hold", "1s", "--report", path).wantStatus(0)
	if counts := readLoadReport(t, path).Counts; counts[figures.Completed] != 6 || counts[figures.Held] != 0 {
		t.Errorf("got %v", counts)
	}
}

func TestLoadRefusesBadUsageBeforeItSends(t *testing.T) {
	const load = "load sip:bob@127.0.0.1:9 "
	for args, want := range map[string]string{
		"load":                                     "TARGET",
		load + "--calls 0":                         "above 0",
		load + "--rate fast":                       "--rate: write calls a second",
		load + "--rate 1..5":                       "how long the ramp",
		load + "--hold 5s..1s":                     "--hold: write a time",
		load + "--kind chat":                       "add --group",
		load + "--step 5":                          "--find-capacity",
		load + "--find-capacity --calls 5":         "does not go with",
		load + "--locust master":                   "HOST:PORT",
		load + "--threshold acess.p95<1s":          "did you mean access",
		load + "--report r.txt":                    ".json or .html",
		load + "--report absent/r.json":            "check the folder",
		load + "--users absent.csv":                "name a CSV file",
		load + "--users u{1..2}@x.org --share 3/3": "list more",
		load + "--calls 100 --rate 100 --media-ports 20000-20099": "need 400 UDP ports",
		"load --merge load.go": "not a whole JSON report",
		"answer --load --echo": "single calls",
	} {
		p := startLoadProcess(t, strings.Fields(args)...)
		p.wantStatus(exitBadUsage)
		if !strings.Contains(p.stderr.String(), want) {
			t.Errorf("%s: got %q, want %q", args, &p.stderr, want)
		}
	}
}
