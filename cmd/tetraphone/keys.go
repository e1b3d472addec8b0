package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"text/tabwriter"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

const defaultKeyFile = "keys.yaml"

func keysCommand() *cli.Command {
	flags := func(more ...cli.Flag) []cli.Flag { return append(settingFlags("keys", "json"), more...) }
	return &cli.Command{Name: "keys", Usage: "make, import, list and examine keys (the file is keys.yaml unless --keys says)", Subcommands: []*cli.Command{
		{
			Name: "new", Usage: "add a traffic key, or with --master make a lab KMS and issue MIKEY-SAKKE keys", ArgsUsage: "[KEY_FILE]",
			Flags: flags(
				&cli.UintFlag{Name: "number", Usage: "the traffic key's number, `1..4095`", DefaultText: "the lowest that is free"},
				&cli.StringFlag{Name: "master", Usage: "the lab KMS's `FILE`, which is made if it is not there"},
				&cli.StringFlag{Name: "kms-uri", Usage: "the `NAME` of a KMS that is made", Value: "kms.example.org"},
				&cli.StringFlag{Name: "id", Usage: "issue keys to this user's `URI`"},
				&cli.StringSliceFlag{Name: "group", Usage: "and the key of this group's `URI`; may be repeated"},
				&cli.StringFlag{Name: "valid-for", Usage: "issue them for this `TIME` from now", Value: "2160h"},
			),
			Action: withKeys(0, 1, newKeys),
		},
		{Name: "import", Usage: "add the keys in a KMS's XML", ArgsUsage: "KMS.xml...", Flags: flags(), Action: withKeys(1, math.MaxInt, importKeys)},
		{
			Name: "open", Usage: "explain a MIKEY-SAKKE I_MESSAGE (base64, hex or binary) and check it", ArgsUsage: "MESSAGE_FILE",
			Flags: flags(
				&cli.StringFlag{Name: "from", Usage: "the sender's `URI`, as signalling names it"},
				&cli.StringFlag{Name: "at", Usage: "judge it at this `TIME`, such as 2026-01-31T12:00:00Z", DefaultText: "now"},
				&cli.BoolFlag{Name: "show-key", Usage: "show the key that it carries, in hex", DisableDefaultText: true},
			),
			Action: withKeys(1, 1, openMessage),
		},
		{Name: "list", Usage: "list the keys by fingerprint, without their secrets", ArgsUsage: "[KEY_FILE]", Flags: flags(), Action: withKeys(0, 1, listKeys)},
	}}
}

// keysContext is a keys command that is running.
type keysContext struct {
	*cli.Context
	path   string
	asJSON bool
}

func withKeys(least, most int, action func(keysContext) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		settings, err := readSettings(c)
		if err = cmp.Or(err, expectArguments(c, least, most)); err != nil {
			return err
		}
		k := keysContext{c, cmp.Or(settings.Keys, defaultKeyFile), bool(settings.JSON)}
		if least == 0 {
			k.path = cmp.Or(c.Args().First(), k.path)
		}
		return action(k)
	}
}

// say writes a result, which unlike an event has no time for people.
func (k keysContext) say(event, text string, fields ...slog.Attr) {
	if k.asJSON {
		console.NewPrinter(k.App.Writer, k.App.ErrWriter, true).Print(console.Line{Event: event, Fields: fields})
	} else {
		fmt.Fprintln(k.App.Writer, console.Clean(text))
	}
}

func newKeys(k keysContext) error {
	if k.IsSet("master") {
		return issueKeys(k)
	}
	for _, flag := range []string{"id", "group", "kms-uri", "valid-for"} {
		if k.IsSet(flag) {
			return badUsage("--%s is for MIKEY-SAKKE keys, which a KMS issues; add --master FILE", flag)
		}
	}
	if k.IsSet("number") && k.Uint("number") == keyfile.NextNumber {
		return badUsage("--number: 0 is a call's own key; choose from 1 to 4095")
	}
	key, err := keyfile.NewTrafficKey(k.path, int(k.Uint("number")))
	if err != nil {
		return badInput(err)
	}
	k.say("key_added", fmt.Sprintf("Added traffic key %d (fingerprint %s) to %s. Both ends of a call need a copy.", key.Number(), key.Fingerprint(), k.path),
		slog.String("file", k.path), slog.Int("number", key.Number()), slog.String("fingerprint", key.Fingerprint()))
	return nil
}

func issueKeys(k keysContext) error {
	var validFor config.Duration
	if err := validFor.UnmarshalText([]byte(k.String("valid-for"))); err != nil {
		return badUsage("--valid-for: %w", err)
	}
	names := append([]string{k.String("id")}, k.StringSlice("group")...)
	if !k.IsSet("id") && len(names) > 1 {
		return badUsage("a group key is issued to a member; add --id")
	}
	for i, name := range names {
		uri, err := sipstack.ParseURI(name)
		names[i] = uri.Name()
		if k.IsSet("id") && (err != nil || uri.User() == "") {
			return badUsage("%q names no user or group; write it as sip:alice@example.org", name)
		}
	}
	server, err := openKMS(k)
	if err != nil || !k.IsSet("id") {
		return badInput(err)
	}
	now := time.Now()
	bundle, err := server.Issue(names[0], now, now.Add(time.Duration(validFor)), names[1:]...)
	if err != nil {
		return badInput(err)
	}
	return k.sayAdded(keyfile.Add(k.path, bundle))
}

func openKMS(k keysContext) (*kms.KMS, error) {
	path := k.String("master")
	server, err := kms.Load(path)
	switch {
	case err == nil && !k.IsSet("id"):
		return nil, fmt.Errorf("%s is there already; add --id to issue a user's keys from it", path)
	case !errors.Is(err, fs.ErrNotExist):
		return server, err
	}
	if server, err = kms.New(k.String("kms-uri"), kms.DefaultKeyPeriod); err == nil {
		err = server.Save(path)
	}
	if err == nil {
		certificate := server.Certificate()
		k.say("kms_made", fmt.Sprintf("Made the KMS %s (fingerprint %s) in %s. Whoever holds that file can listen to every user.", certificate.URI, certificate.Fingerprint(), path),
			slog.String("file", path), slog.String("kms", certificate.URI), slog.String("fingerprint", certificate.Fingerprint()))
	}
	return server, err
}

func importKeys(k keysContext) error { return k.sayAdded(keyfile.Import(k.path, k.Args().Slice()...)) }

func (k keysContext) sayAdded(added keyfile.Added, err error) error {
	if err != nil {
		return badInput(err)
	}
	printWarnings(k.Context, added.Warnings...)
	k.say("keys_added", fmt.Sprintf("Added %s, %s and %s to %s.", console.Count(added.Certificates, "KMS certificate"),
		console.Count(added.UserKeys, "user key set"), console.Count(added.GroupKeys, "group key"), k.path),
		slog.String("file", k.path), slog.Int("certificates", added.Certificates), slog.Int("user_keys", added.UserKeys), slog.Int("group_keys", added.GroupKeys))
	return nil
}

func listKeys(k keysContext) error {
	file, err := keyfile.Load(k.path)
	if err != nil {
		return badInput(err)
	}
	printWarnings(k.Context, file.Warnings()...)
	if k.asJSON {
		for _, entry := range file.List() {
			if err := json.NewEncoder(k.App.Writer).Encode(entry); err != nil {
				return err
			}
		}
		return nil
	}
	day := func(t time.Time) string {
		if t.IsZero() {
			return "-"
		}
		return t.UTC().Format(time.DateOnly)
	}
	table := tabwriter.NewWriter(k.App.Writer, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "KIND\tNAME\tFINGERPRINT\tFROM\tUNTIL\tNOTE")
	for _, e := range file.List() {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n", e.Kind, console.Clean(e.Name), e.Fingerprint, day(e.From), day(e.Until), console.Clean(e.Note))
	}
	return table.Flush()
}
