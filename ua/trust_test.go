package ua_test

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/ua"
)

// challenge answers in the place of whoever gets a request of the method, unless it has a digest.
func challenge(w *ct.World, method string) {
	copied := regexp.MustCompile(`(?m)^(Via|From|To|Call-ID|CSeq): .*\r\n`)
	w.SetRule(func(from, to netip.AddrPort, data []byte) []simnet.Delivery {
		if !bytes.HasPrefix(data, []byte(method+" ")) || bytes.Contains(data, []byte("Authorization:")) {
			return simnet.Pass(data)
		}
		response := "SIP/2.0 401 Unauthorized\r\n" + string(bytes.Join(copied.FindAll(data, -1), nil)) +
			"WWW-Authenticate: Digest realm=\"example.org\", nonce=\"1\"\r\nContent-Length: 0\r\n\r\n"
		go w.Net.Inject(to, from, []byte(response))
		return nil
	})
}

func withPassword(registrar *host) ua.Config {
	config := inClear()
	config.SIP.Password = ua.NewSecret("secret")
	if registrar != nil {
		config.SIP.Registrar = registrar.sip.Addr().String()
	}
	return config
}

func TestOnlyOurOwnServerGetsADigest(t *testing.T) {
	for name, c := range map[string]struct {
		registers, trusts, answered bool
		callee                      func(own netip.AddrPort) netip.AddrPort
	}{
		"the registrar":            {registers: true, answered: true, callee: func(own netip.AddrPort) netip.AddrPort { return own }},
		"another host":             {registers: true, callee: func(netip.AddrPort) netip.AddrPort { return thirdParty }},
		"another port of its host": {registers: true, callee: func(own netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(own.Addr(), 5070) }},
		"with addresses trusted":   {registers: true, trusts: true, answered: true, callee: func(netip.AddrPort) netip.AddrPort { return thirdParty }},
		"with no server at all":    {answered: true, callee: func(netip.AddrPort) netip.AddrPort { return thirdParty }},
	} {
		ct.Run(t, func(w *ct.World) {
			registrar := startHost(w, w.NewHost())
			config, callee := withPassword(nil), c.callee(registrar.sip.Addr())
			if c.registers {
				config = withPassword(registrar)
			}
			if callee != registrar.sip.Addr() {
				startHost(w, callee)
			}
			config.Security.TrustAddresses = c.trusts
			alice := w.NewPhone("alice", config)
			w.Check(alice.Connect(w.Context()))
			challenge(w, "INVITE")
			_, err := alice.Dial(w.Context(), "sip:bob@"+callee.String(), ua.DialOptions{})
			if w.Saw("Authorization:") != c.answered || (err == nil) != c.answered || err != nil && !strings.Contains(err.Error(), "trust-addresses") {
				t.Errorf("%s: a digest left: %v, and the error is %v", name, w.Saw("Authorization:"), err)
			}
		})
	}
}

func TestAStrangersChallengeToOurBYEGetsNoDigest(t *testing.T) {
	for _, fromStranger := range []bool{true, false} {
		ct.Run(t, func(w *ct.World) {
			registrar := startHost(w, w.NewHost())
			alice, caller := w.NewPhone("alice", withPassword(registrar)), registrar
			w.Check(alice.Connect(w.Context()))
			if fromStranger {
				caller = startHost(w, w.NewHost())
			}
			caller.invite(alice, nil)
			call := alice.Up()
			w.Pass(0)
			challenge(w, "BYE")
			_ = call.HangUp(w.Context())
			if w.Saw("Authorization:") == fromStranger {
				t.Errorf("from a stranger: %v, a digest left: %v", fromStranger, w.Saw("Authorization:"))
			}
		})
	}
}

// Our proxy leaves the call, whose later requests go straight to the callee.
func TestACalleeBehindOurProxyGetsNoDigest(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		proxy, callee := startHost(w, w.NewHost()), startHost(w, w.NewHost())
		alice := w.NewPhone("alice", withPassword(proxy))
		w.Check(alice.Connect(w.Context()))
		w.SetRule(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
			contact := "Contact: <sip:mcptt@"
			return simnet.Pass(bytes.Replace(data, []byte(contact+proxy.sip.Addr().Addr().String()), []byte(contact+callee.sip.Addr().Addr().String()), 1))
		})
		call := alice.Call("bob", ua.DialOptions{})
		challenge(w, "BYE")
		if err := call.HangUp(w.Context()); w.Saw("Authorization:") || err == nil || !strings.Contains(err.Error(), callee.sip.Addr().String()) {
			t.Errorf("a digest left: %v, and the error is %v", w.Saw("Authorization:"), err)
		}
	})
}

func TestAStrangerCannotForceAnAnswer(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		registrar := startHost(w, w.NewHost())
		alice := w.NewPhone("alice", withPassword(registrar))
		alice.LetRing()
		w.Check(alice.Connect(w.Context()))
		for _, mode := range []mcptt.AnswerMode{mcptt.AnswerForced, mcptt.AnswerAuto} {
			for _, caller := range []*host{registrar, startHost(w, w.NewHost())} {
				caller.invite(alice, mode.Headers())
				if incoming, _ := ct.Await[ua.Incoming](alice); incoming.AutoAnswer != (caller == registrar) {
					t.Errorf("mode %v from %v: answered by itself: %v", mode, caller.sip.Addr(), incoming.AutoAnswer)
				}
			}
		}
	})
}

func TestATokenWithoutTLSDrawsOneWarning(t *testing.T) {
	for _, c := range []struct {
		token, scheme string
		want          int
	}{{"token", "sip:", 1}, {"", "sip:", 0}, {"token", "sips:", 0}} {
		ct.Run(t, func(w *ct.World) {
			// Nothing answers, so the token is sent again and again.
			alice := w.NewPhone("alice", ua.Config{Service: ua.ServiceConfig{Server: c.scheme + "mcptt@" + w.NewHost().String(), AccessToken: ua.NewSecret(c.token)}})
			_ = alice.Connect(w.Context())
			w.Pass(3 * time.Minute)
			if got := len(ct.All[ua.TokenExposed](alice)); got != c.want || w.Saw(">token<") != (c.want > 0) {
				t.Errorf("%+v: %d warnings, and the token was seen: %v", c, got, w.Saw(">token<"))
			}
		})
	}
}

func TestASignedKeyDoesNotVouchForAGroupsName(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		server := w.NewKMS()
		mallory, bob, relay := w.NewPhone("mallory", keyed(w, server, "mallory")), w.NewPhone("bob", keyed(w, server, "bob")), startHost(w, w.NewHost())
		go func() { _, _ = mallory.Dial(w.Context(), "sip:bob@"+w.NewHost().String(), ua.DialOptions{}) }()
		w.Pass(time.Second)
		sdp := regexp.MustCompile(`(?s)v=0.*?\r\n\r\n`).Find(w.Sent(ct.Datagram.IsSIP)[0].Data)
		info := &mcptt.Info{SessionType: mcptt.SessionPrivate, CallingUserID: ct.Address("mallory"), CallingGroupID: ct.Address("dispatcher")}
		_, _, err := relay.sip.Invite(w.Context(), relay.toward(bob, sipstack.Message{Body: mcptt.Body{SDP: sdp, Info: info}}), nil)
		if sipstack.StatusOf(err) != sipstack.NotAcceptableHere {
			t.Fatalf("got %v", err)
		}
		if refused, _ := ct.Await[ua.Refused](bob); !strings.Contains(refused.Reason, "key of a private call") {
			t.Errorf("got %+v", refused)
		}
	})
}

func TestARequestThatTimesOutPutsTheRegistrationInDoubt(t *testing.T) {
	for _, registers := range []bool{true, false} {
		ct.Run(t, func(w *ct.World) {
			server := startHost(w, w.NewHost())
			config := ua.Config{Service: ua.ServiceConfig{Server: server.self.ID.String()}}
			if registers {
				config.SIP.Registrar = server.sip.Addr().String()
			}
			alice := w.NewPhone("alice", config)
			w.Check(alice.Connect(w.Context()))
			lost := func() (errs error) {
				w.Pass(0)
				for _, e := range ct.All[ua.Registration](alice) {
					errs = errors.Join(errs, e.Err)
				}
				for _, e := range ct.All[ua.Authorisation](alice) {
					errs = errors.Join(errs, e.Err)
				}
				return errs
			}
			if _, err := alice.Dial(w.Context(), "bob", ua.DialOptions{}); err != nil || lost() != nil {
				t.Fatal(err, lost())
			}

			w.Drop(ct.Datagram.IsSIP)
			if _, err := alice.Dial(w.Context(), "bob", ua.DialOptions{}); !errors.Is(err, ua.ErrNoResponse) || !errors.Is(lost(), ua.ErrNoResponse) {
				t.Errorf("registers %v: the call gave %v, and the service %v", registers, err, lost())
			}
			w.SetRule(nil)
			w.Pass(5 * time.Second)
			if all := ct.All[ua.Authorisation](alice); len(all) < 2 || all[len(all)-1].Err != nil {
				t.Errorf("registers %v: afterwards %+v", registers, all)
			}
		})
	}
}

func TestASilentStrangerLeavesTheRegistrationAlone(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		server, stranger := startHost(w, w.NewHost()), startHost(w, w.NewHost())
		config := withPassword(server)
		config.Service.Server = server.self.ID.String()
		alice := w.NewPhone("alice", config)
		w.Check(alice.Connect(w.Context()))
		stranger.invite(alice, nil)
		call := alice.Up()
		w.Pass(0)
		stranger.sip.Close()
		err := call.HangUp(w.Context())
		w.Pass(time.Second)
		if registered, authorised := ct.All[ua.Registration](alice), ct.All[ua.Authorisation](alice); !errors.Is(err, ua.ErrNoResponse) || len(registered)+len(authorised) != 2 {
			t.Errorf("after %v: %+v, %+v", err, registered, authorised)
		}
	})
}

func TestClosingBeforeTheACKDoesNotBlameTheCaller(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		bob := w.NewPhone("bob", inClear())
		w.Drop(func(d ct.Datagram) bool { return bytes.HasPrefix(d.Data, []byte("ACK ")) })
		startHost(w, w.NewHost()).invite(bob, nil)
		w.Pass(time.Second)
		ctx, cancel := context.WithTimeout(w.Context(), time.Second)
		defer cancel()
		bob.Close(ctx)
		if ended, _ := ct.Await[ua.Ended](bob); !errors.Is(ended.Err, ua.ErrCancelled) || !strings.Contains(ended.Err.Error(), "we hung up") {
			t.Errorf("got %v", ended.Err)
		}
	})
}
