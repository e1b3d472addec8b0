package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"strings"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/tetraphone/tetraphone/internal/app/phone"
	"github.com/tetraphone/tetraphone/internal/app/phone/tui"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/speech/soundcard"
	"github.com/tetraphone/tetraphone/ua"
)

func phoneCommand() *cli.Command {
	return &cli.Command{
		Name: "phone", Usage: "the terminal softphone (the default)",
		Description: "Press ? in it for the keys. With --json it has no screen, and takes commands such as\n" +
			`{"command":"dial","target":"sip:bob@example.org"} on standard input, one a line.`,
		Flags: append(settingFlags(append(agentSections, soundSection)...),
			&cli.BoolFlag{Name: "echo", Usage: "call a partner on loopback who talks back what you say", Category: soundSection, DisableDefaultText: true},
		),
		Action: runPhone,
	}
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func runPhone(c *cli.Context) (err error) {
	settings, err := readSettings(c)
	if err = cmp.Or(err, expectArguments(c, 0, 0)); err != nil {
		return err
	}
	if hasScreen := isTerminal(c.App.Reader) && isTerminal(c.App.Writer); !hasScreen && !bool(settings.JSON) {
		return badUsage("the phone needs a terminal; add --json to steer it from a program, or see tetraphone --help")
	}
	if c.Bool("echo") {
		// No server could reach the partner, so the phone stays off the network.
		settings.Registrar, settings.Proxy, settings.Server, settings.KMS, settings.Groups = "", "", "", "", nil
	}
	settings.AssumeServer()
	settings.ListenToward(c.Context, "")
	w, err := openWorkspace(c, settings)
	if err != nil {
		return err
	}
	defer w.close(&err)
	var log tui.Log
	if !settings.JSON {
		outside := w.show
		w.show = log.Print
		defer func() { w.show = outside }()
	}

	ctx, stop := context.WithCancel(c.Context)
	defer stop()
	config, err := phoneConfig(ctx, w)
	if err != nil {
		return err
	}
	if !settings.JSON {
		config.Describe = tui.Describe
	}
	if c.Bool("echo") {
		partner, err := phone.StartEcho(&config.Agent)
		if err != nil {
			return err
		}
		defer leave(partner)
		config.Contacts = append(config.Contacts, phone.Contact{Name: "echo", Address: partner.Contact()})
	}
	p, err := phone.New(config)
	if err != nil {
		return err
	}
	defer leave(p)
	w.metrics.WatchAgent(p.Agent())
	w.sayListening(p.Agent())
	p.Start()
	if c.Bool("echo") {
		w.print(console.Note("hint", "Talk, and then stop: echo says it back, through TETRA and its encryption."))
		err = p.Do(phone.Command{Action: phone.Dial, Target: "echo"})
	}
	switch {
	case err != nil:
		return err
	case bool(settings.JSON):
		return readPhoneCommands(ctx, p, c.App.Reader, w)
	}
	return tui.Run(ctx, p, &log)
}

func phoneConfig(ctx context.Context, w *workspace) (config phone.Config, err error) {
	s := w.settings
	config = phone.Config{
		Script: w.script, Print: w.print, Input: soundcard.Input(s.Input), Output: soundcard.Output(s.Output),
		InputGain: float64(s.InputGain), OutputGain: float64(s.OutputGain),
	}
	for _, contact := range s.Contacts {
		config.Contacts = append(config.Contacts, phone.Contact{Name: contact.Name, Address: contact.Address})
	}
	config.Agent, err = w.agentConfig(ctx)
	config.Agent.OnEvent = func(event ua.Event) { w.metrics.Observe(event) }
	return config, err
}

func readError(err error) error {
	if errors.Is(err, bufio.ErrTooLong) {
		return errors.New("a line on standard input is longer than 64 KiB; write one command a line")
	}
	return err
}

// readPhoneCommands does the commands on in, until one says quit or they end.
func readPhoneCommands(ctx context.Context, p *phone.Phone, in io.Reader, w *workspace) error {
	lines, scanner := make(chan string), bufio.NewScanner(in)
	go func() {
		defer close(lines)
		for scanner.Scan() {
			select {
			case lines <- scanner.Text():
			case <-ctx.Done():
				return
			}
		}
	}()
	for {
		select {
		case <-ctx.Done():
			return nil
		case line, more := <-lines:
			if !more {
				return badInput(readError(scanner.Err()))
			}
			if strings.TrimSpace(line) == "" {
				continue
			}
			command, err := phone.ParseCommand(line)
			if err == nil {
				err = p.Do(command)
			}
			if err != nil {
				w.print(phone.Failure(command.Action, err))
			} else if command.Action == phone.Quit {
				return nil
			}
		}
	}
}
