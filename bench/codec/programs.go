package main

import (
	"bytes"
	"context"
	"debug/buildinfo"
	"fmt"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/cpu"
)

// A command turns one file into another.
type command struct {
	args   []string
	env    []string
	output string
	remedy string // if it cannot run

	least time.Duration // of CPU time, over the runs so far
}

// A codec is a pair of commands. The decoder reads what the encoder wrote.
type codec struct {
	name           string
	encode, decode command
}

// lineUp holds the codecs that are timed side by side.
type lineUp struct {
	paths     []*codec // ours, fastest first
	yardstick *codec
	etsi      *codec  // nil if not given
	serial    command // makes ETSI's file type with our encoder
}

func (l *lineUp) others() []*codec {
	if l.etsi == nil {
		return []*codec{l.yardstick}
	}
	return []*codec{l.yardstick, l.etsi}
}

func (l *lineUp) all() []*codec { return slices.Concat(l.paths, l.others()) }

func (o *options) lineUp(work workspace) (*lineUp, error) {
	const buildRemedy = "build tetraphone and give its path with -binary"

	info, err := buildinfo.ReadFile(o.binary)
	if err != nil {
		return nil, fmt.Errorf("%w; %s", err, buildRemedy)
	}
	speech := work.file(speechFile)
	ours := func(verb, in, out string, env ...string) command {
		return command{args: []string{o.binary, "codec", verb, in, out}, env: env, output: out, remedy: buildRemedy}
	}
	path := func(name, godebug string) *codec {
		bits, env := work.file(name+".bits"), "GODEBUG="+godebug
		return &codec{"tetraphone, " + name, ours("encode", speech, bits, env), ours("decode", bits, work.file(name+".raw"), env)}
	}

	l := &lineUp{yardstick: o.yardstick(work), serial: ours("encode", speech, work.file("ours.cod"))}
	if cpu.X86.HasAVX2 && hasKernels(info.Settings) {
		l.paths = append(l.paths, path("AVX2", ""))
	}
	l.paths = append(l.paths, path("portable", withoutAVX2()))
	if o.etsiEncoder != "" {
		const remedy = "check -etsi-encoder and -etsi-decoder"
		serial, decoded := work.file("etsi.cod"), work.file("etsi.raw")
		l.etsi = &codec{
			"ETSI reference",
			command{args: []string{o.etsiEncoder, speech, serial}, output: serial, remedy: remedy},
			command{args: []string{o.etsiDecoder, serial, decoded}, output: decoded, remedy: remedy},
		}
	}
	return l, nil
}

func hasKernels(settings []debug.BuildSetting) bool {
	return !slices.ContainsFunc(settings, func(s debug.BuildSetting) bool {
		return s.Key == "GOARCH" && s.Value != "amd64" ||
			s.Key == "-tags" && slices.Contains(strings.Split(s.Value, ","), "purego")
	})
}

// withoutAVX2 is empty on processors whose Go runtime would warn of the setting.
func withoutAVX2() string {
	if cpu.X86.HasAVX2 {
		return "cpu.avx2=off"
	}
	return ""
}

func (o *options) yardstick(work workspace) *codec {
	const remedy = "install sox with AMR-NB (Debian: sox and libsox-fmt-base), or give its path with -sox"

	raw, amr := strings.Fields("-t raw -r 8000 -e signed -b 16 -c 1 -L"), []string{"-t", "amr-nb"}
	coded, decoded := work.file("yardstick.amr"), work.file("yardstick.raw")
	sox := []string{o.sox, "--no-dither"}
	return &codec{
		"sox AMR-NB 4.75",
		command{args: slices.Concat(sox, raw, []string{work.file(speechFile)}, amr, []string{"-C", "0", coded}), output: coded, remedy: remedy},
		command{args: slices.Concat(sox, amr, []string{coded}, raw, []string{decoded}), output: decoded, remedy: remedy},
	}
}

// race takes the codecs in turn, so that a busy spell on the machine slows them alike.
func race(ctx context.Context, codecs []*codec, runs int) error {
	for range runs {
		for _, c := range codecs {
			if err := c.encode.run(ctx); err != nil {
				return err
			}
			if err := c.decode.run(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *command) run(ctx context.Context) error {
	// Freeing the last run's file is not the program's work.
	if err := os.RemoveAll(c.output); err != nil {
		return err
	}
	var complaint bytes.Buffer
	process := exec.CommandContext(ctx, c.args[0], c.args[1:]...)
	process.Env, process.Stderr = append(os.Environ(), c.env...), &complaint
	err := process.Run()
	if err == nil {
		_, err = os.Stat(c.output)
	}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case err != nil:
		return fmt.Errorf("%s: %w; %s\n%s", c.args[0], err, c.remedy, bytes.TrimSpace(complaint.Bytes()))
	}
	if used := process.ProcessState.UserTime() + process.ProcessState.SystemTime(); c.least == 0 || used < c.least {
		c.least = used
	}
	return nil
}
