package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/configs"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	"github.com/tetraphone/tetraphone/internal/network/netio"
)

func labCommand() *cli.Command {
	const category = "The lab"
	return &cli.Command{
		Name: "lab", Usage: "a stand-in registrar, MCPTT server and key server",
		Description: "Without --config it has the users and groups of configs/lab.yaml, and stays on loopback.\n" +
			"It is for trying clients, and is no production server.",
		Flags: append(settingFlags("listen", "pcap", "json", "metrics", "media-ports", "media-dscp", "keys", "trust-addresses"),
			&cli.BoolFlag{Name: "open", Usage: "admit any user, unregistered, to any chat group; only on loopback", Category: category, DisableDefaultText: true},
			&cli.BoolFlag{Name: "learn-addresses", Usage: "send media and floor messages to where a client's come from", Category: category, DisableDefaultText: true},
			&cli.BoolFlag{Name: "commands", Usage: "take \"bearer GROUP on|off|auto\" and \"delay TIME\" on standard input", Category: category, DisableDefaultText: true},
			&cli.StringFlag{Name: "master", Usage: "be a key server too, with the master keys in this `FILE`", Category: category},
			&cli.StringFlag{Name: "kms-listen", Usage: "serve keys over HTTPS on `HOST:PORT`", Category: category},
		),
		Action: runLab,
	}
}

// readLab returns the lab's file, and its settings that flags can change.
func readLab(c *cli.Context) (file lab.Config, settings config.Settings, err error) {
	path, data := configPath(c), configs.Lab
	if path != "" {
		if data, err = yamlfile.ReadBytes(path); err != nil {
			return file, settings, err
		}
	}
	if file, err = lab.ParseConfig(cmp.Or(path, "the built-in lab.yaml"), data); err != nil {
		return file, settings, err
	}
	config.Anchor(path, &file.Keys, &file.KMS.Master, &file.KMS.Certificate, &file.KMS.Key)
	settings = config.Defaults()
	settings.Listen, settings.MediaPorts, settings.Keys = file.Listen, file.MediaPorts, file.Keys
	settings.TrustAddresses = config.Switch(file.TrustAddresses)
	if err = cmp.Or(override(c, &settings), readFlag(c, "kms-listen", &file.KMS.Listen), expectArguments(c, 0, 0)); err != nil {
		return file, settings, err
	}
	settings.Listen.OrLoopback(sipPort)
	file.Open, file.LearnAddresses = file.Open || c.Bool("open"), file.LearnAddresses || c.Bool("learn-addresses")
	file.TrustAddresses = bool(settings.TrustAddresses)
	file.KMS.Master = cmp.Or(c.String("master"), file.KMS.Master)
	keyServer := file.KMS.Listen.AddrPort
	exposed := !settings.Listen.AddrPort.Addr().IsLoopback() || keyServer.IsValid() && !keyServer.Addr().IsLoopback()
	switch {
	case path == "" && exposed && (!file.Open || keyServer.IsValid()):
		err = badUsage("the built-in users have passwords that everyone knows, so they stay on loopback; give your own with --config")
	case keyServer.IsValid() && file.KMS.Master == "":
		err = badUsage("a key server needs master keys; make them with: tetraphone keys new --master kms.yaml")
	}
	return file, settings, err
}

func runLab(c *cli.Context) (err error) {
	file, settings, err := readLab(c)
	if err != nil {
		return badInput(err)
	}
	w, err := openWorkspace(c, settings)
	if err != nil {
		return err
	}
	defer w.close(&err)
	w.inputs = append(w.inputs, file.KMS.Master)
	options, err := labOptions(w, file)
	if err != nil {
		return badInput(err)
	}
	server, err := lab.Start(file, options)
	if err != nil {
		return badInput(err)
	}
	defer leave(server)
	w.metrics.WatchCalls(func() int { _, _, calls := server.Size(); return calls })

	if file.KMS.Listen.AddrPort.IsValid() {
		keyServer, err := server.ServeKeys(file.KMS)
		if err != nil {
			return badInput(err)
		}
		defer keyServer.Close()
		w.print(console.Line{
			Event: "key_server", Text: fmt.Sprintf("keys are served: --kms %s --kms-ca %s", keyServer.URL, keyServer.Certificate),
			Fields: []slog.Attr{slog.String("url", keyServer.URL), slog.String("certificate", keyServer.Certificate)},
		})
	}
	users, groups, _ := server.Size()
	text := fmt.Sprintf("listening on %v as %s, with %s and %s", server.Addr(), lab.Identity(file), console.Count(users, "user"), console.Count(groups, "group"))
	if file.Open {
		text += "; open to anyone on this machine"
	}
	w.print(console.Line{Event: "listening", Text: text, Fields: []slog.Attr{
		slog.String("address", server.Addr().String()), slog.String("id", lab.Identity(file)), slog.Bool("open", file.Open),
	}})
	if c.Bool("commands") {
		go readLabCommands(server, c.App.Reader, w)
	}
	<-c.Done()
	return nil
}

func readLabCommands(server *lab.Lab, in io.Reader, w *workspace) {
	for lines := bufio.NewScanner(in); lines.Scan(); {
		if err := server.Obey(lines.Text()); err != nil {
			w.warn(err.Error())
		}
	}
}

func labOptions(w *workspace, file lab.Config) (options lab.Options, err error) {
	s := w.settings
	options = lab.Options{
		Listen: s.Listen.AddrPort, OnEvent: func(event lab.Event) { w.print(describeLab(event)) },
		Media: netio.Config{FirstPort: s.MediaPorts.First, LastPort: s.MediaPorts.Last, DSCP: uint8(s.MediaDSCP)},
	}
	if file.KMS.Master != "" {
		if options.KMS, err = kms.Load(file.KMS.Master); err != nil {
			return options, err
		}
	}
	if s.Keys != "" {
		keys, err := keyfile.Load(s.Keys)
		if err != nil {
			return options, err
		}
		if len(keys.TrafficKeys()) > 0 {
			return options, fmt.Errorf("%s holds a traffic key, which a server must not have; give the lab a file with only its own MIKEY keys", s.Keys)
		}
		if options.Keyring, err = keys.Keyring(mikey.Config{Identity: lab.Identity(file)}); err != nil {
			return options, err
		}
	}
	options.Media.Tap, err = w.tap()
	return options, err
}

func describeLab(event lab.Event) console.Line {
	line := console.Line{At: event.At, Event: event.Kind}
	words := []string{strings.ReplaceAll(event.Kind, "_", " ") + ":"}
	for _, field := range []struct{ name, prefix, value string }{{"user", "", event.User}, {"group", "in ", event.Group}, {"text", "- ", event.Text}} {
		if field.value != "" {
			words, line.Fields = append(words, field.prefix+field.value), append(line.Fields, slog.String(field.name, field.value))
		}
	}
	line.Text = strings.Join(words, " ")
	return line
}
