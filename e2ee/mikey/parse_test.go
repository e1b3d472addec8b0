package mikey

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"
)

func checkEachOctet(t *testing.T, recipient *Keyring, now time.Time, from string, data []byte) {
	t.Helper()
	for i := range data {
		changed := bytes.Clone(data)
		changed[i] ^= 1 << (i % 8)
		if open(recipient, now, from, changed) == nil {
			t.Errorf("accepted with octet %d changed", i)
		}
		wantError(t, open(recipient, now, from, data[:i]), ErrMalformed)
	}
	wantError(t, open(recipient, now, from, append(bytes.Clone(data), 0)), ErrMalformed, "1 octets follow")
}

func TestEachChangedOctetFails(t *testing.T) {
	sender, recipient := home().ring(alice), home().ring(bob)
	for _, keyType := range []KeyType{PCK, GMK} {
		sender.hide = keyType == GMK
		data := must(sender.Seal(noon, bob, NewKey(keyType)))
		checkEachOctet(t, recipient, noon, alice, data)
		wantError(t, open(recipient, noon, alice, data), nil)
	}
}

func adding(kind payloadType, body ...byte) func([]payload) []payload {
	return func(p []payload) []payload { return append(p, payload{kind, body}) }
}

func withPolicy(entries ...byte) func([]payload) []payload {
	return adding(payloadPolicy, appendSized([]byte{7, protocolSRTP}, entries)...)
}

func setting(index, offset int, value byte) func([]payload) []payload {
	return func(p []payload) []payload { p[index].body[offset] = value; return p }
}

func patching(offset int, value byte) func([]byte) []byte {
	return func(b []byte) []byte { b[(offset+len(b))%len(b)] = value; return b }
}

// withMap replaces #CS and the map type, and adds the map.
func withMap(fields ...byte) func([]byte) []byte {
	return func(b []byte) []byte { return slices.Replace(b, 8, 10, fields...) }
}

type variant struct {
	name   string // for a refusal, a part of the error
	change func([]payload) []payload
	patch  func([]byte) []byte
	want   error
}

var variants = []variant{
	{"any order", func(p []payload) []payload { slices.Reverse(p); return p }, nil, nil},
	{"V set", nil, patching(3, 0x81), nil},
	{"SRTP-ID map", nil, withMap(1, mapSRTP, 0, 1, 2, 3, 4, 0, 0, 0, 0), nil},
	{"GENERIC-ID map", nil, withMap(1, mapGeneric, 0, 0, 0x81, 0, 0, 10, 1, 2, 3, 4, 0, 0, 0, 0, 0, 0, 1, 9), nil},
	{"GENERIC-ID map without sessions", nil, withMap(0, mapGeneric), nil},
	{"NTP time", setting(atTime, 0, timeNTP), nil, nil},
	{"long, group and unknown policy values", withPolicy(0, 2, 0, 6, 2, 1, 4, 13, 2, 0, 9, 99, 0), nil, nil},
	{"unknown extension", adding(payloadExtension, 99, 0, 1, 0), nil, nil},
	{"SAKKE-to-self", adding(payloadExtension, extensionSAKKEToSelf, 0, 1, 0), nil, nil},
	{"obsolete key parameters", adding(payloadExtension, extensionKeyParameters, 0, 2, 2, 0), nil, nil},
	{"another role", adding(payloadIdentity, 3, identityURI, 0, 1, 'a'), nil, nil},

	{"version is 2", nil, patching(0, 2), ErrUnsupported},
	{"data type is 0", nil, patching(1, 0), ErrUnsupported},
	{"PRF is 0", nil, patching(3, 0), ErrUnsupported},
	{"map type is 3", nil, withMap(0, 3), ErrUnsupported},
	{"type is 3", setting(atTime, 0, 3), nil, ErrUnsupported},
	{"IDR: type is 0", setting(atInitiator, 1, 0), nil, ErrUnsupported},
	{"parameter set is 2", setting(atSAKKE, 0, 2), nil, ErrUnsupported},
	{"ID scheme is 1", setting(atSAKKE, 1, 1), nil, ErrUnsupported},
	{"SIGN: type is 1", nil, patching(-2, 0x10), ErrUnsupported},
	{"KEMAC", adding(1), nil, ErrUnsupported},
	{"cipher is 1, but must be 6 (AES-GCM)", withPolicy(0, 1, 1), nil, ErrUnsupported},
	{"cipher is 18446744073709551615", withPolicy(0, 9, 1, 0, 0, 0, 0, 0, 0, 0, 6), nil, ErrUnsupported},
	{"key length is 32", withPolicy(1, 1, 32), nil, ErrUnsupported},
	{"SRTP encryption is 0", withPolicy(7, 1, 0), nil, ErrUnsupported},

	{"an empty map has 1", nil, withMap(1, mapEmpty), ErrMalformed},
	{"without a signature", adding(0), nil, ErrMalformed},
	{"1 of the 5 octets of cipher", withPolicy(0, 5, 6), nil, ErrMalformed},
	{"the length is 272", setting(atSAKKE, 3, 0x10), nil, ErrMalformed},
	{"the length is 32", nil, patching(-1, 32), ErrMalformed},
	{"IDRi comes twice", adding(payloadIdentity, roleHiddenInitiator, identityURI, 0, 0), nil, ErrMalformed},
	{"at most 16384", adding(payloadExtension, appendSized([]byte{99}, make([]byte, MaxMessageSize))...), nil, ErrMalformed},
	{"needs at least 16", func(p []payload) []payload { p[atRAND].body = []byte{1, 0}; return p }, nil, ErrMalformed},

	{"not encrypted for", func(p []payload) []payload { p[atSAKKE].body[270] ^= 1; return p }, nil, ErrAuthentication},
	{"\\x1b", setting(atResponderKMS, 4, 0x1b), nil, ErrUntrusted},
	{"\\x1b", setting(atInitiatorKMS, 4, 0x1b), nil, ErrUntrusted},
	{"\\x1b", setting(atResponder, 4, 0x1b), nil, ErrWrongRecipient},
}

func TestSignedVariants(t *testing.T) {
	recipient := home().ring(bob)
	for _, v := range variants {
		t.Run(v.name, func(t *testing.T) {
			wantError(t, open(recipient, noon, alice, craft(NewKey(PCK), v.change, v.patch)), v.want, v.name)
		})
	}
	for i, name := range required {
		missing := craft(NewKey(PCK), func(p []payload) []payload { return slices.Delete(p, i, i+1) }, nil)
		wantError(t, open(recipient, noon, alice, missing), ErrMalformed, name+": the payload is missing")
		twice := craft(NewKey(PCK), func(p []payload) []payload { return append(p, p[i]) }, nil)
		wantError(t, open(recipient, noon, alice, twice), ErrMalformed, name+" comes twice")
	}
	rare := craft(NewKey(GMK), withPolicy(policyROCRate, 1, 9), withMap(1, mapSRTP, 0, 1, 2, 3, 4, 0, 0, 0, 0))
	wantError(t, open(recipient, noon, alice, rare), ErrUnsupported, "ROC")
}

func TestSignatureIsCheckedBeforeDecapsulation(t *testing.T) {
	recipient := home().ring(bob)
	recipient.held.keys[0].receiver = nil // to use it would panic
	data := must(home().ring(alice).Seal(noon, bob, NewKey(PCK)))
	data[len(data)-200] ^= 1
	wantError(t, open(recipient, noon, alice, data), ErrAuthentication, "signature")
}

func TestKeyParameters(t *testing.T) {
	status := func(v byte) func([]byte) []byte { return patching(4, v) }
	for _, tc := range []struct {
		keyType   KeyType
		plaintext func([]byte) []byte
		want      error
		warnings  int
	}{
		{GMK, status(0), nil, 1},
		{GMK, status(2), ErrRevoked, 0},
		{GMK, status(3), nil, 0},
		{PCK, status(0), ErrRevoked, 0},
		{PCK, patching(0, byte(CSK)), ErrMalformed, 0},
		{PCK, func(b []byte) []byte { return b[:9] }, ErrMalformed, 0},
		{GMK, patching(-1, 1), ErrMalformed, 0},
		{GMK, func(b []byte) []byte { return append(b, 1, 2) }, nil, 0},
		{GMK, func(b []byte) []byte { return appendSized([]byte{0x78}, b) }, nil, 0},
	} {
		key := NewKey(tc.keyType)
		sealed := must(key.sealParameters(noon, key.bundleID(bob), tc.plaintext(must(key.encodeParameters(StatusNotRevoked)))))
		data := craft(key, func(p []payload) []payload {
			return append(p[:atParameters], payload{payloadExtension, appendSized([]byte{extensionKeyParameters}, sealed)})
		}, nil)
		got, err := home().ring(bob).Open(noon, alice, data, tc.keyType)
		wantError(t, err, tc.want)
		if len(got.Warnings) != tc.warnings || (err != nil) != (got.Key.Secret() == nil) {
			t.Errorf("got %+v, %v", got, err)
		}
	}
	const atSequence, atKeyID = 13, 31
	recipient := home().ring(bob)
	wantError(t, open(recipient, noon, alice, craft(NewKey(GMK), setting(atParameters, atSequence, 1), nil)), ErrAuthentication, "do not decrypt")
	wantError(t, open(recipient, noon, alice, craft(NewKey(GMK), setting(atParameters, atKeyID, 0xff), nil)), ErrMalformed, "those of key")
}

// checkFields demands that fields follow each other and are safe to show. It
// returns how many octets they cover.
func checkFields(t *testing.T, fields []Field) (covered int) {
	t.Helper()
	for _, f := range fields {
		if f.Offset != covered || f.Value == "" || strings.ContainsFunc(f.Value, unicode.IsControl) {
			t.Fatalf("after %d octets comes %+v", covered, f)
		}
		covered += f.Size
	}
	return covered
}

func TestExplainCoversEveryOctet(t *testing.T) {
	data := craft(NewKey(GMK), withPolicy(0, 1, 6), nil)
	fields := must(Explain(noon, data))
	if covered := checkFields(t, fields); covered != len(data) {
		t.Errorf("%d of %d octets are explained", covered, len(data))
	}
	for _, want := range []Field{
		{12, 8, "T", "time", "2030-01-15T12:00:00.123456789Z"},
		{43, len(alice), "IDR", "URI", `"` + alice + `"`},
		{len(data) - 132, 1, "SP", "cipher", "6 (AES-GCM)"},
	} {
		if !slices.Contains(fields, want) {
			t.Errorf("%+v is not among %+v", want, fields)
		}
	}
	fields, err := Explain(noon, data[:50])
	wantError(t, err, ErrMalformed, "IDR: cut short at offset 43, with 7 of the 21 octets of URI")
	if checkFields(t, fields) != 43 {
		t.Errorf("before the fault: %+v", fields)
	}
}

func FuzzOpen(f *testing.F) {
	// Workers draw keys of their own, so none of them can open a seed, but
	// each gets as far as the signature.
	recipient, signed := home().ring(bob), [][]byte{craft(NewKey(GMK), nil, nil)}
	for _, v := range variants {
		signed = append(signed, craft(NewKey(PCK), v.change, v.patch))
	}
	for _, data := range signed {
		f.Add(data)
	}
	reasons := []error{
		ErrMalformed, ErrUnsupported, ErrStale, ErrUntrusted, ErrWrongRecipient, ErrWrongSender, ErrKeyPeriod, ErrAuthentication,
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		fields, err := Explain(noon, data)
		if covered := checkFields(t, fields); err == nil && covered != len(data) {
			t.Errorf("%d of %d octets are explained", covered, len(data))
		}
		_, err = recipient.Inspect(noon, alice, data)
		switch {
		case err == nil && !slices.ContainsFunc(signed, func(s []byte) bool { return bytes.Equal(s, data) }):
			t.Error("a message that nobody signed opens")
		case err != nil && !slices.ContainsFunc(reasons, func(reason error) bool { return errors.Is(err, reason) }):
			t.Errorf("error without a reason: %v", err)
		case err != nil && strings.ContainsFunc(err.Error(), unicode.IsControl):
			t.Errorf("error with a control character: %q", err)
		}
	})
}

// FuzzParameters covers what only a sender with valid keys can reach.
func FuzzParameters(f *testing.F) {
	key := NewKey(GMK)
	key.Parameters = Parameters{Activation: noon, Text: "text", Groups: []string{"a", "b"}}
	f.Add(must(key.encodeParameters(StatusNotRevoked)))
	f.Fuzz(func(t *testing.T, plaintext []byte) {
		p, _, err := decodeParameters(GMK, plaintext)
		if err != nil {
			return
		}
		again, _, err := decodeParameters(GMK, must(Key{Parameters: p}.encodeParameters(StatusNotRevoked)))
		if err != nil || again.Text != p.Text || !slices.Equal(again.Groups, p.Groups) || !again.Expiry.Equal(p.Expiry) {
			t.Errorf("%+v became %+v, %v", p, again, err)
		}
	})
}
