package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/app/inspect"
	"github.com/tetraphone/tetraphone/internal/app/inspect/render"
	"github.com/tetraphone/tetraphone/internal/base/userfile"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/media/payload"
)

func inspectCommand() *cli.Command {
	return &cli.Command{
		Name: "inspect", Usage: "explain a capture: its calls, talk bursts and breaches of the standards", ArgsUsage: "CAPTURE",
		Description: "CAPTURE is pcap or pcapng, perhaps under gzip; - is standard input.\n" +
			"SDES keys come from the capture, and MIKEY and traffic keys from --keys.",
		Flags: append(settingFlags("keys", "json"),
			&cli.StringFlag{Name: "out", Usage: "write a WAV file for each talk burst into this `FOLDER`", Category: outputSection},
			&cli.StringFlag{Name: "html", Usage: "write a page with timelines, waveforms and players to `FILE`", Category: outputSection},
			&cli.BoolFlag{Name: "strict", Usage: "exit 1 if there is a breach", Category: outputSection, DisableDefaultText: true},
			&cli.StringSliceFlag{Name: "rtp", Usage: "the `[PORT=]FORMAT` of streams that have no SDP, such as 5004=tetra; may be repeated", Category: mediaSection},
		),
		Action: runInspect,
	}
}

// An inspectOutput is one form of the findings.
type inspectOutput interface {
	Take(inspect.Event)
	Finish(inspect.Summary) error
}

// inspection is an inspect command that is running.
type inspection struct {
	config inspect.Config
	// kept are the files that no output may overwrite.
	kept      []os.FileInfo
	outputs   []inspectOutput
	listeners []func(*inspect.Call, *inspect.Burst, *burst.Frame)
	page      *os.File
}

func runInspect(c *cli.Context) error {
	settings, err := readSettings(c)
	if err = cmp.Or(err, expectArguments(c, 1, 1)); err != nil {
		return err
	}
	in := &inspection{config: inspect.Config{Packets: bool(settings.JSON)}}
	if in.config.Formats, err = readStreamFormats(c.StringSlice("rtp")); err != nil {
		return err
	}
	if settings.Keys != "" {
		if in.config.Keys, err = keyfile.Load(settings.Keys); err != nil {
			return badInput(err)
		}
		printWarnings(c, in.config.Keys.Warnings()...)
	}
	name, source, err := openCapture(c)
	if err != nil {
		return err
	}
	defer source.Close()
	in.keep(settings.Keys, configPath(c), c.Args().First())
	if file, isFile := c.App.Reader.(*os.File); isFile {
		in.keepOpen(file)
	}
	// A pipe may stay silent for ever, and an interrupt must still give what there is.
	defer context.AfterFunc(c.Context, func() { _ = source.Close() })()
	capture, err := inspect.Open(source)
	if err != nil {
		return badUsage("%s: %w", name, err)
	}
	if err := in.openOutputs(c, name); err != nil {
		return err
	}
	summary := capture.Run(c.Context, in.config)
	if err := in.finish(summary); err != nil {
		return err
	}
	switch {
	case c.Err() != nil && c.Args().First() == speechfile.Stdio: // which is how a live capture ends
	case c.Err() != nil:
		return errors.New("interrupted")
	case summary.Incomplete != nil:
		printWarnings(c, fmt.Sprintf("%s: %v; what came before is shown", name, summary.Incomplete))
	}
	if c.Bool("strict") && summary.Breaches > 0 {
		return errReported
	}
	return nil
}

func readStreamFormats(values []string) (map[uint16]payload.Format, error) {
	formats := map[uint16]payload.Format{}
	for _, value := range values {
		var port uint64
		number, name, hasPort := strings.Cut(value, "=")
		if hasPort {
			port, _ = strconv.ParseUint(number, 10, 32)
		} else {
			name = value
		}
		if hasPort && (port < 1 || port > 0xffff) {
			return nil, badUsage("--rtp: %q is no UDP port; write it as in 5004=tetra", number)
		}
		var format payload.Format
		if err := format.UnmarshalText([]byte(name)); err != nil {
			return nil, badUsage("--rtp: %w", err)
		}
		formats[uint16(port)] = format
	}
	return formats, nil
}

func openCapture(c *cli.Context) (name string, source io.ReadCloser, err error) {
	name = c.Args().First()
	if name != speechfile.Stdio {
		if source, err = os.Open(name); err != nil {
			return "", nil, badUsage("cannot read the capture: %w", err)
		}
		return name, source, nil
	}
	// Closing standard input would not wake its reader, but closing a pipe does.
	source, sink := io.Pipe()
	go func() {
		_, err := io.Copy(sink, c.App.Reader)
		sink.CloseWithError(err)
	}()
	return "standard input", source, nil
}

func (in *inspection) keep(paths ...string) {
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			in.kept = append(in.kept, info)
		}
	}
}

func (in *inspection) keepOpen(file *os.File) {
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		in.kept = append(in.kept, info)
	}
}

// create makes an output. It holds decrypted speech, so it is for its owner alone.
func (in *inspection) create(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && slices.ContainsFunc(in.kept, func(kept os.FileInfo) bool { return os.SameFile(kept, info) }) {
		return nil, badUsage("the output would overwrite %s; choose another name", path)
	}
	file, err := userfile.CreatePrivate(path)
	if err != nil {
		return nil, badUsage("cannot write the output: %w; check the folder", err)
	}
	return file, nil
}

func (in *inspection) openOutputs(c *cli.Context, name string) (err error) {
	if c.IsSet("out") {
		if err := os.MkdirAll(c.String("out"), 0o750); err != nil {
			return badUsage("--out: %w", err)
		}
		folder := render.NewFolder(c.String("out"), func(path string) (io.WriteCloser, error) { return in.create(path) })
		in.outputs, in.listeners = append(in.outputs, folder), append(in.listeners, folder.Hear)
	}
	if c.IsSet("html") {
		if in.page, err = in.create(c.String("html")); err != nil {
			return err
		}
		in.keepOpen(in.page)
		page := render.NewPage(in.page, filepath.Base(name))
		in.outputs, in.listeners = append(in.outputs, page), append(in.listeners, page.Hear)
	}
	if in.config.Packets {
		in.outputs = append(in.outputs, render.NewJSON(c.App.Writer))
	} else {
		in.outputs = append(in.outputs, render.NewText(c.App.Writer))
	}
	in.config.OnEvent = in.take
	if len(in.listeners) > 0 {
		in.config.OnSpeech = in.hear
	}
	return nil
}

func (in *inspection) take(event inspect.Event) {
	for _, output := range in.outputs {
		output.Take(event)
	}
}

func (in *inspection) hear(call *inspect.Call, heard *inspect.Burst, frame *burst.Frame) {
	for _, listener := range in.listeners {
		listener(call, heard, frame)
	}
}

func (in *inspection) finish(summary inspect.Summary) (err error) {
	for _, output := range in.outputs {
		err = errors.Join(err, output.Finish(summary))
	}
	if in.page != nil {
		err = errors.Join(err, in.page.Close())
	}
	return err
}
