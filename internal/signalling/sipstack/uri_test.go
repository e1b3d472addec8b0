package sipstack

import (
	"strings"
	"testing"
)

func TestParseURI(t *testing.T) {
	for _, c := range []struct{ text, whole, name string }{
		{" bob@example.org ", "sip:bob@example.org", "sip:bob@example.org"},
		{"<SIP:Bob@Example.ORG:5062;transport=tcp>", "sip:Bob@Example.ORG:5062;transport=tcp", "sip:Bob@example.org"},
		{"sips:bob@example.org", "sips:bob@example.org", "sip:bob@example.org"},
		{"bob@[2001:db8::1]:5060", "sip:bob@[2001:db8::1]:5060", "sip:bob@[2001:db8::1]"},
		{"127.0.0.1:5060", "sip:127.0.0.1:5060", "sip:127.0.0.1"},
		{"tel:+15550100", "tel:+15550100", "tel:+15550100"},
	} {
		uri := mustURI(c.text)
		equal(t, c.text, uri.String(), c.whole)
		equal(t, "its name", uri.Name(), c.name)
	}
	for _, text := range []string{
		"", "sip:", "bob@", "bob smith@example.org", "http://example.org", "sip:bob@example.org:70000",
		"sip:bob@example.org?Route=x", "sip:bob@example.org\r\nInjected: 1", "sip:bob@example.org>;tag=1",
	} {
		_, err := ParseURI(text)
		mentions(t, err, "is not a SIP address")
	}
}

func TestPasswordInURIIsNotRepeated(t *testing.T) {
	for _, text := range []string{"sip:bob:hunter2@example.org", "bob:hunter2@example.org", "sip:bob:hunter2 @example.org"} {
		_, err := ParseURI(text)
		mentions(t, err, "must not hold a password")
		equal(t, "whether the error shows it", strings.Contains(err.Error(), "hunter2"), false)
	}
}

func FuzzParseURI(f *testing.F) {
	f.Add("<sips:bob@[2001:db8::1]:5061;transport=tls;lr>")
	f.Add("tel:+15550100;phone-context=example.org")
	f.Fuzz(func(t *testing.T, text string) {
		if uri, err := ParseURI(text); err == nil && (uri.IsZero() || strings.ContainsAny(uri.String(), "<> \r\n")) {
			t.Errorf("%q is written as %q", text, uri)
		}
	})
}
