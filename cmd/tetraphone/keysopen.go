package main

import (
	"encoding/hex"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
)

func openMessage(k keysContext) error {
	at := time.Now()
	if k.IsSet("at") && at.UnmarshalText([]byte(k.String("at"))) != nil {
		return badUsage("--at: write the time as in RFC 3339, such as 2026-01-31T12:00:00Z")
	}
	file, err := keyfile.Load(k.path)
	if err != nil {
		return badInput(err)
	}
	message, err := keyfile.ReadMessage(k.Args().First())
	if err != nil {
		return badInput(err)
	}
	fields, _ := mikey.Explain(at, message) // Inspect meets the same fault
	for _, f := range fields {
		k.say("field", fmt.Sprintf("%4d  %-5s  %-22s %s", f.Offset, f.Payload, f.Name, f.Value), slog.Int("offset", f.Offset),
			slog.Int("size", f.Size), slog.String("payload", f.Payload), slog.String("name", f.Name), slog.String("value", f.Value))
	}
	opened, to, err := file.Inspect(at, k.String("from"), message)
	if err != nil {
		if k.asJSON {
			k.say("refused", "", slog.String("error", err.Error()))
		}
		return fmt.Errorf("refused: %w", err)
	}
	printWarnings(k.Context, opened.Warnings...)
	key := opened.Key
	text := fmt.Sprintf("Accepted: %v from %s to %s, vouched for by %s; fingerprint %s", key, opened.From, to, opened.KMS, key.Fingerprint())
	if groups := key.Parameters.Groups; len(groups) > 0 {
		text += "; for " + strings.Join(groups, ", ")
	}
	k.say("accepted", text, slog.String("type", key.Type().String()), slog.String("id", key.ID().String()), slog.String("from", opened.From),
		slog.String("to", to), slog.String("kms", opened.KMS), slog.String("fingerprint", key.Fingerprint()), slog.Any("groups", append([]string{}, key.Parameters.Groups...)))
	if k.Bool("show-key") {
		secret := hex.EncodeToString(key.Secret())
		k.say("key", "Key: "+secret, slog.String("key", secret))
	}
	return nil
}
