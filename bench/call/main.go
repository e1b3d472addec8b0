// Command call measures an encrypted call between two real phones, whose
// microphones and speakers are those of private PulseAudio servers: the delay
// from mouth to ear, and the CPU time beside baresip's. It needs Linux, and a
// network namespace because baresip binds every address:
//
//	go build -o bin/bench-call ./bench/call
//	scripts/in-namespace bin/bench-call -binary bin/tetraphone
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"time"
)

type options struct {
	binary, baresip, modules string
	speech                   string
	bursts, rounds           int
	window                   time.Duration
}

func main() {
	var o options
	flag.StringVar(&o.binary, "binary", "bin/tetraphone", "the tetraphone `program`, built with PortAudio")
	flag.StringVar(&o.baresip, "baresip", "baresip", "the baresip `program`")
	flag.StringVar(&o.modules, "baresip-modules", "/usr/lib/baresip/modules", "the `folder` of its modules")
	flag.StringVar(&o.speech, "speech", "codec/acelp/testdata/speech_en_male.raw", "a `file` of 8 kHz 16-bit little-endian samples")
	flag.IntVar(&o.bursts, "bursts", 15, "talk bursts to time in each format; 0 leaves out the delay")
	flag.IntVar(&o.rounds, "rounds", 3, "how often to measure the CPU time; 0 leaves it out")
	flag.DurationVar(&o.window, "window", 20*time.Second, "the length of each round")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := o.run(ctx, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench/call:", err)
		os.Exit(2)
	}
}

func (o *options) run(ctx context.Context, out io.Writer) error {
	switch {
	case o.bursts < 0 || o.rounds < 0 || o.window < time.Second:
		return errors.New("-bursts and -rounds cannot be negative, and -window must be at least 1s")
	case os.Getenv("TETRAPHONE_IN_NAMESPACE") == "":
		return errors.New("run this through scripts/in-namespace, so that no traffic can leave the machine")
	}
	if o.bursts > 0 {
		if err := o.reportDelay(ctx, out); err != nil {
			return err
		}
	}
	if o.rounds > 0 {
		return o.reportCPU(ctx, out)
	}
	return nil
}

// loadAverage is that of the last minute, since other work adds delay.
func loadAverage() string {
	text, err := os.ReadFile("/proc/loadavg")
	if err != nil {
		return "unknown"
	}
	minute, _, _ := strings.Cut(string(text), " ")
	return minute
}
