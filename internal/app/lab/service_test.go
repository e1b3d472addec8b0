package lab_test

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/lab"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/ua"
)

func TestOnlyConfiguredUsersUnderTheirOwnIdentity(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		for name, c := range map[string]struct {
			change  phoneOption
			warning int
		}{
			"mallory":    {func(*ua.Config) {}, 141},
			"alice":      {func(c *ua.Config) { c.SIP.Password = ua.NewSecret("guess") }, 0},
			"bob":        {func(c *ua.Config) { c.SIP.Username, c.SIP.Password = "alice", ua.NewSecret("alice-secret") }, 0},
			"carol":      {func(c *ua.Config) { c.Service.UserID, c.Service.AccessToken = ct.Address("alice"), ua.Secret{} }, 0},
			"dispatcher": {func(c *ua.Config) { c.Service.AccessToken = ua.NewSecret("guess") }, 101},
		} {
			n.wantRefusal(n.newPhone(name, c.change).Connect(w.Context()), 403, c.warning)
		}
		unauthorised := n.newPhone("dispatcher")
		n.wantRefusal(n.dial(unauthorised, "bob", ua.DialOptions{}), 403, 101)
	})
}

func TestAffiliationIsToOwnGroupsOnly(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		alice := n.phone("alice", in("fire", canteen))
		if groups := alice.Groups(); !slices.Equal(groups, []string{canteen, fire}) {
			t.Errorf("affiliated to %v", groups)
		}
		err := alice.Affiliate(w.Context(), "fire", "stadium", "nowhere")
		if err == nil || !strings.Contains(err.Error(), "sip:stadium@example.org, sip:nowhere@") || !slices.Equal(alice.Groups(), []string{fire}) {
			t.Errorf("got %v, and %v", err, alice.Groups())
		}
		w.Check(alice.Affiliate(w.Context()))
		n.wantRefusal(n.dial(alice, fire, ua.DialOptions{Kind: ua.Prearranged}), 403, 120)
		n.wantRefusal(n.dial(alice, "stadium", ua.DialOptions{Kind: ua.Prearranged}), 403, 116)
		n.wantRefusal(n.dial(alice, "nowhere", ua.DialOptions{Kind: ua.Chat}), 404, 113)
	})
}

func TestClientsRecoverFromARestart(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, withKMS)
		alice, bob := n.phone("alice", in(fire), preEstablished), n.phone("bob", in(fire))
		n.Close(context.Background())
		w.Pass(time.Second)
		n.start()
		w.Pass(time.Minute)
		parties := n.callWith(fire, alice, bob)
		w.Say(parties[0].call, ct.Frames(10, 1))
		bob.Hears(ct.Frames(10, 1))
		if !parties[0].call.Info().PreEstablished {
			t.Error("the session was not set up again")
		}
	})
}

func TestAlertReachesTheGroup(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		alice, bob, carol := n.phone("alice", in(fire)), n.phone("bob", in(fire)), n.phone("carol", in(canteen))
		for _, active := range []bool{true, false} {
			w.Check(alice.Alert(w.Context(), fire, active))
			if alert, _ := ct.Await[ua.Alert](bob); alert != (ua.Alert{From: ct.Address("alice"), Group: fire, Active: active}) {
				t.Errorf("got %+v", alert)
			}
		}
		w.Pass(time.Second)
		if len(ct.All[ua.Alert](carol))+len(ct.All[ua.Alert](alice)) > 0 {
			t.Error("the alert reached its sender, or another group")
		}
		n.wantRefusal(n.phone("trainee").Alert(w.Context(), fire, true), 403, 100)
	})
}

func TestOpenLabAdmitsAnyoneToChatGroups(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, func(n *network) { n.config.Open = true })
		stranger := func(name string) (*ct.Phone, *ua.Call) {
			p := w.NewPhone(name, ua.Config{Service: ua.ServiceConfig{Server: n.Addr().String()}})
			return p, p.Call("sip:any@elsewhere.example", ua.DialOptions{Kind: ua.Prearranged})
		}
		_, call := stranger("x")
		listener, _ := stranger("y")
		w.Say(call, ct.Frames(10, 1))
		listener.Hears(ct.Frames(10, 1))
		n.wantRefusal(n.dial(listener, fire, ua.DialOptions{Kind: ua.Prearranged}), 403, 116)
	})
}

func TestMistakesInTheFileNameTheirLine(t *testing.T) {
	const head = "version: 1\nusers:\n  - {id: a, password: p}\n"
	for text, want := range map[string]string{
		head + "  - {id: b}":                               "lab.yaml:4: users: the user has no password",
		head + "  - {id: a, password: p}":                  "lab.yaml:4: id: sip:a@example.org is listed twice",
		head + "  - {id: 'u{9..1}', password: p}":          "lab.yaml:4: id: the range {9..1} must run upward",
		head + "groups:\n  - {id: g, members: [b]}":        "lab.yaml:5: members: sip:b@example.org is not among the users",
		head + "groups:\n  - {id: g, type: broadcast}":     "lab.yaml:5: type: a group is prearranged or chat",
		head + "groups:\n  - {id: g, faults: {loss: 200}}": "lab.yaml:5: faults: loss is a percentage",
		head + "groups:\n  - {id: g, membres: [a]}":        "members",
		head + "bearer: {address: '127.0.0.1:5100'}":       "lab.yaml:4: address: give a multicast address",
		head + "timers: {max_talk: -1s}":                   "lab.yaml:4",
		"version: 2":                                       "version",
	} {
		ct.Run(t, func(w *ct.World) {
			config, err := lab.ParseConfig("lab.yaml", []byte(text))
			if err == nil {
				options := lab.Options{Listen: w.NewHost()}
				options.Media.Network = w.Net
				_, err = lab.Start(config, options)
			}
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		})
	}
}

func TestOpenLabStaysOnLoopback(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		options := lab.Options{Listen: netip.MustParseAddrPort("0.0.0.0:5060")}
		options.Media.Network = w.Net
		if _, err := lab.Start(lab.Config{Open: true}, options); err == nil || !strings.Contains(err.Error(), "only on loopback") {
			t.Errorf("got %v", err)
		}
	})
}
