package mikey

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/eccsi"
	"github.com/tetraphone/tetraphone/e2ee/sakke"
)

const (
	alice = "sip:alice@example.org"
	bob   = "sip:bob@example.org"
	carol = "sip:carol@example.net"

	month = 30 * 24 * time.Hour
)

var (
	noon     = time.Date(2030, 1, 15, 12, 0, 0, 123456789, time.UTC)
	allTypes = []KeyType{GMK, PCK, CSK, MSCCK, MuSiK}

	home    = sync.OnceValue(func() testKMS { return newKMS("kms.example.org") })
	foreign = sync.OnceValue(func() testKMS { return newKMS("kms.example.net") })
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// wantError checks the reason and, if given, a part of the wording.
func wantError(tb testing.TB, got, want error, wording ...string) {
	tb.Helper()
	if !errors.Is(got, want) || got != nil && !strings.Contains(got.Error(), strings.Join(wording, "")) {
		tb.Errorf("error = %v, want %v %q", got, want, wording)
	}
}

type testKMS struct {
	Certificate
	encryption     *sakke.MasterKey
	authentication *eccsi.MasterKey
}

func newKMS(uri string) testKMS {
	e, a := sakke.GenerateMasterKey(), eccsi.GenerateMasterKey()
	return testKMS{Certificate{URI: uri, KeyPeriod: month, Encryption: e.PublicKey(), Authentication: a.PublicKey()}, e, a}
}

func (k testKMS) issue(identity string, times ...time.Time) (keys []*UserKeys) {
	for _, t := range times {
		keys = append(keys, must(IssueUserKeys(k.Certificate, k.encryption, k.authentication, identity, k.PeriodAt(t))))
	}
	return keys
}

// ring returns a keyring with keys for noon.
func (k testKMS) ring(identity string, trusted ...Certificate) *Keyring {
	return must(NewKeyring(Config{Identity: identity, Keys: k.issue(identity, noon), Certificates: trusted}))
}

func open(r *Keyring, now time.Time, from string, data []byte) error {
	_, err := r.Open(now, from, data, allTypes...)
	return err
}

// craft returns a properly signed message from alice to bob that Seal would not make.
func craft(key Key, change func([]payload) []payload, patch func(signed []byte) []byte) []byte {
	sender := home().ring(alice)
	own := sender.held.keys[0]
	payloads := must(sender.payloads(noon, own, bob, home().Certificate, key, StatusNotRevoked))
	if change != nil {
		payloads = change(payloads)
	}
	signed := assemble(key.bundleID(bob), payloads)
	if patch != nil {
		signed = patch(signed)
	}
	return append(signed, own.signing.Sign(signed)...)
}

// Where craft's payloads stand.
const (
	atTime = iota
	atRAND
	atInitiator
	atResponder
	atInitiatorKMS
	atResponderKMS
	atSAKKE
	atParameters
)
