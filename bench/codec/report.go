package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"text/tabwriter"
	"time"
)

var errOutputDiffers = errors.New("the outputs differ")

// report prints each codec's time, and how many times as fast as the others it is.
func (l *lineUp) report(out io.Writer, frames int) error {
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	for i, direction := range []struct {
		name string
		time func(*codec) time.Duration
	}{
		{"Encode", func(c *codec) time.Duration { return c.encode.least }},
		{"Decode", func(c *codec) time.Duration { return c.decode.least }},
	} {
		if i > 0 {
			fmt.Fprintln(table)
		}
		fmt.Fprint(table, direction.name, "\tµs/frame")
		for _, other := range l.others() {
			fmt.Fprint(table, "\tspeed against ", other.name)
		}
		fmt.Fprintln(table)
		for _, c := range l.all() {
			used := direction.time(c).Seconds()
			fmt.Fprintf(table, "%s\t%8.2f", c.name, used*1e6/float64(frames))
			for _, other := range l.others() {
				fmt.Fprintf(table, "\t%6.2f×", direction.time(other).Seconds()/used)
			}
			fmt.Fprintln(table)
		}
	}
	return table.Flush()
}

// compare checks that every TETRA codec wrote the same as our fastest path.
func (l *lineUp) compare(ctx context.Context, out io.Writer) error {
	fastest := l.paths[0]
	check := func(c *codec, ourFrames string) error {
		if err := sameFile(c.encode.output, ourFrames); err != nil {
			return fmt.Errorf("encoding with %s and with %s: %w", c.name, fastest.name, err)
		}
		if err := sameFile(c.decode.output, fastest.decode.output); err != nil {
			return fmt.Errorf("decoding with %s and with %s: %w", c.name, fastest.name, err)
		}
		_, err := fmt.Fprintf(out, "\n%s: the same frames and samples as %s\n", c.name, fastest.name)
		return err
	}
	for _, c := range l.paths[1:] {
		if err := check(c, fastest.encode.output); err != nil {
			return err
		}
	}
	if l.etsi == nil {
		return nil
	}
	if err := l.serial.run(ctx); err != nil {
		return err
	}
	return check(l.etsi, l.serial.output)
}

func sameFile(first, second string) error {
	a, errA := os.ReadFile(first)
	b, errB := os.ReadFile(second)
	if err := errors.Join(errA, errB); err != nil {
		return err
	}
	for i := range min(len(a), len(b)) {
		if a[i] != b[i] {
			return fmt.Errorf("%w from byte %d", errOutputDiffers, i)
		}
	}
	if len(a) != len(b) {
		return fmt.Errorf("%w in length: %d and %d bytes", errOutputDiffers, len(a), len(b))
	}
	return nil
}
