package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A program reads a capture and lists its streams.
type program struct {
	args   []string
	remedy string // if it cannot run
	// stream finds a stream's SSRC and its packets in the output.
	stream *regexp.Regexp
	// feed, if set, writes the standard input.
	feed func(io.Writer) error

	output       bytes.Buffer
	cpu, elapsed time.Duration // the least so far
	memory       int64         // the most so far
}

func (o *options) inspect(path string) *program {
	return &program{
		args: []string{o.binary, "inspect", "--strict", path}, remedy: "build tetraphone and give its path with -binary",
		stream: regexp.MustCompile(`RTP .* SSRC 0x(\w+): \w+, (\d+) packets`),
	}
}

func (o *options) listStreams(path string) *program {
	return &program{
		args: []string{o.tshark, "-n", "-q", "-z", "rtp,streams", "-r", path}, remedy: "install tshark, or give its path with -tshark",
		stream: regexp.MustCompile(`0x(\w+) +\w+ +(\d+) `),
	}
}

// streams returns the number of packets by SSRC.
func (p *program) streams() map[string]string {
	streams := map[string]string{}
	for _, match := range p.stream.FindAllStringSubmatch(p.output.String(), -1) {
		streams[strings.ToLower(match[1])] = match[2]
	}
	return streams
}

func (p *program) run(ctx context.Context) error {
	var complaint bytes.Buffer
	p.output.Reset()
	process := exec.CommandContext(ctx, p.args[0], p.args[1:]...)
	process.Stdout, process.Stderr = &p.output, &complaint
	if p.feed != nil {
		source, sink := io.Pipe()
		defer source.Close()
		process.Stdin = source
		go func() { sink.CloseWithError(p.feed(sink)) }()
	}
	begun := time.Now()
	err := process.Start()
	if err == nil {
		err = p.watch(process)
	}
	if err != nil {
		return fmt.Errorf("%s: %w; %s\n%s", p.args[0], err, p.remedy, bytes.TrimSpace(complaint.Bytes()))
	}
	keepLeast(&p.elapsed, time.Since(begun))
	keepLeast(&p.cpu, process.ProcessState.UserTime()+process.ProcessState.SystemTime())
	return nil
}

func keepLeast(least *time.Duration, d time.Duration) {
	if *least == 0 || d < *least {
		*least = d
	}
}

var peakMemory = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// watch waits for a process and reads its peak memory meanwhile. The figure that
// comes with its exit status would count ours too, which it was forked from.
func (p *program) watch(process *exec.Cmd) error {
	done := make(chan error, 1)
	go func() { done <- process.Wait() }()
	for tick := time.Tick(5 * time.Millisecond); ; {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", process.Process.Pid)) // it is gone at the end
		if match := peakMemory.FindSubmatch(status); match != nil {
			kilobytes, _ := strconv.ParseInt(string(match[1]), 10, 64)
			p.memory = max(p.memory, kilobytes<<10)
		}
		select {
		case err := <-done:
			return err
		case <-tick:
		}
	}
}
