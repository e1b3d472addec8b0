package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
)

const (
	keyFile    = "keys.yaml"
	calleePort = 5060
	callee     = "127.0.0.1:5060"
	// longestRun ends a program that hangs.
	longestRun = 2 * time.Minute
)

// program is a running caller or callee.
type program struct {
	cmd    *exec.Cmd
	output bytes.Buffer
	cancel context.CancelFunc
	report string
}

func (b *bench) start(name string, args ...string) (*program, error) {
	ctx, cancel := context.WithTimeout(b.ctx, longestRun)
	p := &program{cmd: exec.CommandContext(ctx, name, args...), cancel: cancel}
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = b.folder, &p.output, &p.output
	p.cmd.Cancel, p.cmd.WaitDelay = func() error { return p.cmd.Process.Signal(os.Interrupt) }, 20*time.Second
	if err := p.cmd.Start(); err != nil {
		cancel()
		return nil, err
	}
	return p, nil
}

// startOurs runs load or answer with frame encryption.
func (b *bench) startOurs(command string, args ...string) (*program, error) {
	report := filepath.Join(b.folder, command+".json")
	_ = os.Remove(report) // that of an earlier run, if any
	p, err := b.start(b.binary, slices.Concat([]string{command, "--keys", keyFile, "--format", "bb", "--report", report}, args)...)
	if err == nil {
		p.report = report
	}
	return p, err
}

// stop interrupts the program if it still runs.
func (p *program) stop() {
	p.cancel()
	_ = p.cmd.Wait() // it may have been waited for
}

// wait returns the CPU time of a program that ends by itself.
func (p *program) wait() (time.Duration, error) {
	defer p.cancel()
	err := p.cmd.Wait()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", p.cmd.Path, err, &p.output)
	}
	return p.cmd.ProcessState.UserTime() + p.cmd.ProcessState.SystemTime(), err
}

// outcome returns the report of one of ours that has ended, whether or not it passed.
func (p *program) outcome() (*figures.Report, error) {
	data, err := os.ReadFile(p.report)
	if err != nil {
		return nil, fmt.Errorf("%w\n%s", err, &p.output)
	}
	return figures.ParseReport(data)
}

// usage is what a process has used so far.
type usage struct {
	cpu      time.Duration
	resident int64 // kB
}

var residentLine = regexp.MustCompile(`VmRSS:\s*(\d+)`)

// usage adds up the threads' times on a core. The process's own counter has steps of 10 ms.
func (p *program) usage() (u usage) {
	folder := fmt.Sprint("/proc/", p.cmd.Process.Pid)
	threads, _ := filepath.Glob(folder + "/task/*/schedstat") // the pattern is sound
	for _, thread := range threads {
		var onCore time.Duration
		text, _ := os.ReadFile(thread) // a thread may have ended
		_, _ = fmt.Sscan(string(text), &onCore)
		u.cpu += onCore
	}
	status, _ := os.ReadFile(folder + "/status") // a program that has ended has no report either
	if match := residentLine.FindSubmatch(status); match != nil {
		_, _ = fmt.Sscan(string(match[1]), &u.resident)
	}
	return u
}

// socketLine returns what /proc says of the UDP socket on a port of ours, if there is one.
func socketLine(port int) []byte {
	table, _ := os.ReadFile("/proc/net/udp") // without it nothing is found
	return regexp.MustCompile(fmt.Sprintf(`(?m)^ *\d+: [0-9A-F]+:%04X .*`, port)).Find(table)
}

func (b *bench) awaitCallee() error {
	for range 500 {
		if socketLine(calleePort) != nil {
			return nil
		}
		b.sleep(10 * time.Millisecond)
	}
	return fmt.Errorf("nothing listens on %s", callee)
}

func (b *bench) sleep(d time.Duration) {
	select {
	case <-time.After(d):
	case <-b.ctx.Done():
	}
}
