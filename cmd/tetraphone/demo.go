package main

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/internal/app/demo"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/speech/soundcard"
	"github.com/tetraphone/tetraphone/media/payload"
)

func demoCommand() *cli.Command {
	return &cli.Command{
		Name: "demo", Usage: "show encrypted push-to-talk between real agents on loopback, with no set-up",
		Description: "It makes a private call and a group call, and exits 1 unless each was heard as it was sent.\n" +
			"--play replaces what Alice says in the private call.",
		Flags: append(settingFlags("play", "pcap", "json", "format", "output"),
			&cli.StringFlag{Name: "out", Value: "demo-output", Usage: "the `FOLDER` for the recordings and the capture", Category: outputSection},
			&cli.BoolFlag{Name: "silent", Usage: "do not play the calls aloud", Category: soundSection, DisableDefaultText: true},
		),
		Action: runDemo,
	}
}

func runDemo(c *cli.Context) (err error) {
	settings, err := readSettings(c)
	if err = cmp.Or(err, expectArguments(c, 0, 0)); err != nil {
		return err
	}
	config := demo.Config{Folder: c.String("out"), Format: append(settings.Format, payload.BB)[0]}
	if !config.Format.IsTETRA() {
		return badUsage("--format: the demo encrypts end to end, which only bb and tetra can")
	}
	settings.Pcap, settings.Record = cmp.Or(settings.Pcap, filepath.Join(config.Folder, "demo.pcapng")), ""
	w, err := openWorkspace(c, settings)
	if err != nil {
		return err
	}
	defer w.close(&err)
	if err := os.MkdirAll(config.Folder, 0o750); err != nil {
		return badUsage("%w; choose another folder with --out", err)
	}
	if config.Tap, err = w.tap(); err != nil {
		return err
	}
	config.Speech, config.Inputs, config.Print = w.script.Play, w.inputs, w.print
	if audio.DevicesAvailable && !c.Bool("silent") {
		speaker := soundcard.OpenSpeaker(soundcard.Output(settings.Output), nil)
		defer speaker.Close()
		if err := speaker.Status().Err; err == nil {
			config.Speaker = speaker
		} else {
			w.print(console.Note("demo", "The calls are only recorded, for no speaker could be opened: "+err.Error()))
		}
	}
	files, err := demo.Run(c.Context, config)
	if err == nil {
		w.print(console.Note("demo", "What each heard: "+strings.Join(files, ", ")))
		w.print(console.Note("demo", "To look into the capture: tetraphone inspect --keys "+filepath.Join(config.Folder, demo.KeyFile)+" "+settings.Pcap))
	}
	return err
}
