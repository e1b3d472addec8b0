package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

func jsonFlag() cli.Flag {
	return &cli.BoolFlag{Name: "json", Usage: "write one JSON object a line", DisableDefaultText: true, EnvVars: []string{variableFor("json")}}
}

func devicesCommand() *cli.Command {
	return &cli.Command{Name: "devices", Usage: "list the sound devices", Flags: []cli.Flag{jsonFlag()}, Action: runDevices}
}

// deviceLine is a device in --json.
type deviceLine struct {
	Number        int    `json:"number"`
	Name          string `json:"name"`
	Host          string `json:"host"`
	Rate          int    `json:"rate"`
	Inputs        int    `json:"inputs"`
	Outputs       int    `json:"outputs"`
	DefaultInput  bool   `json:"default_input"`
	DefaultOutput bool   `json:"default_output"`
}

func runDevices(c *cli.Context) error {
	if err := expectArguments(c, 0, 0); err != nil {
		return err
	}
	devices, err := audio.Devices()
	switch {
	case err != nil:
		return err
	case len(devices) == 0:
		fmt.Fprintln(c.App.ErrWriter, "There is no sound device. Plug one in, or start the sound server.")
		return nil
	case c.Bool("json"):
		for _, device := range devices {
			if err := json.NewEncoder(c.App.Writer).Encode(deviceLine(device)); err != nil {
				return err
			}
		}
		return nil
	}
	table := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NUMBER\tNAME\tINPUTS\tOUTPUTS\tRATE\tSYSTEM\tDEFAULT")
	for _, d := range devices {
		var defaults []string
		if d.DefaultInput {
			defaults = append(defaults, "input")
		}
		if d.DefaultOutput {
			defaults = append(defaults, "output")
		}
		fmt.Fprintf(table, "%d\t%s\t%d\t%d\t%d\t%s\t%s\n", d.Number, console.Clean(d.Name), d.Inputs, d.Outputs, d.Rate, d.Host, strings.Join(defaults, ", "))
	}
	return table.Flush()
}
