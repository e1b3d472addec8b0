package config

import (
	"encoding"
	"reflect"
	"regexp"
	"slices"
	"testing"
)

// The compiler reads no tags, so a slip in one would show only in use.
func TestDeclarationsAreWellFormed(t *testing.T) {
	tags := regexp.MustCompile(`^yaml:"[a-z0-9_]+"( flag:"[a-z0-9-]+")?( file:"(in|out)put")?( identity:"true")?( help:"[^"<>]*(<[^"<>]+>)?[^"<>]*")?$`)
	for i, s := range All {
		field := reflect.TypeFor[Settings]().Field(s.field)
		isText := field.Type == reflect.TypeFor[string]()
		switch {
		case !tags.MatchString(string(field.Tag)):
			t.Errorf("%s: the tags do not match %v", field.Name, tags)
		case !slices.Contains([]Section{Output, Network, Media, Security, Sound, Phone}, s.Section):
			t.Errorf("%s: there is no section %q", field.Name, s.Section)
		case slices.ContainsFunc(All[:i], func(other Setting) bool { return other.Key == s.Key || s.Name != "" && other.Name == s.Name }):
			t.Errorf("%s: the key or the flag is taken", field.Name)
		case s.isPath && !isText:
			t.Errorf("%s: a file must be a string", field.Name)
		case s.Name != "" && !isText && !reflect.PointerTo(field.Type).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
			t.Errorf("%s: %v cannot be read from a flag; take a type from values.go", field.Name, field.Type)
		case s.Help != "" && field.Type != reflect.TypeFor[Switch]() && !slices.Contains([]byte(s.Help), '`'):
			t.Errorf("%s: the help names no <VALUE>, so the flag would take none", field.Name)
		}
	}
}

// named returns settings in which each string is its own key.
func named(t *testing.T) (settings Settings) {
	t.Helper()
	for _, s := range All {
		if s.in(&settings).Kind() == reflect.String {
			if err := s.Set(&settings, s.Key); err != nil {
				t.Fatal(err)
			}
		}
	}
	return settings
}

func TestOnlyFilesThatAreReadAreInputs(t *testing.T) {
	settings := named(t)
	settings.TLSCA = ""
	inputs := settings.Inputs()
	for path, want := range map[string]bool{
		"play": true, "keys": true, "tls_cert": true, "tls_key": true, "kms_ca": true, "": false, "record": false, "pcap": false, "input": false,
	} {
		if slices.Contains(inputs, path) != want {
			t.Errorf("%q is wrongly among, or missing from, %q", path, inputs)
		}
	}
}

func TestOnlyTheIdentityIsCopied(t *testing.T) {
	from := named(t)
	from.Listen.OrLoopback(5060)
	from.ListenTLS.OrLoopback(5061)
	from.Metrics.OrLoopback(9090)
	for _, secret := range []encoding.TextUnmarshaler{&from.Password, &from.AccessToken} {
		if err := secret.UnmarshalText([]byte("hunter2")); err != nil {
			t.Fatal(err)
		}
	}
	var got Settings
	got.CopyIdentity(from)
	for key, want := range map[string]bool{
		"id": true, "username": true, "mcptt_id": true, "client_id": true, "password": true, "access_token": true, "listen": true, "listen_tls": true,
		"registrar": false, "keys": false, "metrics": false,
	} {
		s := All[slices.IndexFunc(All, func(s Setting) bool { return s.Key == key })]
		if copied := !s.in(&got).IsZero(); copied != want {
			t.Errorf("%s: copied is %v, want %v", key, copied, want)
		}
	}
}
