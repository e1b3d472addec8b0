package ua_test

import (
	"bytes"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// wantRefusal checks the status that the caller got, and what the callee was told.
func wantRefusal(w *ct.World, err error, callee *ct.Phone, status int, reason string) {
	w.T.Helper()
	if err == nil {
		w.T.Fatalf("the call was taken; want %d and %q", status, reason)
	}
	got := int(sipstack.StatusOf(err))
	if refused, ok := errors.AsType[*ua.RefusedError](err); ok {
		got = refused.Status
	}
	if told, _ := ct.Await[ua.Refused](callee); got != status || !strings.Contains(told.Reason, reason) {
		w.T.Errorf("want %d and %q; the caller got %v, and the callee %+v", status, reason, err, told)
	}
}

// call invites a phone, and waits for the outcome.
func (h *host) call(p *ct.Phone, body mcptt.Body) (*sipstack.Dialog, error) {
	d, _, err := h.sip.Invite(h.Context(), h.toward(p, sipstack.Message{Body: body}), nil)
	if err == nil {
		d.Serve(sipstack.Handlers{})
	}
	return d, err
}

// offerFromAlice is a private call in her name, with any key message.
func (h *host) offerFromAlice(message []byte) mcptt.Body {
	session := h.session(offer.External)
	session.Local.MIKEY = message
	return mcptt.Body{SDP: session.Offer(false), Info: &mcptt.Info{SessionType: mcptt.SessionPrivate, CallingUserID: ct.Address("alice")}}
}

func TestRequiredEncryptionHoldsUnderACallsOwnKey(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		server := w.NewKMS()
		caller, callee := keyed(w, server, "alice"), keyed(w, server, "bob")
		caller.Security.E2EE, callee.Security.E2EE = ua.Off, ua.Required
		bob := w.NewPhone("bob", callee)
		_, err := w.NewPhone("alice", caller).Dial(w.Context(), bob.Contact(), ua.DialOptions{})
		wantRefusal(w, err, bob, 488, "no common encryption mode")
	})
}

func TestRequiredEncryptionHoldsUnderAGroupKey(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		config, focus := keyed(w, w.NewKMS(), "bob"), startHost(w, w.NewHost())
		config.Security.E2EE, config.Security.GroupKeys = ua.Required, []mikey.Key{newGMK(0)}
		bob, session := w.NewPhone("bob", config), focus.session(offer.External)
		session.Local.E2EE, session.Local.Formats = e2ee.Off, offer.Offerable(payload.Formats(), e2ee.Off)
		_, err := focus.call(bob, mcptt.Body{SDP: session.Offer(false), Info: &mcptt.Info{SessionType: mcptt.SessionPrearranged, CallingGroupID: fire}})
		wantRefusal(w, err, bob, 488, "no common encryption mode")
	})
}

// Without MIKEY there is then no key for the frames.
func TestOptionalSRTPDoesNotWaiveRequiredEncryption(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		config := keyed(w, w.NewKMS(), "bob")
		config.Security.SRTP, config.Security.E2EE = ua.Optional, ua.Required
		alice, bob := w.NewPhone("alice", ua.Config{}), w.NewPhone("bob", config)
		_, err := alice.Dial(w.Context(), bob.Contact(), ua.DialOptions{})
		wantRefusal(w, err, bob, 488, "no traffic key")
		if _, err := bob.Dial(w.Context(), alice.Contact(), ua.DialOptions{}); err == nil {
			t.Error("our own call fell back to clear speech")
		}
	})
}

func TestAnINVITEWithoutSDPDoesNotGetAroundMIKEY(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		bob := w.NewPhone("bob", keyed(w, w.NewKMS(), "bob"))
		_, err := startHost(w, w.NewHost()).call(bob, mcptt.Body{})
		wantRefusal(w, err, bob, 488, "no SDP")
	})
}

func TestACallerWhoseKeysAreMissingDoesNotFallBack(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		empty := must(mikey.NewKeyring(mikey.Config{Identity: ct.Address("alice")}))
		alice, bob := w.NewPhone("alice", ua.Config{Security: ua.SecurityConfig{Keyring: empty}}), w.NewPhone("bob", ua.Config{})
		if _, err := alice.Dial(w.Context(), bob.Contact(), ua.DialOptions{}); !errors.Is(err, mikey.ErrKeyPeriod) || w.Saw("INVITE") {
			t.Errorf("an INVITE left: %v, and the error is %v", w.Saw("INVITE"), err)
		}
	})
}

func TestAnAnswerThatIsStrippedOfSRTPFailsTheCall(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		strip := strings.NewReplacer("RTP/SAVP", "RTP/AVP ", "a=crypto", "a=xxxxxx")
		w.SetRule(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
			if bytes.HasPrefix(data, []byte("SIP/2.0 200")) {
				data = []byte(strip.Replace(string(data)))
			}
			return simnet.Pass(data)
		})
		server := w.NewKMS()
		for want, configs := range map[string][2]ua.Config{
			"SRTP is required":       {{Security: ua.SecurityConfig{SRTP: ua.Required}}, {}},
			"MIKEY keys is required": {keyed(w, server, "alice"), keyed(w, server, "bob")},
		} {
			alice, bob := w.NewPhone("alice", configs[0]), w.NewPhone("bob", configs[1])
			if _, err := alice.Dial(w.Context(), bob.Contact(), ua.DialOptions{}); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("want %q, got %v", want, err)
			}
		}
	})
}

func TestOnlyAPCKKeysAPrivateCall(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		server, caller := w.NewKMS(), startHost(w, w.NewHost())
		bob := w.NewPhone("bob", keyed(w, server, "bob"))
		// A GMK's message may be opened any number of times, so it could be replayed.
		message := must(w.Keyring(server, "alice").Seal(time.Now(), ct.Address("bob"), newGMK(0)))
		_, err := caller.call(bob, caller.offerFromAlice(message))
		wantRefusal(w, err, bob, 488, "only [PCK] will do")
	})
}

func TestALaterKeyMustBeSignedByTheSameCaller(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		server, caller := w.NewKMS(), startHost(w, w.NewHost())
		signedBy := func(name string) mcptt.Body {
			return caller.offerFromAlice(must(w.Keyring(server, name).Seal(time.Now(), ct.Address("bob"), mikey.NewKey(mikey.PCK))))
		}
		bob := w.NewPhone("bob", keyed(w, server, "bob"))
		d, err := caller.call(bob, signedBy("alice"))
		w.Check(err)
		bob.Up()
		for name, want := range map[string]sipstack.Status{"mallory": sipstack.NotAcceptableHere, "alice": 0} {
			err := d.Modify(w.Context(), sipstack.MethodInvite, sipstack.Exchange{
				Offer:  func() sipstack.Message { return sipstack.Message{Body: signedBy(name)} },
				Answer: func(*sipstack.Response) error { return nil },
			})
			if sipstack.StatusOf(err) != want || (err == nil) != (want == 0) {
				t.Errorf("a key from %s gives %v", name, err)
			}
		}
	})
}

func TestACallersSignatureWaitsForItsTurn(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		server := w.NewKMS()
		alice, bob := w.NewPhone("alice", keyed(w, server, "alice")), w.NewPhone("bob", keyed(w, server, "bob"))
		w.WaitsForACore(func() error {
			_, err := alice.Dial(w.Context(), bob.Contact(), ua.DialOptions{})
			return err
		})
	})
}
