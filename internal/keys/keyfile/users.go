package keyfile

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

// ErrNoUserKeys means that the file has no MIKEY-SAKKE keys for an identity.
var ErrNoUserKeys = errors.New("no MIKEY-SAKKE keys")

type userEntry struct {
	At       yamlfile.Place
	Identity string       `yaml:"identity,required"`
	KMS      string       `yaml:"kms,required"`
	Period   uint64       `yaml:"period,required"`
	RSK      yamlfile.Hex `yaml:"rsk,required"`
	SSK      yamlfile.Hex `yaml:"ssk,required"`
	PVT      yamlfile.Hex `yaml:"pvt,required"`
}

// userKeys puts off the check, which takes a pairing, until the keys are asked
// for. So a file for thousands of users loads at once.
type userKeys struct {
	userEntry
	issuers []mikey.Certificate // those of the KMS, the newest first
	checked func() (*mikey.UserKeys, error)
}

func (f *File) setUserKeys(entries []userEntry) error {
	for _, e := range entries {
		if e.Identity == "" || !isPrintable(e.Identity) {
			return e.At.Of("identity").Errorf("must be a URI")
		}
		issuers := ofKMS(f.certificates, e.KMS)
		if len(issuers) == 0 {
			return e.At.Of("kms").Errorf("no entry of kms_certificates has this URI; import the KMS's certificate")
		}
		slices.Reverse(issuers)
		f.users = append(f.users, userKeys{e, issuers, sync.OnceValues(func() (*mikey.UserKeys, error) { return e.check(issuers) })})
	}
	return nil
}

func isPrintable(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) })
}

func (e userEntry) check(issuers []mikey.Certificate) (*mikey.UserKeys, error) {
	var first error
	for _, c := range issuers {
		keys, err := mikey.NewUserKeys(c, e.Identity, e.Period, e.RSK.Bytes(), e.SSK.Bytes(), e.PVT.Bytes())
		if err == nil {
			return keys, nil
		}
		if first == nil {
			first = err
		}
	}
	return nil, e.At.Errorf("%w; remove the entry and import the keys again", first)
}

// Identities returns those that have user keys, in the order of the file.
func (f *File) Identities() []string {
	var identities []string
	seen := map[string]bool{}
	for _, u := range f.users {
		if !seen[u.Identity] {
			identities, seen[u.Identity] = append(identities, u.Identity), true
		}
	}
	return identities
}

// UserKeys checks and returns the keys of an identity for all periods. If there
// are none, the error matches [ErrNoUserKeys].
func (f *File) UserKeys(identity string) ([]*mikey.UserKeys, error) {
	var all []*mikey.UserKeys
	for _, u := range f.users {
		if u.Identity == identity {
			keys, err := u.checked()
			if err != nil {
				return nil, err
			}
			all = append(all, keys)
		}
	}
	if len(all) > 0 {
		return all, nil
	}
	const shown = 5
	if others := f.Identities(); len(others) > 0 {
		return nil, fmt.Errorf("%w for %q in the key file; use exactly an identity that it has, such as %s",
			ErrNoUserKeys, identity, strings.Join(others[:min(shown, len(others))], ", "))
	}
	return nil, errNoUsers
}

var errNoUsers = fmt.Errorf("%w in the key file; add some with \"tetraphone keys new\" or \"tetraphone keys import\"", ErrNoUserKeys)

// Keyring returns a new keyring that has, besides what cfg gives, the file's
// certificates and its keys for cfg.Identity.
func (f *File) Keyring(cfg mikey.Config) (*mikey.Keyring, error) {
	keys, err := f.UserKeys(cfg.Identity)
	if err != nil {
		return nil, err
	}
	cfg.Certificates, cfg.Keys = slices.Concat(f.certificates, cfg.Certificates), slices.Concat(keys, cfg.Keys)
	return mikey.NewKeyring(cfg)
}

// newUserKeys returns the entries to append. A KMS signs afresh on each
// request, but the RSK stays the same.
func (f *File) newUserKeys(arrived []*mikey.UserKeys) (entries []any) {
	have := map[string][][]byte{}
	for _, u := range f.users {
		have[u.Identity] = append(have[u.Identity], u.RSK.Bytes())
	}
	for _, u := range arrived {
		rsk, ssk, pvt := u.Secrets()
		if slices.ContainsFunc(have[u.Identity()], func(old []byte) bool { return bytes.Equal(old, rsk) }) {
			continue
		}
		have[u.Identity()] = append(have[u.Identity()], rsk)
		entries = append(entries, userEntry{
			Identity: u.Identity(), KMS: u.Issuer().URI, Period: u.Period(),
			RSK: yamlfile.NewHex(rsk), SSK: yamlfile.NewHex(ssk), PVT: yamlfile.NewHex(pvt),
		})
	}
	return entries
}
