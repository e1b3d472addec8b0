package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"testing"
	"time"
)

// patience bounds a wait for something that takes milliseconds.
const patience = time.Minute

// terminal runs commands as a user does, in a folder of its own.
type terminal struct{ *testing.T }

func newTerminal(t *testing.T) terminal {
	t.Helper()
	t.Chdir(t.TempDir())
	return terminal{t}
}

// outcome is what a command left behind.
type outcome struct {
	status      int
	out, errors string
}

func (t terminal) try(commandLine string) outcome { return t.start(commandLine).wait() }

// do runs a command that must succeed, and returns its output.
func (t terminal) do(commandLine string) string {
	t.Helper()
	got := t.try(commandLine)
	if got.status != 0 {
		t.Fatalf("%s: %+v", commandLine, got)
	}
	return got.out
}

func (t terminal) refuses(commandLine string, status int, complaint string) {
	t.Helper()
	if got := t.try(commandLine); got.status != status || !strings.Contains(got.errors, complaint) {
		t.Errorf("%s: got %+v, want status %d and %q", commandLine, got, status, complaint)
	}
}

func (t terminal) write(path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

func (t terminal) read(path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// speak writes 0.6 s of a sawtooth as said.raw and coded.bits, and its decoding as want.wav.
func (t terminal) speak() {
	t.Helper()
	var samples []byte
	for i := range 4800 {
		samples = append(samples, 0, byte(i%50-25))
	}
	t.write("said.raw", string(samples))
	t.do("codec encode said.raw coded.bits")
	t.do("codec decode coded.bits want.wav")
}

// job is a command that runs in the background.
type job struct {
	terminal
	// interrupt is Ctrl-C.
	interrupt context.CancelFunc
	lines     chan string
	running   sync.WaitGroup

	status      int
	out, errors strings.Builder
}

func (t terminal) start(commandLine string) *job {
	ctx, interrupt := context.WithTimeout(t.Context(), patience)
	j := &job{terminal: t, interrupt: interrupt, lines: make(chan string, 1000)}
	output, stdout := io.Pipe()
	j.running.Go(func() {
		defer stdout.Close()
		j.status = run(ctx, strings.Fields("tetraphone "+commandLine), strings.NewReader(""), stdout, &j.errors)
	})
	j.running.Go(func() {
		defer close(j.lines)
		for lines := bufio.NewScanner(io.TeeReader(output, &j.out)); lines.Scan(); {
			j.lines <- lines.Text()
		}
	})
	t.Cleanup(func() { j.stop() })
	return j
}

func (j *job) wait() outcome {
	j.running.Wait()
	return outcome{j.status, j.out.String(), j.errors.String()}
}

func (j *job) stop() outcome {
	j.interrupt()
	return j.wait()
}

// await returns the fields of the next event with this name, as text.
func (j *job) await(event string) map[string]string {
	j.Helper()
	for line := range j.lines {
		var object map[string]json.RawMessage
		if err := json.Unmarshal([]byte(line), &object); err != nil {
			j.Fatalf("%q is not JSON: %v", line, err)
		}
		fields := map[string]string{}
		for name, value := range object {
			fields[name] = strings.Trim(string(value), `"`)
		}
		if fields["event"] == event {
			return fields
		}
	}
	j.Fatalf("no %s event: %+v", event, j.wait())
	return nil
}

// serve starts answer or lab on a free port, and returns that.
func (t terminal) serve(commandLine string) (*job, string) {
	t.Helper()
	j := t.start(fmt.Sprint(commandLine, " --json --listen 127.0.0.1:0"))
	return j, j.await("listening")["address"]
}

func (t terminal) holds(text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}
