//go:build interop

package interop

import (
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// reader types the commands of a page, on a host and in a folder of its own.
type reader struct {
	t       *testing.T
	host    *host
	folder  string
	servers []*server
}

// server is a command that is left to run in another terminal.
type server struct {
	*process
	// takesSIPPort makes it give way to the next of its kind.
	takesSIPPort bool
	// isForeign says that how it takes Ctrl-C is not ours to judge.
	isForeign bool
}

// lasting lists the commands that do not end by themselves, and the line that shows each to be at work.
var lasting = []struct {
	command, ready                   string
	isPhone, takesSIPPort, isForeign bool
}{
	{command: `tetraphone answer --config`, ready: `(?i)affiliated`},
	{command: `^tetraphone (lab|answer)\b`, ready: `(?i)listening`, takesSIPPort: true},
	{command: `^locust `, ready: `Starting Locust`, isForeign: true},
	{command: ` --locust `, ready: `(?i)joined`},
	{command: `^tetraphone --echo`, ready: `"established"`, isPhone: true},
	{command: `^tetraphone --config`, ready: `"affiliated"`, isPhone: true},
	{command: `^tetraphone --(id|listen)`, ready: `"listening"`, isPhone: true},
}

// abridge shortens the loads and the live capture, and changes nothing but how long they last.
var abridge = strings.NewReplacer(
	"--calls 500", "--calls 20", "{1..500}", "{1..20}", "--duration 30s", "--duration 1s --hold 1s", "--hold 35s", "--hold 2s", "--hold 30s", "--hold 2s",
	"dumpcap ", "dumpcap -a duration:1 ",
	"--hold 10s", "--hold 2s", "--hold 5s", "--hold 1s", "--rate 50 --step 50", "--rate 10..20 --step 10 --duration 1s",
)

func newReader(t *testing.T) *reader {
	t.Helper()
	return &reader{t: t, folder: t.TempDir()}
}

func (r *reader) setUp() {
	r.host = bridged(r.t, netip.MustParsePrefix("192.0.2.0/24"), 1)[0]
	r.host.env = []string{"PATH=" + filepath.Dir(binary) + ":/usr/bin:/bin", "HOME=" + r.folder}
	for _, name := range []string{"configs", "wireshark"} {
		if err := os.CopyFS(filepath.Join(r.folder, name), os.DirFS("../"+name)); err != nil {
			r.t.Fatal(err)
		}
	}
}

func (r *reader) enter(command string) {
	r.t.Helper()
	if r.host == nil {
		r.setUp()
	}
	if assignment, ok := strings.CutPrefix(command, "export "); ok {
		r.host.env = append(r.host.env, strings.ReplaceAll(assignment, "'", ""))
		return
	}
	command = abridge.Replace(strings.TrimSuffix(command, " &"))
	for _, kind := range lasting {
		if !regexp.MustCompile(kind.command).MatchString(command) {
			continue
		}
		s := &server{takesSIPPort: kind.takesSIPPort, isForeign: kind.isForeign}
		r.interrupt(func(earlier *server) bool { return s.takesSIPPort && earlier.takesSIPPort })
		if kind.isPhone {
			command += " --json" // since there is no terminal
		}
		s.process, r.servers = r.start(command), append(r.servers, s)
		s.waitLine(kind.ready)
		return
	}
	// Whether a time's threshold is met depends on the machine.
	r.finish(r.start(command), strings.Contains(command, "--threshold"))
}

func (r *reader) start(command string) *process {
	// With the trap, the shell outlasts Ctrl-C and tells how the command took it.
	cmd := exec.Command("nsenter", "--net", "--target", r.host.pid, "bash", "-o", "pipefail", "-c", "trap : INT; "+command)
	cmd.Dir, cmd.Env = r.folder, r.host.env
	return startCommand(r.t, withChildren(cmd))
}

func (r *reader) finish(p *process, mayFail bool) {
	r.t.Helper()
	command := p.cmd.Args[len(p.cmd.Args)-1]
	select {
	case <-p.exited:
	case <-time.After(6 * patience): // all scenarios, and perhaps again
		r.t.Fatalf("%s did not end", command)
	}
	if status := p.cmd.ProcessState.ExitCode(); status != 0 && (status != 1 || !mayFail) {
		r.t.Fatalf("%s ended with status %d", command, status)
	}
}

// interrupt presses Ctrl-C in the chosen terminals, the latest first.
func (r *reader) interrupt(chosen func(*server) bool) {
	r.t.Helper()
	for _, s := range slices.Backward(r.servers) {
		switch {
		case !chosen(s):
		case s.isForeign:
			s.kill()
		default:
			s.signal(syscall.SIGINT)
			r.finish(s.process, false)
		}
	}
	r.servers = slices.DeleteFunc(r.servers, chosen)
}
