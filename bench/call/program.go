package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// patience bounds the wait for a program to say something.
const patience = 15 * time.Second

// A program is a running phone, ours or baresip.
type program struct {
	trial *trial
	cmd   *exec.Cmd
	input io.Writer
	lines chan string
	said  []string
}

func start(t *trial, env []string, name string, args ...string) *program {
	p := &program{trial: t, cmd: exec.CommandContext(t.ctx, name, args...), lines: make(chan string, 1000)}
	p.cmd.Env = append([]string{"LC_ALL=C"}, env...) // and none of the user's settings
	output, err := p.cmd.StdoutPipe()
	t.check(err)
	p.cmd.Stderr = p.cmd.Stdout
	p.input, err = p.cmd.StdinPipe()
	t.check(err)
	t.check(p.cmd.Start())
	t.Cleanup(func() { _ = p.cmd.Wait() }) // It reports only that it was killed.
	go func() {
		defer close(p.lines)
		for scanner := bufio.NewScanner(output); scanner.Scan(); {
			select {
			case p.lines <- scanner.Text():
			default: // Nobody waits for it, and the program must not stall.
			}
		}
	}()
	return p
}

func (p *program) tell(command string) {
	_, err := fmt.Fprintln(p.input, command)
	p.trial.check(err)
}

// await reads up to a line that has all the parts.
func (p *program) await(parts ...string) {
	timeout := time.After(patience)
	for open := true; open; {
		var line string
		select {
		case line, open = <-p.lines:
		case <-timeout:
			open = false
		}
		p.said = append(p.said, line)
		if containsAll(line, parts) {
			return
		}
	}
	p.trial.Fatalf("%s did not say %q, but:\n%s", p.cmd.Path, parts, strings.Join(p.said, "\n"))
}

func containsAll(line string, parts []string) bool {
	for _, part := range parts {
		if !strings.Contains(line, part) {
			return false
		}
	}
	return true
}

// cpuTime adds up the threads' times on a core. The process's own counter has steps of 10 ms.
func (p *program) cpuTime() (sum time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p.cmd.Process.Pid)) // The pattern is sound.
	for _, thread := range threads {
		text, err := os.ReadFile(thread)
		p.trial.check(err)
		var onCore time.Duration
		_, err = fmt.Sscan(string(text), &onCore)
		p.trial.check(err)
		sum += onCore
	}
	if sum == 0 {
		p.trial.Fatalf("/proc has no schedstat for %s", p.cmd.Path)
	}
	return sum
}
