package kms

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
)

const (
	alice = "sip:+15550100@example.org;user=phone"
	bob   = "sip:bob@example.org"
	fire  = "sip:fire@example.org"

	day = 24 * time.Hour
)

var (
	lab = sync.OnceValue(func() *KMS { return must(New("kms.example.org", DefaultKeyPeriod)) })

	// A key period, and a time far from both of its ends.
	start  = lab().certificate.PeriodStart(1583)
	end    = start.Add(DefaultKeyPeriod)
	middle = start.Add(15 * day)
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func errorOf[T any](_ T, err error) error { return err }

var longHex = regexp.MustCompile(`[0-9A-Fa-f]{24}`)

func wantMessage(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) || longHex.MatchString(err.Error()) {
		t.Errorf("error = %v, want %q and no key", err, want)
	}
}

func periods(b Bundle) string {
	var numbers []uint64
	for _, u := range b.UserKeys {
		numbers = append(numbers, u.Period())
	}
	return fmt.Sprint(numbers)
}

// wantCall checks that the holder of b, as alice, can key a call to bob.
func wantCall(t *testing.T, k *KMS, b Bundle, now time.Time) {
	t.Helper()
	caller := must(mikey.NewKeyring(mikey.Config{Identity: alice, Certificates: b.Certificates, Keys: b.UserKeys}))
	message := must(caller.Seal(now, bob, mikey.NewKey(mikey.PCK)))
	if _, err := must(k.Keyring(mikey.Config{Identity: bob}, now)).Open(now, alice, message, mikey.PCK); err != nil {
		t.Error(err)
	}
}

func TestMasterKeysSurviveInTheirFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "kms.yaml")
	if _, err := Load(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("error = %v", err)
	}
	if err := lab().Save(path); err != nil {
		t.Fatal(err)
	}
	if err := must(New("other", day)).Save(path); !errors.Is(err, fs.ErrExist) {
		t.Errorf("saving over the keys: %v", err)
	}
	loaded := must(Load(path))
	wantCall(t, lab(), must(loaded.Provision(alice, middle)), middle)
	if loaded.GroupKey(fire, middle).Fingerprint() != lab().GroupKey(fire, middle).Fingerprint() {
		t.Error("the group key changed")
	}

	good := string(must(os.ReadFile(path)))
	for want, edit := range map[string][2]string{
		":6: encryption_secret: has 254": {`encryption_secret: "..`, `encryption_secret: "`},
		":6: encryption_secret: sakke":   {`encryption_secret: "..`, `encryption_secret: "ff`},
		":7: authentication_secret: ecc": {`authentication_secret: ".{16}`, `authentication_secret: "ffffffffffffffff`},
		`"group_secret" is missing`:      {`group_secret.*`, ""},
		"whole number of seconds":        {`720h0m0s`, "1ms"},
		"the file is newer":              {`version: 1`, "version: 2"},
	} {
		if err := os.WriteFile(path, []byte(regexp.MustCompile(edit[0]).ReplaceAllString(good, edit[1])), 0o600); err != nil {
			t.Fatal(err)
		}
		wantMessage(t, errorOf(Load(path)), want)
	}
}

func TestProvisionOverlapsThePeriods(t *testing.T) {
	for now, want := range map[time.Time]string{start.Add(day): "[1582 1583]", middle: "[1583]", end.Add(-3 * day): "[1583 1584]"} {
		if b := must(lab().Provision(alice, now, fire)); periods(b) != want || len(b.GroupKeys) != len(b.UserKeys) {
			t.Errorf("at %v: periods %s and %d group keys, want %s", now, periods(b), len(b.GroupKeys), want)
		}
	}
	wantMessage(t, errorOf(lab().Issue(alice, end, start)), "1 to 120 periods")
	wantMessage(t, errorOf(lab().Issue(alice, start, start.AddDate(100, 0, 0))), "1 to 120 periods")
	wantMessage(t, errorOf(lab().Provision("", start)), "identity is empty")
	wantMessage(t, errorOf(New("", day)), "URI of the KMS is empty")
}

func TestGroupKeys(t *testing.T) {
	key := lab().GroupKey(fire, middle)
	if key.Fingerprint() != lab().GroupKey(fire, start).Fingerprint() {
		t.Error("the key changes within a period")
	}
	for _, other := range []mikey.Key{lab().GroupKey(fire, end), lab().GroupKey(bob, middle), must(New("k", DefaultKeyPeriod)).GroupKey(fire, middle)} {
		if other.Fingerprint() == key.Fingerprint() || other.ID() == key.ID() {
			t.Errorf("%v is shared", other)
		}
	}
	const server = "sip:groups@example.org"
	message := must(must(lab().Keyring(mikey.Config{Identity: server}, middle)).Seal(middle, bob, key))
	got := must(must(lab().Keyring(mikey.Config{Identity: bob}, middle)).Open(middle, server, message, mikey.GMK)).Key
	if p := got.Parameters; got.Fingerprint() != key.Fingerprint() || p.Groups[0] != fire ||
		p.ActiveAt(start.Add(-1)) || !p.ActiveAt(end.Add(day)) || p.ActiveAt(end.Add(2*day)) {
		t.Errorf("got %v with %+v", got, p)
	}
}

func TestPrintingShowsNoSecret(t *testing.T) {
	k := lab()
	for verb := range strings.FieldsSeq("%v %+v %#v %s %x") {
		out := fmt.Sprintf(verb, k)
		for _, secret := range [][]byte{[]byte(*k.groupSecret), k.encryption.Bytes(), k.authentication.Bytes()} {
			if strings.Contains(out, string(secret)) || strings.Contains(out, fmt.Sprintf("%x", secret)) {
				t.Errorf("%s shows a secret", verb)
			}
		}
	}
}
