package mikey

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tetraphone/tetraphone/e2ee/eccsi"
	"github.com/tetraphone/tetraphone/e2ee/sakke"
)

func TestWhatIsSealedOpens(t *testing.T) {
	sender, recipient := home().ring(alice), home().ring(bob)
	rapid.Check(t, func(t *rapid.T) {
		key := NewKey(rapid.SampledFrom(allTypes).Draw(t, "type"))
		key.Parameters.Text = rapid.String().Draw(t, "text")
		if rapid.Bool().Draw(t, "limited") {
			key.Parameters.Activation = noon.Truncate(time.Hour)
			key.Parameters.Expiry = time.Unix(rapid.Int64Range(noon.Unix()+1, 1<<40-1).Draw(t, "expiry"), 0).UTC()
		}
		if key.Type() == GMK && rapid.Bool().Draw(t, "has groups") {
			key.Parameters.Groups = rapid.SliceOfN(rapid.String(), 1, 4).Draw(t, "groups")
		}
		sender.hide = rapid.Bool().Draw(t, "hide")
		data := must(sender.Seal(noon, bob, key))
		if bytes.Contains(data, key.Secret()) || sender.hide == bytes.Contains(data, []byte(alice)) || sender.hide == bytes.Contains(data, []byte(bob)) {
			t.Fatalf("with hiding %v the message is %q", sender.hide, data)
		}
		got, err := recipient.Open(noon, alice, data, key.Type())
		clear(data) // nothing that is returned may point into it
		if want := (Opened{Key: key, From: alice, KMS: home().URI, Sent: noon}); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v; want %+v", got, err, want)
		}
	})
}

func TestEachUIDEncodingWorksWithItselfAlone(t *testing.T) {
	for encoding := range UpperHexUID + 1 {
		kms := home()
		wantError(t, kms.UIDEncoding.UnmarshalText(must(encoding.MarshalText())), nil)
		sender := kms.ring(alice)
		sender.hide = true
		wantError(t, open(kms.ring(bob), noon, alice, must(sender.Seal(noon, bob, NewKey(PCK)))), nil)

		rsk, ssk, pvt := sender.held.keys[0].Secrets()
		kms.UIDEncoding = (encoding + 1) % (UpperHexUID + 1)
		_, err := NewUserKeys(kms.Certificate, alice, kms.PeriodAt(noon), rsk, ssk, pvt)
		wantError(t, err, eccsi.ErrInvalidKey)
	}
}

func TestUserKeysAreChecked(t *testing.T) {
	c, period := home().Certificate, home().PeriodAt(noon)
	rsk, ssk, pvt := home().issue(alice, noon)[0].Secrets()
	otherRSK, _, _ := home().issue(bob, noon)[0].Secrets()
	check := func(_ *UserKeys, err error) error { return err }
	wantError(t, check(NewUserKeys(c, alice, period, rsk, ssk, pvt)), nil)
	wantError(t, check(NewUserKeys(c, alice, period+1, rsk, ssk, pvt)), eccsi.ErrInvalidKey)
	wantError(t, check(NewUserKeys(c, alice, period, otherRSK, ssk, pvt)), sakke.ErrInvalidKey)
}

func TestKeyPeriods(t *testing.T) {
	kms := home()
	boundary := kms.PeriodStart(kms.PeriodAt(noon) + 1)
	before, after := boundary.Add(-time.Second), boundary.Add(time.Second)
	sender, recipient := kms.ring(alice), kms.ring(bob)
	late := must(sender.Seal(before, bob, NewKey(PCK)))

	_, err := sender.Seal(boundary, bob, NewKey(PCK))
	wantError(t, err, ErrKeyPeriod, "fetch or import")
	wantError(t, sender.Ready(boundary), ErrKeyPeriod)
	wantError(t, sender.Add(nil, kms.issue(alice, after)), nil)
	early := must(sender.Seal(after, bob, NewKey(PCK)))

	// The message's time picks the keys, whichever side of the boundary our clock is on.
	wantError(t, open(recipient, after, alice, late), nil)
	wantError(t, open(recipient, before, alice, early), ErrKeyPeriod)
	wantError(t, recipient.Add([]Certificate{kms.Certificate}, kms.issue(bob, before, after)), nil)
	wantError(t, open(recipient, before, alice, early), nil)
	wantError(t, open(recipient, after, alice, late), ErrReplayed)
	if held := recipient.held; len(held.certificates) != 1 || len(held.keys) != 2 {
		t.Errorf("renewing left %d certificates and %d keys", len(held.certificates), len(held.keys))
	}
}

func TestClockSkew(t *testing.T) {
	wrap := time.Unix(1<<32-ntpToUnix, 0) // in 2036
	for _, sent := range []time.Time{noon, wrap, wrap.Add(-time.Second)} {
		sender := must(NewKeyring(Config{Identity: alice, Keys: home().issue(alice, sent)}))
		keys, data := home().issue(bob, sent), must(sender.Seal(sent, bob, NewKey(CSK)))
		for offset, want := range map[time.Duration]error{
			DefaultClockSkew: nil, -DefaultClockSkew: nil, DefaultClockSkew + 1: ErrStale, -DefaultClockSkew - 1: ErrStale,
		} {
			wantError(t, open(must(NewKeyring(Config{Identity: bob, Keys: keys})), sent.Add(offset), alice, data), want)
		}
		lenient := must(NewKeyring(Config{Identity: bob, Keys: keys, ClockSkew: time.Hour}))
		wantError(t, open(lenient, sent.Add(time.Hour), alice, data), nil)
	}
}

func TestGroupKeyMayComeLateAndOften(t *testing.T) {
	end := home().PeriodStart(home().PeriodAt(noon) + 1)
	key, recipient := NewKey(GMK), home().ring(bob)
	data := must(home().ring(alice).Seal(noon, bob, key))
	for _, now := range []time.Time{noon, noon, end.Add(DefaultPeriodOverlap)} {
		wantError(t, open(recipient, now, alice, data), nil)
	}
	wantError(t, open(recipient, end.Add(DefaultPeriodOverlap+1), alice, data), ErrStale, "period ended")
	wantError(t, open(recipient, noon.Add(-time.Hour), alice, data), ErrStale)

	key.Parameters = Parameters{Activation: noon.Add(time.Minute), Expiry: noon.Add(time.Hour)}
	data = must(home().ring(alice).Seal(noon, bob, key))
	if got := must(recipient.Open(noon, alice, data, GMK)); len(got.Warnings) != 1 || got.Key.Parameters.ActiveAt(noon) {
		t.Errorf("a key that is not yet active gives %+v", got)
	}
	wantError(t, open(recipient, noon.Add(time.Hour), alice, data), ErrRevoked, "expired")
}

func TestOnlyTheNamedPartiesCount(t *testing.T) {
	const mallory = "sip:mallory@example.org"
	for _, hide := range []bool{false, true} {
		sender := home().ring(alice)
		sender.hide = hide
		data := must(sender.Seal(noon, bob, NewKey(PCK)))
		wantError(t, open(home().ring(mallory), noon, alice, data), ErrWrongRecipient)
		recipient := home().ring(bob)
		for _, from := range []string{mallory, "", "alice@example.org", alice + "\n"} {
			wantError(t, open(recipient, noon, from, data), ErrWrongSender)
		}
		_, err := recipient.Open(noon, alice, data, CSK, GMK)
		wantError(t, err, ErrKeyType, "carries a PCK")
		wantError(t, open(recipient, noon, alice, data), nil) // no refusal was remembered
	}
	posing := craft(NewKey(PCK), func(p []payload) []payload {
		p[atInitiator] = identityPayload(roleInitiator, []byte(mallory))
		return p
	}, nil)
	wantError(t, open(home().ring(bob), noon, mallory, posing), ErrAuthentication, "signature")
}

func TestTwoKMSs(t *testing.T) {
	ours, theirs := home(), foreign()
	ours.Domains, theirs.Domains = []string{"example.org"}, []string{"EXAMPLE.net"}
	theirs.KeyPeriod, theirs.KeyOffset = time.Hour, time.Minute
	a, c := ours.ring(alice, theirs.Certificate), theirs.ring(carol, ours.Certificate)
	a.hide = true
	wantError(t, open(c, noon, alice, must(a.Seal(noon, carol, NewKey(PCK)))), nil)
	data := must(c.Seal(noon, alice, NewKey(PCK)))
	wantError(t, open(ours.ring(alice), noon, carol, data), ErrUntrusted, "import its certificate")
	wantError(t, open(a, noon, carol, data), nil)

	for identity, want := range map[string]string{bob: "belongs to kms.example.org", "sip:dave@example.com": "outside its domains"} {
		rogue := theirs.ring(identity, ours.Certificate)
		wantError(t, open(a, noon, identity, must(rogue.Seal(noon, alice, NewKey(PCK)))), ErrUntrusted, want)
	}
}

func TestHostOf(t *testing.T) {
	for identity, want := range map[string]string{
		"sip:a@example.org:5060;user=phone": "example.org", "a@example.org.": "example.org",
		"sips:example.org": "example.org", "example.org:443": "example.org", "sip:a@[::1]:5060": "[::1]", "": "",
	} {
		if got := hostOf(identity); got != want {
			t.Errorf("hostOf(%q) = %q, want %q", identity, got, want)
		}
	}
}

func TestCertificatesLapseAndAreReplaced(t *testing.T) {
	data := must(home().ring(alice).Seal(noon, bob, NewKey(GMK)))
	lapsed, revoked, successor := home(), home().Certificate, foreign()
	lapsed.ValidTo, revoked.Revoked, successor.URI = noon.Add(-time.Hour), true, home().URI

	wantError(t, open(lapsed.ring(bob), noon, alice, data), ErrUntrusted, "valid at")
	recipient := home().ring(bob, revoked, home().Certificate)
	wantError(t, open(recipient, noon, alice, data), ErrUntrusted, "revoked")
	wantError(t, recipient.Ready(noon), ErrUntrusted)

	recipient = home().ring(bob)
	wantError(t, recipient.Add([]Certificate{successor.Certificate}, nil), nil)
	wantError(t, open(recipient, noon, alice, data), ErrKeyPeriod)
	wantError(t, recipient.Add(nil, successor.issue(bob, noon)), nil)
	wantError(t, open(recipient, noon, alice, data), ErrAuthentication, successor.Fingerprint())
	wantError(t, open(recipient, noon, alice, must(successor.ring(alice).Seal(noon, bob, NewKey(PCK)))), nil)
}

func TestInspectRemembersNothingAndNeedsNoSender(t *testing.T) {
	sender, recipient := home().ring(alice), home().ring(bob)
	data := must(sender.Seal(noon, bob, NewKey(PCK)))
	if got := must(recipient.Inspect(noon, "", data)); got.From != alice {
		t.Errorf("from %q", got.From)
	}
	wantError(t, open(recipient, noon, alice, data), nil)
	sender.hide = true
	_, err := recipient.Inspect(noon, "", must(sender.Seal(noon, bob, NewKey(PCK))))
	wantError(t, err, ErrWrongSender, "hides")
}

func TestMisuseIsExplained(t *testing.T) {
	sender := home().ring(alice)
	seal := func(to string, t KeyType, p Parameters) error {
		key := NewKey(t)
		key.Parameters = p
		_, err := sender.Seal(noon, to, key)
		return err
	}
	config := func(cfg Config) error { _, err := NewKeyring(cfg); return err }
	restore := func(id KeyID, secret, rand int) error {
		_, err := RestoreKey(id, make([]byte, secret), make([]byte, rand))
		return err
	}
	_, errZero := sender.Seal(noon, bob, Key{})
	_, errMaster := IssueUserKeys(home().Certificate, foreign().encryption, home().authentication, alice, 1)
	for want, err := range map[string]error{
		"the key is empty":        errZero,
		"master keys are not":     errMaster,
		"the recipient is empty":  seal("", PCK, Parameters{}),
		"control character":       seal("a\r\nb", PCK, Parameters{}),
		"at most 1024":            seal(strings.Repeat("a", 1<<16), PCK, Parameters{}),
		"only a GMK has groups":   seal(bob, PCK, Parameters{Groups: []string{"g"}}),
		"at most 255 groups":      seal(bob, GMK, Parameters{Groups: make([]string, 256)}),
		"shorten":                 seal(bob, GMK, Parameters{Text: strings.Repeat("a", 1<<16)}),
		"cannot be sent":          seal(bob, GMK, Parameters{Expiry: time.Unix(0, 0)}),
		"the identity is empty":   config(Config{}),
		"must not be negative":    config(Config{Identity: bob, ClockSkew: -1}),
		"do not belong":           config(Config{Identity: bob, Keys: sender.held.keys}),
		"the key period must":     config(Config{Identity: bob, Certificates: []Certificate{{}}}),
		"lacks a public key":      config(Config{Identity: bob, Certificates: []Certificate{{KeyPeriod: month}}}),
		"has no user keys":        must(NewKeyring(Config{Identity: bob})).Ready(noon),
		"key of type 15":          restore(0xf0000000, 16, 16),
		"the key has 32 octets":   restore(0, 32, 16),
		"the RAND has 256 octets": restore(0, 16, 256),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error = %v, want %q", err, want)
		}
	}
}

func TestSecretsAreNeverShown(t *testing.T) {
	key, ring := NewKey(PCK), home().ring(alice)
	user := ring.held.keys[0]
	type hidden struct {
		key  Key
		user *UserKeys
	}
	var out bytes.Buffer
	for _, value := range []any{key, &key, Opened{Key: key}, ring, user, *user, hidden{key, user}, home().encryption, home().authentication} {
		for verb := range strings.FieldsSeq("%v %+v %#v %s %q %x %d") {
			fmt.Fprintf(&out, verb, value)
		}
		out.Write(must(json.Marshal(value)))
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
	}
	rsk, ssk, _ := user.Secrets()
	for _, secret := range [][]byte{key.Secret(), rsk[1:], ssk, home().encryption.Bytes(), home().authentication.Bytes()} {
		for verb := range strings.FieldsSeq("%s %x %d") {
			if strings.Contains(out.String(), strings.Trim(fmt.Sprintf(verb, secret[:12]), "[]")) {
				t.Errorf("a secret appears as %s", verb)
			}
		}
	}
}

func BenchmarkSeal(b *testing.B) {
	sender := home().ring(alice)
	for b.Loop() {
		must(sender.Seal(noon, bob, NewKey(PCK)))
	}
}

func BenchmarkOpen(b *testing.B) {
	data, recipient := must(home().ring(alice).Seal(noon, bob, NewKey(PCK))), home().ring(bob)
	b.Run("good", func(b *testing.B) {
		for b.Loop() {
			must(recipient.Inspect(noon, alice, data))
		}
	})
	b.Run("forged", func(b *testing.B) {
		forged := bytes.Clone(data)
		forged[len(forged)-eccsi.SignatureSize] ^= 1
		for b.Loop() {
			wantError(b, open(recipient, noon, alice, forged), ErrAuthentication)
		}
	})
}
