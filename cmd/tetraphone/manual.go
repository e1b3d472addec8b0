package main

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/codec/amr"
	"github.com/tetraphone/tetraphone/internal/app/scenario"
	"github.com/tetraphone/tetraphone/internal/appkit/manual"
)

func manualCommand() *cli.Command {
	return &cli.Command{
		Name: "manual", Usage: "print the manual page, in roff", Description: "Read it with: tetraphone manual | man -l -",
		Action: func(c *cli.Context) error {
			if err := expectArguments(c, 0, 0); err != nil {
				return err
			}
			return manual.WritePage(c.App.Writer, commands(), settingFlags(append(agentSections, soundSection)...), version())
		},
	}
}

func completionCommand() *cli.Command {
	return &cli.Command{
		Name: "completion", Usage: "print a shell's script for completion", ArgsUsage: strings.Join(manual.Shells, "|"),
		Description: "The packages install these. To try one in bash or zsh: source <(tetraphone completion bash)",
		Action: func(c *cli.Context) error {
			script, known := manual.Script(c.Args().First())
			if !known || c.NArg() > 1 {
				return badUsage("completion needs one of: %s", strings.Join(manual.Shells, ", "))
			}
			_, err := c.App.Writer.Write(script)
			return err
		},
	}
}

// choicesCommand is what the completion scripts call.
func choicesCommand() *cli.Command {
	return &cli.Command{Name: "choices", Hidden: true, Action: func(c *cli.Context) error {
		completer := manual.Completer{Commands: commands(), Default: defaultCommand, Arguments: map[string][]string{"completion": manual.Shells}}
		// With nothing typed, a user's own files are the likelier wish.
		if c.Args().Get(c.NArg()-1) != "" {
			completer.Arguments["run"] = append(scenario.BuiltInNames(), "all")
		}
		for _, choice := range completer.Complete(c.Args().Slice()) {
			fmt.Fprintln(c.App.Writer, choice)
		}
		return nil
	}}
}

// release is set by make, since Go may have been told not to ask git.
var release string

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && release == "" {
		return info.Main.Version
	}
	return release
}

func describeBuild() string {
	with := map[bool]string{true: "with", false: "without"}
	return fmt.Sprintf("%s for %s/%s, %s sound devices, %s AMR", version(), runtime.GOOS, runtime.GOARCH, with[audio.DevicesAvailable], with[amr.Available])
}
