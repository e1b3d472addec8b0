package scenario

import "testing"

func TestHowSIPIsShownOnTheLadder(t *testing.T) {
	for message, want := range map[string]string{
		"INVITE sip:bob@b;transport=tcp SIP/2.0\r\n\r\n":    "INVITE sip:bob@b",
		"BYE sip:bob@b SIP/2.0\r\n\r\n":                     "BYE sip:bob@b",
		"SIP/2.0 486 Busy Here\r\ncseq:  1  INVITE\r\n\r\n": "486 Busy Here (INVITE)",
		"SIP/2.0 200\r\n\r\nCSeq: 1 BODY\r\n":               "200",
		"\r\n\r\n":                                          "",
		"\x80\x00 SIP/2.0\r\n":                              "",
	} {
		if o := sipObservation(message); o.text != want || (o.name == "") != (want == "") {
			t.Errorf("%q is %q, shown as %q; want %q", message, o.name, o.text, want)
		}
	}
}
