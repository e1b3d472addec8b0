//go:build interop

package interop

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// patience bounds every wait. Only a failing test uses it up.
const patience = 30 * time.Second

// process is a running program. It is stopped when its test ends, and what it
// wrote is shown if that has failed. Only the test's goroutine may call its methods.
type process struct {
	t      *testing.T
	cmd    *exec.Cmd
	stdin  io.WriteCloser
	exited chan struct{}
	// taken marks the lines that a wait has returned, which no later wait returns.
	taken map[int]bool

	mu      sync.Mutex
	lines   []string      // of stdout and stderr
	changed chan struct{} // closed and replaced with each line
}

// start runs a program in a folder of its own.
func start(t *testing.T, program string, args ...string) *process {
	t.Helper()
	return startCommand(t, exec.Command(program, args...))
}

// startCommand is [start] for a command that needs its own folder or environment.
func startCommand(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, cmd: cmd, exited: make(chan struct{}), changed: make(chan struct{}), taken: map[int]bool{}}
	if cmd.Dir == "" {
		cmd.Dir = t.TempDir()
	}
	stdout, stderr := &lineWriter{add: p.addLine}, &lineWriter{add: p.addLine}
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = stdout, stderr, time.Second
	var err error
	if p.stdin, err = cmd.StdinPipe(); err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatalf("cannot start %s: %v; install it", cmd.Args[0], err)
	}
	go func() {
		_ = cmd.Wait() // ProcessState tells the outcome
		stdout.flush()
		stderr.flush()
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.stop()
		if t.Failed() {
			t.Logf("%s\n%s", strings.Join(cmd.Args, " "), p.output())
		}
	})
	return p
}

// lineWriter hands over what is written to it line by line.
type lineWriter struct {
	add  func(string)
	rest []byte
}

func (w *lineWriter) Write(data []byte) (int, error) {
	w.rest = append(w.rest, data...)
	for {
		line, rest, complete := bytes.Cut(w.rest, []byte("\n"))
		if !complete {
			return len(data), nil
		}
		w.add(string(line))
		w.rest = rest
	}
}

func (w *lineWriter) flush() {
	if len(w.rest) > 0 {
		w.add(string(w.rest))
	}
}

func (p *process) addLine(line string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lines = append(p.lines, line)
	close(p.changed)
	p.changed = make(chan struct{})
}

func (p *process) snapshot() (lines []string, changed <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clip(p.lines), p.changed
}

func (p *process) name() string { return filepath.Base(p.cmd.Path) }

// output returns all that the program has written so far.
func (p *process) output() string {
	lines, _ := p.snapshot()
	return strings.Join(lines, "\n")
}

// path returns the name of a file in the program's folder.
func (p *process) path(name string) string { return filepath.Join(p.cmd.Dir, name) }

// send writes a line to the program's standard input.
func (p *process) send(line string) {
	p.t.Helper()
	if _, err := fmt.Fprintln(p.stdin, line); err != nil {
		p.t.Fatalf("cannot send %q to %s: %v", line, p.name(), err)
	}
}

// waitLine returns the first line that matches a regular expression, and that
// no earlier wait has returned.
func (p *process) waitLine(pattern string) string {
	p.t.Helper()
	return p.waitFor(fmt.Sprintf("a line like %q", pattern), regexp.MustCompile(pattern).MatchString)
}

func (p *process) waitFor(what string, matches func(line string) bool) string {
	p.t.Helper()
	limit := time.After(patience)
	for next, exited := 0, false; ; {
		lines, changed := p.snapshot()
		for ; next < len(lines); next++ {
			if !p.taken[next] && matches(lines[next]) {
				p.taken[next] = true
				return lines[next]
			}
		}
		if exited {
			p.t.Fatalf("%s ended (%v) without %s", p.name(), p.cmd.ProcessState, what)
		}
		select {
		case <-changed:
		case <-p.exited:
			exited = true
		case <-limit:
			p.t.Fatalf("%s did not write %s within %v", p.name(), what, patience)
		}
	}
}

// waitExit waits for the program to end by itself with a status.
func (p *process) waitExit(want int) {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(patience):
		p.t.Fatalf("%s did not end within %v", p.name(), patience)
	}
	if got := p.cmd.ProcessState.ExitCode(); got != want {
		p.t.Fatalf("%s ended with status %d, want %d", p.name(), got, want)
	}
}

// stop asks the program to end, and returns when it has.
func (p *process) stop() {
	const grace = 5 * time.Second
	p.signal(syscall.SIGTERM)
	select {
	case <-p.exited:
	case <-time.After(grace):
		p.kill()
	}
}

// kill ends the program with no chance to say goodbye.
func (p *process) kill() {
	p.signal(syscall.SIGKILL)
	<-p.exited
}

// withChildren makes signals reach a program's children too, which could else outlive it and hold its ports.
func withChildren(cmd *exec.Cmd) *exec.Cmd {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return cmd
}

func (p *process) signal(signal syscall.Signal) {
	id := p.cmd.Process.Pid
	if p.cmd.SysProcAttr != nil {
		id = -id
	}
	select {
	case <-p.exited:
	default:
		_ = syscall.Kill(id, signal) // it may just have ended
	}
}

// waitListening is for a program that does not say when it has bound its port.
// The network is "udp" or "tcp".
func (p *process) waitListening(network string, port int) {
	p.t.Helper()
	bound := regexp.MustCompile(fmt.Sprintf(`(?m)^ *\d+: [0-9A-F]+:%04X 0+:0000 `, port))
	poll, limit := time.Tick(10*time.Millisecond), time.After(patience)
	for !bound.MatchString(readFile(p.t, "/proc/net/"+network)) {
		select {
		case <-poll:
		case <-p.exited:
			p.t.Fatalf("%s ended (%v) before it listened", p.name(), p.cmd.ProcessState)
		case <-limit:
			p.t.Fatalf("%s did not listen on %s port %d within %v", p.name(), network, port, patience)
		}
	}
}

// run returns the standard output of a program that must succeed.
func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", strings.Join(cmd.Args, " "), err, output, &stderr)
	}
	return string(output)
}

var portBlocks atomic.Int32

// newPort returns the first of four ports that no other test has. It is even,
// and below the program's media ports.
func newPort() int {
	const first, size, blocks = 5100, 4, 1200
	return first + size*int(portBlocks.Add(1)%blocks)
}

// loopback returns HOST:PORT for a port.
func loopback(port int) string { return fmt.Sprint("127.0.0.1:", port) }

// peerFile returns the full name of a file in configs/peers.
func peerFile(t *testing.T, name string) string {
	t.Helper()
	path, err := filepath.Abs(filepath.Join("..", "configs", "peers", name))
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// writeFile returns the path that it has written to.
func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
