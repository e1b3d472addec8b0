package sipstack

import (
	"bufio"
	"bytes"
	"log/slog"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/tetraphone/tetraphone/internal/signalling/siptext"
)

func TestMalformedMessagesAreCountedAndHarmless(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		_, caller, _ := b.incomingCall()
		invite := func(fields ...string) string { return b.peer.invite().with(fields...).String() }
		for i, c := range []struct{ data, warning string }{ // with no warning it is dropped
			{"\x16\x03\x01 no SIP at all", ""},
			{"INVITE sip:us@example.org SIP/2.0\r\n", ""},
			{strings.ReplaceAll(invite(), "\r\n", "\n"), ""},
			{invite("Via:"), ""},
			{invite(b.peer.via() + strings.Repeat(";p=1", 200)), ""},
			{invite("Call-ID: a\nInjected: 1"), ""},
			{invite("Subject: \x1b[2J"), ""},
			{b.peer.response(b.peer.invite(), 200).with("CSeq:").String(), ""},
			{b.peer.response(b.peer.invite(), 99).String(), ""},
			{b.peer.request("ACK").with("From:").String(), ""},
			{invite("Call-ID: a\rInjected: 1"), "malformed"},
			{invite("CSeq: one INVITE"), "malformed"},
			{invite("From:"), "is missing"},
			{invite("CSeq: 1 BYE"), "another method"},
			{invite("Call-ID: a", "i: b"), "more than one Call-ID"},
			{invite("Content-Length: 0", "l: 5"), "more than one Content-Length"},
			{invite("Content-Length: 999"), "shorter than Content-Length"},
			{strings.Replace(invite(), "SIP/2.0\r\n", "SIP/7.0\r\n", 1), "version"},
			{b.peer.request("MESSAGE").withBody(TypeMultipart+";boundary=b", "--b").String(), "cut short"},
			{b.peer.request("MESSAGE").withBody(TypeMultipart, "no boundary").String(), "boundary"},
		} {
			b.peer.write(c.data)
			if c.warning != "" {
				if warning := b.peer.expect("400").get("Warning"); !strings.Contains(warning, c.warning) {
					t.Errorf("the warning is %q, want one with %q", warning, c.warning)
				}
			}
			b.peer.expectSilence(0)
			equal(t, "the count after "+c.data, b.Stats(), Stats{Malformed: int64(i + 1)})
		}
		caller.expectAlive()
		equal(t, "the number handed over", len(b.requests), 0)
	})
}

func TestInviteNeedsAContact(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		b.peer.send(b.peer.invite().with("Contact:"))
		b.peer.expect("400")
	})
}

func TestUnusualButValidRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		b.peer.write("\r\n\r\n") // a keep-alive
		b.peer.write("\r\nINVITE urn:service:sos SIP/2.0\r\n" +
			"v: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bKa\r\n" +
			"f: \"A, B\" <tel:+15550100>;TAG=a\r\nt: sip:us@example.org\r\ni: unusual\r\ncseq:  7   INVITE\r\n" +
			"m: <sip:peer@192.0.2.2>;+g.3gpp.icsi-ref=\"urn%3Aa,urn%3Ab\";IsFocus\r\n" +
			"Subject: folded\r\n  over lines\r\nc: application/sdp\r\nl: 5\r\n\r\nv=0\r\nand what lies beyond the length")
		r := await(t, b.requests)
		equal(t, "the target", r.Target.String(), "urn:service:sos")
		equal(t, "the caller", r.From.String(), "tel:+15550100")
		equal(t, "the subject", r.Headers.Get("subject"), "folded over lines")
		equal(t, "whether it is the focus", r.Contact().Has("isfocus"), true)
		equal(t, "the offer", string(r.Body.SDP()), "v=0\r\n")
		equal(t, "the count", b.Stats(), Stats{})
	})
}

// sipgo's transport logs stray responses, and whole messages that it cannot parse.
func TestNoMessageReachesALog(t *testing.T) {
	var ours, others bytes.Buffer
	verbose := &slog.HandlerOptions{Level: slog.LevelDebug}
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(&others, verbose)))
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{Logger: slog.New(slog.NewTextHandler(&ours, verbose))})
		const key = "inline:THEKEY"
		b.peer.write(key + "\r\n\r\n")
		b.peer.send(b.peer.invite().withSDP(key).with("CSeq: " + key))
		b.peer.send(b.peer.response(b.peer.invite(), 200).withSDP(key))
		b.peer.expect("400")
		settle()
	})
	equal(t, "the default log", others.String(), "")
	equal(t, "the number of lines in ours", strings.Count(ours.String(), "malformed SIP message"), 2)
	equal(t, "whether the key is in it", strings.Contains(ours.String(), "THEKEY"), false)
}

// A program that uses sipgo besides us must find its settings as it left them.
func TestSipgosGlobalsAreLeftAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		b.outgoingCall()
		equal(t, "the limits", [...]int{sip.UDPMTUSize, sip.ParseMaxMessageLength}, [...]int{1500, 65535})
		equal(t, "the timers", [...]time.Duration{sip.T1, sip.T2, sip.Timer_B}, [...]time.Duration{t1, t2, transactionLife})
	})
}

// FuzzReceive sends up to two messages to an endpoint that has a call up and
// another ringing. The words in capitals stand for what names those.
func FuzzReceive(f *testing.F) {
	const (
		via      = "Via: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bKf;rport\r\n"
		outside  = via + "From: <sip:a@b>;tag=1\r\nTo: <sip:us@example.org>\r\nCall-ID: c\r\nContact: <sip:a@192.0.2.2>\r\n"
		inDialog = via + "From: <sip:a@b>;tag=peer\r\nTo: OURS\r\nCall-ID: CALL\r\n"
		response = "Via: BRANCH\r\nFrom: <sip:a@b>;tag=1\r\nTo: <sip:c@d>;tag=2\r\nCall-ID: c\r\nCSeq: 1 INVITE\r\n"
	)
	f.Add("INVITE sip:us@h SIP/2.0\r\n"+outside+"CSeq: 1 INVITE\r\nRequire: 100rel\r\n\r\n", "CANCEL sip:us@h SIP/2.0\r\n"+outside+"CSeq: 1 CANCEL\r\n\r\n")
	f.Add("INVITE sip:us@h SIP/2.0\r\n"+outside+"CSeq: 1 INVITE\r\nRecord-Route: <sip:[::1]:5;lr>\r\nx: 90\r\nc: application/sdp\r\nl: 3\r\n\r\nv=0", "")
	f.Add("REGISTER sip:h SIP/2.0\r\n"+outside+"CSeq: 1 REGISTER\r\nAuthorization: Digest realm=\"r\", nonce=\"a.b.c\", nc=1\r\n\r\n", "")
	f.Add("INVITE sip:us@h SIP/2.0\r\n"+inDialog+"CSeq: 2 INVITE\r\n\r\n", "BYE sip:us@h SIP/2.0\r\n"+inDialog+"CSeq: 3 BYE\r\n\r\n")
	f.Add("SIP/2.0 183 X\r\n"+response+"Require: 100rel\r\nRSeq: 1\r\n\r\n", "SIP/2.0 200 OK\r\n"+response+"m: <sip:x@192.0.2.2>\r\nx: 90\r\n\r\n")
	f.Add("SIP/2.0 407 X\r\n"+response+"Proxy-Authenticate: Digest realm=\"r\", nonce=\"n\", qop=\"auth\"\r\n\r\n", "\r\n\r\n")
	f.Fuzz(func(t *testing.T, one, other string) {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{Resolver: &zone{}})
			_, caller, _ := b.incomingCall()
			b.dialOut(t.Context(), b.toPeer())
			names := strings.NewReplacer("OURS", caller.to, "CALL", caller.callID, "BRANCH", b.peer.expect("INVITE").get("Via"))
			b.peer = b.peerAt("192.0.2.3:5060")
			_, bystander := b.outgoingCall()
			for _, data := range []string{one, other} {
				b.receive(link{Flow: Flow{UDP, caller.addr}, endpoint: b.Endpoint}, []byte(names.Replace(data)))
				for settle(); len(b.requests) > 0; {
					go serveAnything(<-b.requests)
				}
			}
			for _, m := range caller.collect(time.Second) {
				if head := m.line + strings.Join(m.fields, ""); strings.ContainsAny(head, "\r\n") {
					t.Errorf("a line is broken in %q", m)
				}
			}
			b.peer.collect(0)
			bystander.expectAlive()
		})
	})
}

func serveAnything(r *Request) {
	switch {
	case r.Method != MethodInvite:
		_ = NewChallenger("r").Authenticate(r, "secret", "peer")
	case r.Ring(us, Ringing) == nil:
		accept(r)
	}
}

// FuzzSplitMessages checks that it does not matter in what pieces a stream arrives.
func FuzzSplitMessages(f *testing.F) {
	f.Add("A\r\nl : 2\r\n\r\nab\r\n\r\nB\r\nContent-Length:\r\n 0\r\n\r\nC\r\nl: 99999\r\n\r\n")
	f.Fuzz(func(t *testing.T, data string) {
		split := func(scanner *bufio.Scanner) (messages []string) {
			for scanner.Split(splitMessages); scanner.Scan(); {
				if message := scanner.Text(); message != siptext.Ping && message != siptext.Pong {
					messages = append(messages, message)
				}
			}
			return messages
		}
		whole := split(bufio.NewScanner(strings.NewReader(data)))
		dripped := split(bufio.NewScanner(iotest.OneByteReader(strings.NewReader(data))))
		equal(t, "what arrives octet by octet", strings.Join(dripped, "|"), strings.Join(whole, "|"))
	})
}
