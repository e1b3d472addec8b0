package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"os"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
)

func codecCommand() *cli.Command {
	direction := func(name, usage string, d speechfile.Direction) *cli.Command {
		return &cli.Command{
			Name: name, Usage: usage, ArgsUsage: "IN OUT, or --out FOLDER IN...",
			Description: "Types go by extension: .wav, .raw (8 kHz s16le), .bits (18 octets a frame), .cod (ETSI's 138 words), .tetra.\n" +
				"- is standard input or output, by default .raw for samples and .bits for frames.",
			Flags: []cli.Flag{
				&cli.StringFlag{Name: "from", Usage: "the input's `TYPE`, where no extension tells it"},
				&cli.StringFlag{Name: "to", Usage: "the output's `TYPE`, where no extension tells it"},
				&cli.StringFlag{Name: "out", Usage: "convert many files, in parallel, into this `FOLDER`"},
				jsonFlag(),
			},
			Action: func(c *cli.Context) error { return runCodec(c, d) },
		}
	}
	return &cli.Command{Name: "codec", Usage: "convert between sound and TETRA ACELP", Subcommands: []*cli.Command{
		direction("encode", "code speech as TETRA ACELP", speechfile.Encode),
		direction("decode", "turn TETRA ACELP into sound", speechfile.Decode),
	}}
}

func codecJobs(c *cli.Context, direction speechfile.Direction) ([]speechfile.Job, error) {
	var from, to speechfile.Type
	err := cmp.Or(readFlag(c, "from", &from), readFlag(c, "to", &to))
	piped, pipedOut, inFolder := speechfile.Raw, speechfile.Bits, speechfile.Bits
	if direction == speechfile.Decode {
		piped, pipedOut, inFolder = speechfile.Bits, speechfile.Raw, speechfile.WAV
	}
	file := func(path string, given, piped speechfile.Type) speechfile.File {
		if path == speechfile.Stdio {
			given = cmp.Or(given, piped)
		}
		return speechfile.File{Path: path, Type: given}
	}
	if !c.IsSet("out") {
		job := speechfile.Job{In: file(c.Args().Get(0), from, piped), Out: file(c.Args().Get(1), to, pipedOut)}
		return []speechfile.Job{job}, cmp.Or(err, expectArguments(c, 2, 2))
	}
	if err := cmp.Or(err, expectArguments(c, 1, math.MaxInt)); err != nil {
		return nil, err
	}
	var inputs []speechfile.File
	for _, path := range c.Args().Slice() {
		inputs = append(inputs, file(path, from, piped))
	}
	return speechfile.JobsInto(c.String("out"), cmp.Or(to, inFolder), inputs), badInput(os.MkdirAll(c.String("out"), 0o750))
}

func runCodec(c *cli.Context, direction speechfile.Direction) error {
	jobs, err := codecJobs(c, direction)
	if err != nil {
		return err
	}
	report := c.App.Writer
	if jobs[0].Out.Path == speechfile.Stdio {
		report = c.App.ErrWriter
		if isTerminal(c.App.Writer) {
			return badUsage("the output would garble the terminal; name a file, or pipe it")
		}
	}
	bar := &progressBar{out: c.App.ErrWriter, redraws: isTerminal(c.App.ErrWriter), shown: time.Now()}
	converter := speechfile.Converter{Direction: direction, Stdin: c.App.Reader, Stdout: unwatched(c.App.Writer), Progress: bar.update}
	results, err := converter.Convert(c.Context, jobs...)
	bar.clear()
	for _, result := range results {
		reportConversion(c, report, result)
	}
	switch {
	case c.Err() != nil:
		return errors.New("interrupted")
	case errors.Is(err, syscall.ENOSPC):
		return err
	}
	return badInput(err)
}

func reportConversion(c *cli.Context, to io.Writer, result speechfile.Result) {
	if result.Warning != "" {
		printWarnings(c, fmt.Sprintf("%s: %s", result.In.Path, result.Warning))
	}
	switch {
	case result.Err != nil:
	case c.Bool("json"):
		console.NewPrinter(to, to, true).Print(console.Line{Event: "converted", Fields: []slog.Attr{
			slog.String("input", result.In.Path), slog.String("output", result.Out.Path), slog.Int64("frames", result.Frames),
			slog.Int64("bad_frames", result.BadFrames), console.Milliseconds("duration_ms", result.Duration()),
		}})
	case result.Out.Path != speechfile.Stdio:
		fmt.Fprintf(to, "%s: %s, %s\n", console.Clean(result.Out.Path), console.Count(result.Frames, "frame"), console.Brief(result.Duration()))
	}
}

// progressBar shows how far a long conversion has come. Short ones show nothing.
type progressBar struct {
	out     io.Writer
	redraws bool
	shown   time.Time
	drawn   bool
}

func (b *progressBar) update(p speechfile.Progress) {
	every, end := 5*time.Second, "\n"
	if b.redraws {
		every, end = 300*time.Millisecond, "\r"
	}
	if time.Since(b.shown) < every {
		return
	}
	b.shown, b.drawn = time.Now(), true
	share := ""
	if p.Size > 0 {
		share = fmt.Sprintf("%3d%%  ", 100*p.Read/p.Size)
	}
	fmt.Fprintf(b.out, "%s%v of speech   %s", share, p.Speech.Round(time.Second), end)
}

func (b *progressBar) clear() {
	if b.drawn && b.redraws {
		fmt.Fprintf(b.out, "%40s\r", "")
	}
}
