package sipstack

import (
	"cmp"
	"crypto/md5"
	"crypto/sha256"
	"crypto/sha512"
	"errors"
	"fmt"
	"hash"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// proof is the parameters of a challenge, or of its answer.
type proof map[string]string

func readProof(field string) proof {
	p := proof{}
	for _, match := range regexp.MustCompile(`(\w+)=(?:"([^"]*)"|([^, ]*))`).FindAllStringSubmatch(field, -1) {
		p[match[1]] = match[2] + match[3]
	}
	return p
}

// response is RFC 7616 §3.4.1, written apart from the library that the package uses.
func (p proof) response(method, password string) string {
	digest := func(parts ...string) string {
		h := map[string]func() hash.Hash{"MD5": md5.New, "SHA-256": sha256.New, "SHA-512-256": sha512.New512_256}[cmp.Or(p["algorithm"], "MD5")]()
		h.Write([]byte(strings.Join(parts, ":")))
		return fmt.Sprintf("%x", h.Sum(nil))
	}
	secret, request := digest(p["username"], p["realm"], password), digest(method, p["uri"])
	if p["qop"] == "" {
		return digest(secret, p["nonce"], request)
	}
	return digest(secret, p["nonce"], p["nc"], p["cnonce"], p["qop"], request)
}

// expectProof checks that a request answers a challenge with our password.
func (m text) expectProof(t *testing.T, field string) proof {
	t.Helper()
	p, start := readProof(m.get(field)), strings.Fields(m.line)
	if p["username"] != "us" || p["uri"] != start[1] || p["response"] != p.response(start[0], "secret") {
		t.Errorf("%s is wrong in:\n%v", field, m)
	}
	return p
}

func challengeWith(params string) string {
	return `WWW-Authenticate: Digest realm="example.org", nonce="n", opaque="o"` + params
}

// sipgo looks only at the first challenge.
func TestStrongestChallengeIsAnswered(t *testing.T) {
	for _, c := range []struct {
		challenges     []string
		algorithm, qop string
	}{
		{[]string{""}, "", ""},
		{[]string{`, algorithm=MD5, qop="auth-int, auth"`}, "MD5", "auth"},
		{[]string{`, algorithm=MD5, qop="auth"`, `, algorithm=SHA-256, qop="auth"`}, "SHA-256", "auth"},
		{[]string{`, algorithm=SHA-512-256, qop="auth"`, `, algorithm=SHA-256, qop="auth"`}, "SHA-512-256", "auth"},
		{[]string{`, algorithm=AKAv1-MD5`, `, algorithm=MD5-sess`, `, algorithm=SHA-256, qop="auth-int"`, `, algorithm=MD5`}, "MD5", ""},
	} {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{})
			done := b.page(b.toPeer())
			request := b.peer.expect("MESSAGE").expect(t, "Authorization:")
			var fields []string
			for _, params := range c.challenges {
				fields = append(fields, challengeWith(params))
			}
			b.peer.reply(request, 401, fields...)
			again := b.peer.expect("MESSAGE").expect(t, "CSeq: 2 MESSAGE", "Call-ID: "+request.get("Call-ID"), "From: "+request.get("From"))
			p := again.expectProof(t, "Authorization")
			equal(t, "what was chosen", [...]string{p["algorithm"], p["qop"], p["opaque"]}, [...]string{c.algorithm, c.qop, "o"})
			b.peer.reply(again, 200)
			outcome(t, done, nil)
		})
	}
}

func TestProxyAndPeerBothChallenge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		c := b.dialOut(t.Context(), b.toPeer())
		b.peer.reply(b.peer.expect("INVITE"), 407, `Proxy-Authenticate: Digest realm="proxy", nonce="p", qop="auth"`)
		b.peer.expect("ACK")
		second := b.peer.expect("INVITE")
		equal(t, "the count", second.expectProof(t, "Proxy-Authorization")["nc"], "00000001")
		b.peer.reply(second, 401, challengeWith(""))
		b.peer.expect("ACK")
		third := b.peer.expect("INVITE")
		third.expectProof(t, "Authorization")
		equal(t, "the count", third.expectProof(t, "Proxy-Authorization")["nc"], "00000002")
		b.peer.reply(third, 200)
		b.peer.expect("ACK").expect(t, "CSeq: 3 ACK", "Authorization: "+third.get("Authorization"))
		outcome(t, c.setUp, nil)

		done := c.hangUp(t.Context())
		b.peer.reply(b.peer.expect("BYE"), 401, challengeWith(""))
		bye := b.peer.expect("BYE")
		bye.expectProof(t, "Authorization")
		b.peer.reply(bye, 200)
		outcome(t, done, nil)
	})
}

func TestWhoseChallengeInADialogIsAnswered(t *testing.T) {
	for name, c := range map[string]struct {
		field, challenger string
		answered          bool
	}{
		"the address that it was set up with": {"Contact: <sip:peer@192.0.2.2:5060>", "192.0.2.2:5060", true},
		"a route on that host":                {"Record-Route: <sip:192.0.2.2:5082;lr>", "192.0.2.2:5082", true},
		"no Contact on that host":             {"Contact: <sip:peer@192.0.2.2:5082>", "192.0.2.2:5082", false},
		"no route on another host":            {"Record-Route: <sip:192.0.2.7;lr>", "192.0.2.7:5060", false},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := simulated(t, Config{})
				challenger := b.peer
				if c.challenger != b.peer.addr.String() {
					challenger = b.peerAt(c.challenger)
				}
				call := b.dialOut(t.Context(), b.toPeer())
				b.peer.reply(b.peer.expect("INVITE"), 200, c.field)
				challenger.expect("ACK")
				outcome(t, call.setUp, nil)

				done := call.hangUp(t.Context())
				challenger.reply(challenger.expect("BYE"), 401, challengeWith(""))
				if !c.answered {
					mentions(t, await(t, done), c.challenger+" is not our registrar, proxy or server")
					challenger.expectSilence(time.Minute)
					return
				}
				bye := challenger.expect("BYE")
				bye.expectProof(t, "Authorization")
				challenger.reply(bye, 200)
				outcome(t, done, nil)
			})
		})
	}
}

func TestChallengeOnTheDialogsOwnConnectionIsAnswered(t *testing.T) {
	b := newBench(t, Config{Listen: anyLoopbackPort})
	b.connectPeer()
	c, _, _ := b.incomingCall("Contact: <" + b.newServer().uri(";transport=tcp").String() + ">")
	c.hangUp(t.Context())
	b.peer.reply(b.peer.expect("BYE"), 401, challengeWith(""))
	b.peer.expect("BYE").expectProof(t, "Authorization")
}

func TestChallengesEnd(t *testing.T) {
	for _, c := range []struct {
		params      string
		hasPassword bool
		requests    int
		cause       string
	}{
		{"", true, 2, "check the user name and the password"},
		{", stale=true", true, 5, "check the user name and the password"},
		{", algorithm=AKAv1-MD5", true, 1, "the server asks for IMS AKA"},
		{", algorithm=AKAv2-SHA-256", false, 1, "the server asks for IMS AKA"},
		{", algorithm=MD5-sess", true, 1, "the server asks for no authentication that we have"},
		{"", false, 1, "it asks for a password, and we have none"},
	} {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{})
			out := b.toPeer()
			if !c.hasPassword {
				out.From.Credentials = nil
			}
			done := b.page(out)
			for range c.requests {
				request := b.peer.expect("MESSAGE")
				equal(t, "whether there are several answers", len(request.all("Authorization")) > 1, false)
				b.peer.reply(request, 401, challengeWith(c.params))
			}
			mentions(t, await(t, done), "401 Phrase: "+c.cause)
			b.peer.expectSilence(time.Minute)
		})
	}
}

func TestPrintingHidesThePassword(t *testing.T) {
	if printed := fmt.Sprintf("%v %+v %#v", us, us, us); strings.Contains(printed, "secret") {
		t.Errorf("the password is in %s", printed)
	}
}

func TestChallenger(t *testing.T) {
	for i, algorithm := range []string{"MD5", "SHA-256"} {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{})
			challenger := NewChallenger("example.org")
			// try returns the next challenge, if there is one.
			try := func(p proof, password string, want error) proof {
				t.Helper()
				request := b.peer.request("REGISTER")
				if p != nil {
					p["uri"], p["cnonce"] = "sip:us@example.org", "c"
					request = request.with(fmt.Sprintf(
						`Authorization: Digest username=%q, realm=%q, nonce=%q, uri=%q, algorithm=%s, qop=auth, nc=%s, cnonce="c", response=%q`,
						p["username"], p["realm"], p["nonce"], p["uri"], p["algorithm"], p["nc"], p.response("REGISTER", password)))
				}
				b.peer.send(request)
				if err := challenger.Authenticate(await(t, b.requests), "secret", "peer", "peer@example.org"); !errors.Is(err, want) {
					t.Fatalf("with %v the error is %v, want %v", p, err, want)
				}
				if !errors.Is(want, ErrChallenged) {
					return nil
				}
				next := readProof(b.peer.expect("401").all("WWW-Authenticate")[i])
				next["username"], next["nc"] = "peer", "00000001"
				return next
			}
			p := try(nil, "", ErrChallenged)
			equal(t, "the challenge", [...]string{p["realm"], p["algorithm"], p["qop"], p["stale"]}, [...]string{"example.org", algorithm, "auth", ""})
			try(p, "guessed", ErrWrongPassword)
			try(p, "secret", nil)
			equal(t, "stale after a replay", try(p, "secret", ErrChallenged)["stale"], "true")
			p["nc"], p["username"] = "00000002", "peer@example.org"
			try(p, "secret", nil)
			p["nc"], p["username"] = "00000003", "another"
			try(p, "secret", ErrWrongPassword)

			p["username"] = "peer"
			time.Sleep(nonceLife)
			p = try(p, "secret", ErrChallenged)
			p["nonce"] = strings.Replace(p["nonce"], ".", ".forged", 1)
			p = try(p, "secret", ErrChallenged)
			p["realm"] = "example.net"
			try(try(p, "secret", ErrChallenged), "secret", nil)
		})
	}
}
