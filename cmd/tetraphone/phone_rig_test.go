//go:build interop

package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/audio"
)

// phonePatience bounds each wait for a program.
const phonePatience = 15 * time.Second

// phoneRig is the real binary, and a folder for its files.
type phoneRig struct{ binary, folder string }

func newPhoneRig(t *testing.T) phoneRig {
	t.Helper()
	if os.Getenv("TETRAPHONE_IN_NAMESPACE") == "" {
		t.Fatal("this test takes fixed ports; run it with make interop")
	}
	rig := phoneRig{folder: t.TempDir()}
	rig.binary = filepath.Join(rig.folder, "tetraphone")
	tags := rig.run(t, "sh", "-c", "cd ../.. && scripts/tags")
	if !strings.Contains(tags, "portaudio") {
		t.Fatal(audio.ErrUnavailable)
	}
	rig.run(t, "go", "build", "-buildvcs=false", "-tags", strings.TrimSpace(tags), "-o", rig.binary, ".")
	return rig
}

func (phoneRig) run(t *testing.T, name string, args ...string) string {
	t.Helper()
	said, err := exec.CommandContext(t.Context(), name, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %v: %v\n%s", name, args, err, said)
	}
	return string(said)
}

// keys makes a key file, and returns the flag that names it.
func (r phoneRig) keys(t *testing.T, flags ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "keys.yaml")
	r.run(t, r.binary, append([]string{"keys", "new", path}, flags...)...)
	return "--keys=" + path
}

// noDevices is an environment in which ALSA has no default device, and much to say about it.
func (r phoneRig) noDevices(t *testing.T) []string {
	t.Helper()
	path := filepath.Join(r.folder, "asound.conf")
	if err := os.WriteFile(path, []byte("pcm.!default { type no_such_plugin }\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	return []string{"ALSA_CONFIG_PATH=" + path}
}

// jsonPhone is a command that runs with --json. All that it prints must be JSON.
type jsonPhone struct {
	t     *testing.T
	cmd   *exec.Cmd
	input io.WriteCloser
	lines chan string
	seen  []string
}

func (r phoneRig) start(t *testing.T, env []string, args ...string) *jsonPhone {
	t.Helper()
	p := &jsonPhone{t: t, cmd: exec.CommandContext(t.Context(), r.binary, append(args, "--json")...), lines: make(chan string, 1000)}
	p.cmd.Env = append([]string{"LC_ALL=C"}, env...)
	output, err := p.cmd.StdoutPipe()
	p.cmd.Stderr = p.cmd.Stdout
	if err == nil {
		p.input, err = p.cmd.StdinPipe()
	}
	if err == nil {
		err = p.cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = p.cmd.Wait() }) // It has been killed, or waited for already.
	go func() {
		defer close(p.lines)
		for scanner := bufio.NewScanner(output); scanner.Scan(); {
			p.lines <- scanner.Text()
		}
	}()
	p.await(`"listening"`)
	return p
}

func (p *jsonPhone) tell(command string) { fmt.Fprintln(p.input, command) }

func (p *jsonPhone) next() (line string, more bool) {
	p.t.Helper()
	select {
	case line, more = <-p.lines:
	case <-time.After(phonePatience):
		p.t.Fatalf("nothing comes after:\n%s", strings.Join(p.seen, "\n"))
	}
	p.seen = append(p.seen, line)
	if more && !json.Valid([]byte(line)) {
		p.t.Errorf("not JSON: %q", line)
	}
	return line, more
}

// await reads up to a line that has all the parts.
func (p *jsonPhone) await(parts ...string) {
	p.t.Helper()
	for {
		line, more := p.next()
		if !more {
			p.t.Fatalf("it ended without %q:\n%s", parts, strings.Join(p.seen, "\n"))
		}
		if !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(line, part) }) {
			return
		}
	}
}

// finish ends the input, and returns all that was printed.
func (p *jsonPhone) finish() string {
	p.t.Helper()
	_ = p.input.Close() // Wait tells of any failure.
	for more := true; more; {
		_, more = p.next()
	}
	if err := p.cmd.Wait(); err != nil {
		p.t.Error(err)
	}
	return strings.Join(p.seen, "\n")
}

// tmuxPhone is the screen at 80x24, in a tmux server of its own.
type tmuxPhone struct {
	t      *testing.T
	rig    phoneRig
	socket string
	stderr string
}

func (r phoneRig) open(t *testing.T, env []string, args ...string) *tmuxPhone {
	t.Helper()
	folder, err := os.MkdirTemp("", "tmux") //nolint:usetesting // a test's own folder can be too long for a socket's name
	if err != nil {
		t.Fatal(err)
	}
	p := &tmuxPhone{t, r, filepath.Join(folder, "socket"), filepath.Join(folder, "stderr")}
	t.Cleanup(func() {
		_ = exec.Command("tmux", "-S", p.socket, "kill-server").Run() // It may never have started.
		_ = os.RemoveAll(folder)
	})
	const script = `"$@" 2>"$0"; echo "exit status $?"; read -r _`
	p.tmux(slices.Concat([]string{"new-session", "-d", "-x", "80", "-y", "24", "env", "-i", "TERM=tmux-256color", "LANG=C.UTF-8"},
		env, []string{"/bin/sh", "-c", script, p.stderr, r.binary}, args)...)
	return p
}

func (p *tmuxPhone) tmux(args ...string) string {
	p.t.Helper()
	return p.rig.run(p.t, "tmux", append([]string{"-u", "-f", os.DevNull, "-S", p.socket}, args...)...)
}

func (p *tmuxPhone) press(keys ...string) {
	p.t.Helper()
	p.tmux(append([]string{"send-keys"}, keys...)...)
}

// await looks again and again, since tmux does not tell when a screen changes.
func (p *tmuxPhone) await(texts ...string) {
	p.t.Helper()
	for began, looks := time.Now(), time.Tick(30*time.Millisecond); ; <-looks {
		screen := p.tmux("capture-pane", "-p")
		words := strings.Join(strings.Fields(screen), " ")
		if !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(words, text) }) {
			return
		}
		if time.Since(began) > phonePatience {
			p.t.Fatalf("the screen lacks one of %q:\n%s", texts, screen)
		}
	}
}

// quit wants a clean exit, with the terminal as it was and nothing on stderr.
func (p *tmuxPhone) quit(keys ...string) {
	p.t.Helper()
	p.press(keys...)
	p.await("exit status 0")
	if left := strings.TrimSpace(p.tmux("capture-pane", "-p")); left != "exit status 0" {
		p.t.Errorf("the terminal is left with:\n%s", left)
	}
	if noise, err := os.ReadFile(p.stderr); err != nil || len(noise) > 0 {
		p.t.Errorf("stderr has %q, %v", noise, err)
	}
}
