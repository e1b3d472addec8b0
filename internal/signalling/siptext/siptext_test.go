package siptext

import (
	"slices"
	"strings"
	"testing"
)

func TestParseIsLenient(t *testing.T) {
	m, ok := Parse([]byte("INVITE sip:bob@b SIP/2.0\nv: SIP/2.0/UDP a;Branch=one, SIP/2.0/UDP b;branch=two\n" +
		"f: \"A \\\" <x>\"\n\t<sip:alice@a;user=phone>;tag=7\nTO : sip:bob@b;tag=8\nm: <sip:c@b;isfocus>\nCSeq: 12  INVITE\nl: 4\n\nbodyrest"))
	if !ok {
		t.Fatal("it is no message")
	}
	number, method := m.CSeq()
	branch, _ := m.Parameter("via", "branch")
	tag, _ := m.Parameter("from", "tag")
	_, isFocus := m.Parameter("contact", "isfocus")
	got := []string{m.Method, m.URI, m.Address("from"), tag, m.Address("to"), branch, method, string(m.Body)}
	if want := strings.Fields("INVITE sip:bob@b sip:alice@a 7 sip:bob@b one INVITE body"); !slices.Equal(got, want) || number != 12 || !isFocus {
		t.Errorf("got %q, CSeq %d, focus %v", got, number, isFocus)
	}
	if m, ok = Parse([]byte("SIP/2.0 486 Busy Here\r\n\r\n")); !ok || m.Status != 486 || m.Reason != "Busy Here" {
		t.Errorf("got %+v", m)
	}
	for _, text := range []string{"", "GET / HTTP/1.1\r\n\r\n", "SIP/2.0 9999 No\r\n\r\n", "\x80\x00 SIP/2.0\r\n"} {
		if _, ok := Parse([]byte(text)); ok {
			t.Errorf("%q is taken for SIP", text)
		}
	}
}

func TestFrameSize(t *testing.T) {
	const start = "OPTIONS sip:a SIP/2.0\r\n"
	for fields, body := range map[string]int{
		"Via: x":                      0,
		"CONTENT-LENGTH : 5":          5,
		"l:\r\n 7\r\nl: 9":            7,
		"l: none\r\nl: 9 ":            9,
		"Subject: l: 3\r\n l: 4":      0,
		"Subject: a\n\nb\r\nl: 2":     2,
		"l: 999999999999999999999999": 1<<30 - 1,
	} {
		head := start + fields + "\r\n\r\n"
		if got := FrameSize([]byte(head + "l: 1")); got != len(head)+body {
			t.Errorf("%q has a body of %d, want %d", fields, got-len(head), body)
		}
		if got := FrameSize([]byte(head[:len(head)-1])); got != 0 {
			t.Errorf("%q has the size %d before it is whole", fields, got)
		}
	}
	for _, keepAlive := range []string{Ping, Pong} {
		if got := FrameSize([]byte(keepAlive + start)); got != len(keepAlive) {
			t.Errorf("%q has the size %d", keepAlive, got)
		}
	}
}
