package e2ee

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

func TestNewKey(t *testing.T) {
	for _, tc := range []struct {
		number, size int
		ok           bool
	}{
		{0, 16, true},
		{1, 32, true},
		{4095, 32, true},
		{0, 32, false},
		{1, 16, false},
		{1, 33, false},
		{-1, 32, false},
		{4096, 32, false},
	} {
		if _, err := NewKey(tc.number, make([]byte, tc.size)); (err == nil) != tc.ok {
			t.Errorf("NewKey(%d, %d octets): %v", tc.number, tc.size, err)
		}
	}
}

func TestFingerprint(t *testing.T) {
	secret := make([]byte, TrafficKeySize)
	for i := range secret {
		secret[i] = byte(i)
	}
	key := must(NewKey(1, secret))
	clear(secret) // the key holds a copy
	// Computed with "openssl kdf".
	if got, want := key.Fingerprint(), "6b00e5b1"; got != want {
		t.Errorf("Fingerprint() = %s, want %s", got, want)
	}
	if got := (Key{}).Fingerprint(); got != "" {
		t.Errorf("the zero key has fingerprint %s", got)
	}
}

func TestSecretIsNeverShown(t *testing.T) {
	key := testKey(1, 'Z')
	type hidden struct {
		key  Key
		keys []Key
	}
	var out bytes.Buffer
	profile := profileOf(key)
	for _, value := range []any{key, &key, Config{Keys: []Key{key}}, hidden{key, []Key{key}}, profile, must(profile.Begin(epoch))} {
		for verb := range strings.FieldsSeq("%v %+v %#v %s %q %x %d %p") {
			fmt.Fprintf(&out, verb, value)
		}
		out.Write(must(json.Marshal(value)))
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
	}
	for _, spelling := range []string{"ZZZZZZ", "5a5a5a5a5a", "90 90 90 90", "0x5a, 0x5a, 0x5a", "WlpaWlpa"} {
		if strings.Contains(out.String(), spelling) {
			t.Errorf("the secret appears as %q", spelling)
		}
	}
}

func TestPolicyText(t *testing.T) {
	for policy, name := range map[Policy]string{Off: "off", Optional: "optional", Required: "required"} {
		var back Policy
		wantError(t, back.UnmarshalText([]byte(name)), nil)
		if text := must(policy.MarshalText()); string(text) != name || back != policy {
			t.Errorf("%s marshals to %s and unmarshals to %v", name, text, back)
		}
	}
	for _, text := range []string{"", "on", "require"} {
		policy := Required
		if err := policy.UnmarshalText([]byte(text)); err == nil || policy != Required {
			t.Errorf("%q gives %v, %v", text, policy, err)
		}
	}
	if _, err := Policy(3).MarshalText(); err == nil {
		t.Error("Policy(3) marshals")
	}
}
