// Command inspect times "tetraphone inspect" beside tshark's list of RTP streams,
// and measures its memory on a capture ten times as long. It needs Linux:
//
//	go run ./bench/inspect -binary bin/tetraphone
//
// It exits 1 if the two programs do not find the same streams.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"os/signal"
	"path/filepath"
	"text/tabwriter"
	"time"
)

// longer is how many times as long the second capture is.
const longer = 10

var errStreamsDiffer = errors.New("the programs find different streams")

type options struct {
	binary, tshark       string
	packets, calls, runs int
}

func main() {
	var o options
	flag.StringVar(&o.binary, "binary", "bin/tetraphone", "the tetraphone `program` to time")
	flag.StringVar(&o.tshark, "tshark", "tshark", "the tshark `program`")
	flag.IntVar(&o.packets, "packets", 1_000_000, "the least number of packets in the capture")
	flag.IntVar(&o.calls, "calls", 100, "how many calls are up at once")
	flag.IntVar(&o.runs, "runs", 3, "how often to run each program; the fastest run counts")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := o.run(ctx, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench/inspect:", err)
		if errors.Is(err, errStreamsDiffer) {
			os.Exit(1)
		}
		os.Exit(2)
	}
}

func (o *options) run(ctx context.Context, out io.Writer) error {
	if min(o.packets, o.calls, o.runs) < 1 {
		return errors.New("-packets, -calls and -runs must be at least 1")
	}
	dir, err := os.MkdirTemp("", "bench-inspect")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "calls.pcapng")
	packets, err := writeFile(ctx, path, o.packets, o.calls)
	if err != nil {
		return err
	}

	ours, theirs := o.inspect(path), o.listStreams(path)
	// They take turns, so that a busy spell on the machine slows them alike.
	for range o.runs {
		if err := errors.Join(ours.run(ctx), theirs.run(ctx)); err != nil {
			return err
		}
	}
	streams := ours.streams()
	if found := theirs.streams(); len(streams) == 0 || !maps.Equal(streams, found) {
		return fmt.Errorf("%w: %d and %d, or other counts of packets", errStreamsDiffer, len(streams), len(found))
	}
	long := o.inspect("-")
	var longPackets int
	long.feed = func(w io.Writer) (err error) {
		longPackets, err = write(ctx, w, longer*packets, o.calls)
		return err
	}
	if err := long.run(ctx); err != nil {
		return err
	}

	fmt.Fprintf(out, "%d calls at once; both programs find the same %d RTP streams; least times of %d runs\n\n", o.calls, len(streams), o.runs)
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "program\tpackets\tCPU\telapsed\tpeak memory")
	row := func(name string, p *program, packets int, elapsed string) {
		fmt.Fprintf(table, "%s\t%d\t%v\t%s\t%.1f MB\n", name, packets, p.cpu.Round(time.Millisecond), elapsed, float64(p.memory)/1e6)
	}
	row("tshark -z rtp,streams", theirs, packets, theirs.elapsed.Round(time.Millisecond).String())
	row("tetraphone inspect", ours, packets, ours.elapsed.Round(time.Millisecond).String())
	row("tetraphone inspect, piped", long, longPackets, "-")
	if err := table.Flush(); err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, "\nSpeed against tshark: %.1f times by CPU, %.1f times by elapsed time\nMemory on %d times the packets: %.2f times\n",
		theirs.cpu.Seconds()/ours.cpu.Seconds(), theirs.elapsed.Seconds()/ours.elapsed.Seconds(), longer, float64(long.memory)/float64(ours.memory))
	return err
}
