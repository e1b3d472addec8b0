// Command codec times "tetraphone codec" on each of its paths, beside a yardstick
// that anyone can install: sox's AMR-NB at 4.75 kbit/s. Run it from the root of
// the repository:
//
//	go run ./bench/codec -binary bin/tetraphone
//
// Given the paths of your own ETSI reference programs, it times those too, and
// exits 1 if their output differs from ours.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"time"
)

type options struct {
	binary, sox              string
	etsiEncoder, etsiDecoder string
	speech                   string
	length                   time.Duration
	runs                     int
}

func main() {
	var o options
	flag.StringVar(&o.binary, "binary", "bin/tetraphone", "the tetraphone `program` to time")
	flag.StringVar(&o.sox, "sox", "sox", "a sox `program` with AMR-NB")
	flag.StringVar(&o.etsiEncoder, "etsi-encoder", "", "your ETSI encoder, run as `PROGRAM` SPEECH SERIAL")
	flag.StringVar(&o.etsiDecoder, "etsi-decoder", "", "your ETSI decoder, run as `PROGRAM` SERIAL SPEECH")
	flag.StringVar(&o.speech, "speech", "codec/acelp/testdata/speech_en_male.raw", "a `file` of 8 kHz 16-bit little-endian samples")
	flag.DurationVar(&o.length, "length", 10*time.Minute, "how much speech to code; the file is cut or repeated to fit")
	flag.IntVar(&o.runs, "runs", 5, "how often to run each program; the fastest run counts")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := o.run(ctx, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench/codec:", err)
		if errors.Is(err, errOutputDiffers) {
			os.Exit(1)
		}
		os.Exit(2)
	}
}

func (o *options) run(ctx context.Context, out io.Writer) error {
	frames := int(o.length / frameTime)
	if frames < 1 || o.runs < 1 {
		return fmt.Errorf("-length must be at least %v and -runs at least 1", frameTime)
	}
	if (o.etsiEncoder == "") != (o.etsiDecoder == "") {
		return errors.New("give both -etsi-encoder and -etsi-decoder, or neither")
	}
	dir, err := os.MkdirTemp("", "bench-codec")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	work := workspace(dir)
	if err := writeSpeech(o.speech, work.file(speechFile), frames); err != nil {
		return err
	}

	field, err := o.lineUp(work)
	if err != nil {
		return err
	}
	if err := race(ctx, field.all(), o.runs); err != nil {
		return err
	}
	fmt.Fprintf(out, "CPU time of whole commands for %d frames (%v) of %s, least of %d runs\n\n", frames, o.length, o.speech, o.runs)
	if err := field.report(out, frames); err != nil {
		return err
	}
	return field.compare(ctx, out)
}
