package ua_test

import (
	"bytes"
	"errors"
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/keys/kms"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media/srtpkey"
	"github.com/tetraphone/tetraphone/ua"
)

func keyed(w *ct.World, server *kms.KMS, name string) ua.Config {
	return ua.Config{Security: ua.SecurityConfig{Keyring: w.Keyring(server, name)}}
}

// tamper rewrites INVITEs on their way. A change must keep their length.
func tamper(w *ct.World, change func([]byte) []byte) {
	w.SetRule(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
		if bytes.HasPrefix(data, []byte("INVITE ")) {
			data = change(data)
		}
		return simnet.Pass(data)
	})
}

func TestPrivateCallKeyedByIdentity(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		server := w.NewKMS()
		p := connect(w, keyed(w, server, "alice"), keyed(w, server, "bob"))
		want := ua.Security{SRTP: srtpkey.AES128GCM, Keying: ua.PCK, E2EE: true, CallKey: true, Verified: ct.Address("alice"), Transport: ua.UDP}
		if got := p.in.Info().Security; got != want || p.out.Info().Security.Verified != ct.Address("bob") {
			t.Errorf("Bob has %+v", got)
		}
		// The key message comes again in each re-INVITE, and is then no replay.
		for _, call := range []*ua.Call{p.out, p.in} {
			w.Say(p.out, ct.Frames(10, 1))
			w.Say(p.in, ct.Frames(10, 2))
			if !p.bob.Hears(ct.Frames(10, 1)).Encrypted || !p.alice.Hears(ct.Frames(10, 2)).Encrypted {
				t.Error("the call's key did not encrypt the frames")
			}
			w.Check(errors.Join(call.Hold(w.Context(), true), call.Hold(w.Context(), false)))
		}
		if w.Saw("inline:") || w.Saw("MCPT\x00") {
			t.Error("an SDES key or floor control can be read on the wire")
		}
	})
}

func TestKeyMessagesThatMustBeRefused(t *testing.T) {
	replace := func(from, to string) func([]byte) []byte {
		return func(data []byte) []byte { return bytes.ReplaceAll(data, []byte(from), []byte(to)) }
	}
	for name, c := range map[string]struct {
		change  func([]byte) []byte
		warning int
		reason  string
	}{
		"another caller": {replace("sip:alice@", "sip:carol@"), 136, "another sender"},
		"a changed key": {func(data []byte) []byte {
			at := bytes.Index(data, []byte("mikey ")) + 400
			data[at] = map[bool]byte{true: 'B', false: 'A'}[data[at] == 'A']
			return data
		}, 136, "fails authentication"},
		"a stripped line": {replace("a=key-mgmt", "a=xxx-mgmt"), 0, "no a=key-mgmt"},
		"stripped, and clear": {func(data []byte) []byte {
			return replace("RTP/SAVP", "RTP/AVP ")(replace("a=key-mgmt", "a=xxx-mgmt")(data))
		}, 0, "no a=key-mgmt"},
		"only made clear": {replace("RTP/SAVP", "RTP/AVP "), 0, "MIKEY keys is required"},
	} {
		ct.Run(t, func(w *ct.World) {
			server := w.NewKMS()
			alice, bob := w.NewPhone("alice", keyed(w, server, "alice")), w.NewPhone("bob", keyed(w, server, "bob"))
			tamper(w, c.change)
			_, err := alice.Dial(w.Context(), bob.Contact(), ua.DialOptions{})
			told, _ := ct.Await[ua.Refused](bob)
			if refused, ok := errors.AsType[*ua.RefusedError](err); !ok || refused.Status != 488 || refused.Warning != c.warning || !strings.Contains(told.Reason, c.reason) {
				t.Errorf("%s: the caller got %v, and the callee %+v", name, err, told)
			}
		})
	}
}

func TestAKeyMessageServesOneCall(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		server := w.NewKMS()
		p := connect(w, keyed(w, server, "alice"), keyed(w, server, "bob"))
		line := regexp.MustCompile(`a=key-mgmt:\S+ \S+`)
		first := line.Find(w.Sent(ct.Datagram.IsSIP)[0].Data)
		tamper(w, func(data []byte) []byte { return line.ReplaceAllLiteral(data, first) })
		_, err := p.alice.Dial(w.Context(), p.bob.Contact(), ua.DialOptions{})
		if told, _ := ct.Await[ua.Refused](p.bob); err == nil || !strings.Contains(told.Reason, "replayed") {
			t.Errorf("the caller got %v, and the callee %+v", err, told)
		}
	})
}

func TestCalleeWithoutMIKEYIsReachedOnlyIfSRTPIsOptional(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		server, bob := w.NewKMS(), w.NewPhone("bob", ua.Config{})
		config := keyed(w, server, "alice")
		if _, err := w.NewPhone("alice", config).Dial(w.Context(), bob.Contact(), ua.DialOptions{}); err == nil {
			t.Error("the call fell back although SRTP is required")
		}
		config.Security.SRTP = ua.Optional
		alice := w.NewPhone("alice", config)
		security := alice.Call(bob.Contact(), ua.DialOptions{}).Info().Security
		ct.Await[ua.Warning](alice)
		if security.Keying != ua.SDES || security.E2EE || security.Verified != "" {
			t.Errorf("got %+v", security)
		}
	})
}
