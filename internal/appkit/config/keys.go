package config

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/ua"
)

const fetchTimeout, fetchRetry = 15 * time.Second, time.Minute

// ErrKMS is wrapped by the error for keys that could not be fetched.
var ErrKMS = errors.New("cannot fetch keys")

func (s *Settings) addKeys(ctx context.Context, security *ua.SecurityConfig, warn func(string)) error {
	file := &keyfile.File{}
	if s.Keys != "" {
		loaded, err := keyfile.Load(s.Keys)
		switch {
		case err == nil:
			file = loaded
		case s.KMS == "" || !errors.Is(err, fs.ErrNotExist):
			return err
		}
	}
	for _, warning := range file.Warnings() {
		warn(warning)
	}
	security.TrafficKeys, security.GroupKeys = file.TrafficKeys(), file.AllGroupKeys()
	if len(file.Identities()) == 0 && s.KMS == "" {
		return nil
	}
	identity, err := s.identityIn(file)
	if err != nil {
		return err
	}
	config := mikey.Config{Identity: identity, HideIdentities: bool(s.HideIdentities)}
	if slices.Contains(file.Identities(), identity) {
		security.Keyring, err = file.Keyring(config)
	} else {
		security.Keyring, err = mikey.NewKeyring(config)
	}
	switch {
	case err != nil:
		return err
	case s.KMS != "":
		return s.keepKeysFresh(ctx, security.Keyring, warn)
	}
	if err := security.Keyring.Ready(time.Now()); err != nil {
		warn(fmt.Sprintf("%s: %v", s.Keys, err))
	}
	return nil
}

// ownName returns our address, which may come from the key file alone.
func (s *Settings) ownName() string {
	if s.ID != "" || s.Keys == "" {
		return s.ID
	}
	file, err := keyfile.Load(s.Keys)
	if err != nil {
		return "" // Agent reports it
	}
	identity, _ := s.identityIn(file)
	return identity
}

// identityIn returns our name as the KMS spells it, which may be without "sip:".
func (s *Settings) identityIn(file *keyfile.File) (string, error) {
	held, wanted := file.Identities(), cmp.Or(s.UserID, s.ID)
	if wanted == "" {
		if len(held) != 1 {
			return "", fmt.Errorf("say whose MIKEY keys to use with --id; the key file has those of %d users", len(held))
		}
		return held[0], nil
	}
	ours, err := sipstack.ParseURI(wanted)
	if err != nil {
		return "", err
	}
	for _, identity := range held {
		if theirs, err := sipstack.ParseURI(identity); err == nil && theirs.Name() == ours.Name() {
			return identity, nil
		}
	}
	if s.KMS == "" {
		return "", fmt.Errorf("%s has MIKEY keys for %s, not for %s; choose one with --id or --mcptt-id", s.Keys, strings.Join(held, ", "), ours.Name())
	}
	return ours.Name(), nil
}

// keepKeysFresh fetches keys now, and again before each period ends.
func (s *Settings) keepKeysFresh(ctx context.Context, keyring *mikey.Keyring, warn func(string)) error {
	roots, err := readCACertificates(s.KMSCA)
	if err != nil {
		return err
	}
	r := &renewer{keyring: keyring, file: s.Keys, warn: warn, client: kms.Client{
		URL: s.KMS, User: keyring.Identity(), Token: s.AccessToken.Reveal,
		Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true},
	}}
	next, err := r.fetch(ctx)
	if err != nil && keyring.Ready(time.Now()) != nil {
		return err
	}
	go r.run(ctx, next, err)
	return nil
}

type renewer struct {
	client  kms.Client
	keyring *mikey.Keyring
	file    string
	warn    func(string)
}

func (r *renewer) fetch(ctx context.Context) (next time.Time, err error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	bundle, next, err := r.client.Fetch(ctx, time.Now())
	if err == nil {
		err = r.keyring.Add(bundle.Certificates, bundle.UserKeys)
	}
	if err != nil {
		return time.Now().Add(fetchRetry), fmt.Errorf("%w: %w", ErrKMS, err)
	}
	if r.file != "" {
		if _, err := keyfile.Add(r.file, bundle); err != nil {
			r.warn("the fetched keys are in use, but were not saved: " + err.Error())
		}
	}
	return next, nil
}

func (r *renewer) run(ctx context.Context, next time.Time, err error) {
	for ctx.Err() == nil {
		if err != nil {
			r.warn(fmt.Sprintf("%v; trying again in %v", err, fetchRetry))
		}
		// The clock is looked at often, since timers stand still while a machine sleeps.
		for time.Now().Round(0).Before(next) {
			select {
			case <-time.After(min(time.Until(next), time.Hour)):
			case <-ctx.Done():
				return
			}
		}
		next, err = r.fetch(ctx)
	}
}
