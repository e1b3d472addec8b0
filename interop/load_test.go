//go:build interop

package interop

import (
	"encoding/csv"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// startLocust runs a headless master that wants 8 callers on two workers.
func startLocust(t *testing.T, port int, more ...string) *process {
	t.Helper()
	locustfile, err := filepath.Abs("../configs/load/locustfile.py")
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("PYTHONDONTWRITEBYTECODE", "1")
	return start(t, "locust", slices.Concat([]string{
		"-f", locustfile, "--master", "--master-bind-host", "127.0.0.1", "--master-bind-port", strconv.Itoa(port),
		"--headless", "--only-summary", "--expect-workers", "2", "--users", "8", "--spawn-rate", "4",
	}, more)...)
}

func TestLoadUnderLocust(t *testing.T) {
	port, keys := newPort(), filepath.Join(t.TempDir(), "keys.yaml")
	run(t, binary, "keys", "new", "--keys", keys)
	callee := startProduct(t, "answer", "--listen", "127.0.0.1:0", "--keys", keys, "--echo")
	target := "sip:bob@" + callee.waitAddress()
	startWorker := func(share string) product {
		worker := startProduct(t, "load", target, "--locust", loopback(port), "--keys", keys,
			"--users", "sip:user{1..4}@example.org", "--hold", "1s", "--talk", "300ms", "--pause", "1m", "--report", "report.json")
		worker.waitEvent("locust", fields{"text": "took share " + share + " of the users"})
		return worker
	}
	hearsFrom := func(user int) {
		callee.waitEvent("incoming", fields{"peer": fmt.Sprintf("sip:user%d@example.org", user)})
	}

	master := startLocust(t, port)
	first, second := startWorker("1/2"), startWorker("2/2")
	master.waitLine(`All users spawned: \{"Caller": 8\}`)
	for user := range 4 {
		hearsFrom(user + 1)
	}

	// One that takes a lost worker's place gets its users, and a further one gets none.
	first.kill()
	master.waitLine("failed to send heartbeat")
	first = startWorker("1/2")
	first.waitEvent("load_progress", fields{"active": "4"})
	spare := startProduct(t, "load", target, "--locust", loopback(port), "--users", "sip:user{1..4}@example.org")
	spare.waitLine("dealt out to 2 workers already")
	spare.waitExit(1)

	master.kill()
	for _, worker := range []product{first, second} {
		worker.waitLine("lost the Locust master")
	}
	master = startLocust(t, port, "--run-time", "5s", "--csv", "master")
	master.waitLine(`All users spawned: \{"Caller": 8\}`)
	master.waitExit(0)

	var attempted int
	for _, worker := range []product{first, second} {
		worker.waitExit(0)
		attempted += number(t, worker.waitEvent("load_report", nil)["report.counts.attempted"])
	}
	merged := startProduct(t, "load", "--merge", first.path("report.json"), second.path("report.json"), "--threshold", "frames_wrong==0")
	report := merged.waitEvent("load_report", fields{"report.counts.attempted": strconv.Itoa(attempted), "report.counts.failed": "0", "report.counts.frames_wrong": "0"})
	if number(t, report["report.counts.frames_right"]) == 0 {
		t.Error("no echo was heard")
	}

	// The second master has seen a part of what the workers did: some 8 calls a second.
	rows, err := csv.NewReader(strings.NewReader(readFile(t, master.path("master_stats.csv")))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"setup", "access", "mouth_to_ear", "call"} {
		i := slices.IndexFunc(rows, func(row []string) bool { return row[1] == name })
		if i < 0 || number(t, rows[i][2]) < 8 || number(t, rows[i][2]) > attempted || rows[i][3] != "0" {
			t.Errorf("of %d calls, Locust's %s is wrong in %q", attempted, name, rows)
		}
	}
}

func number(t *testing.T, text string) int {
	t.Helper()
	n, err := strconv.Atoi(text)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

// SIPp counts the calls too, and knows nothing of MCPTT.
func TestLoadAgainstSIPp(t *testing.T) {
	t.Parallel()
	port := newPort()
	sipp := start(t, "sipp", "-sn", "uas", "-i", "127.0.0.1", "-p", strconv.Itoa(port), "-mi", "127.0.0.1", "-mp", strconv.Itoa(newPort()),
		"-ci", "127.0.0.1", "-bind_local", "-nostdin", "-m", "40")
	sipp.waitListening("udp", port)
	load := startProduct(t, "load", "sip:bob@"+loopback(port), "--calls", "40", "--rate", "40", "--hold", "500ms", "--format", "pcmu", "--floor", "off", "--srtp", "off")
	load.waitEvent("load_report", fields{"report.counts.completed": "40", "report.counts.failed": "0"})
	load.waitExit(0)
	sipp.waitExit(0)
}
