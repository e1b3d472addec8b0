package lab_test

import (
	"bytes"
	"encoding/base64"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/ua"
)

// relayOnly gives the lab the keys of its own identity, and keeps the KMS away from it.
func relayOnly(n *network) {
	n.kms = n.NewKMS()
	n.options.Keyring = n.Keyring(n.kms, "mcptt")
}

func TestRelayHoldsNothingThatDecrypts(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, relayOnly)
		gmk := n.kms.GroupKey(fire, time.Now())
		p := n.groupCall(fire, crew[:2], func(c *ua.Config) { c.Security.GroupKeys = []mikey.Key{gmk} })
		for _, call := range []*ua.Call{p[0].call, p[0].Call("bob", ua.DialOptions{})} {
			w.Say(call, ct.Frames(20, 1))
			p[1].Hears(ct.Frames(20, 1))
		}

		// It passes each packet on as it came, and sees no key in the signalling.
		came := w.Sent(func(d ct.Datagram) bool { return d.IsRTP() && d.To.Addr() == n.Addr().Addr() })
		left := w.Sent(func(d ct.Datagram) bool { return d.IsRTP() && d.From.Addr() == n.Addr().Addr() })
		for i := range came {
			if !bytes.Equal(came[i].Data, left[i].Data) {
				t.Fatalf("packet %d was changed", i)
			}
		}
		encoded := regexp.MustCompile(`key-mgmt:mikey (\S+)`).FindSubmatch(w.Sent(func(d ct.Datagram) bool { return bytes.Contains(d.Data, []byte("key-mgmt")) })[0].Data)
		message, err := base64.StdEncoding.DecodeString(string(encoded[1]))
		w.Check(err)
		if _, err := n.options.Keyring.Inspect(time.Now(), ct.Address("alice"), message); err == nil {
			t.Error("the relay can open the call's key")
		}
		opened, err := w.Keyring(n.kms, "bob").Inspect(time.Now(), ct.Address("alice"), message)
		w.Check(err)
		if len(came) != 60 || w.Saw("inline:") || w.Saw(string(opened.Key.Secret())) || w.Saw(string(gmk.Secret())) || w.Saw("MCPT\x00") {
			t.Errorf("among %d packets the relay saw a key, or floor control was clear", len(came))
		}

		// Nor is floor control under a key of the media.
		master, err := opened.Key.Master(mikey.InitiatorMedia)
		w.Check(err)
		mediaKey, err := leg.NewControlKey(master)
		w.Check(err)
		for _, d := range w.Sent(ct.Datagram.IsFloor) {
			if _, err := mediaKey.Open(d.Data); err == nil {
				t.Fatal("a floor message to the server is under the PCK")
			}
		}
	})
}

func TestKeyedCallsFailClosed(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, relayOnly)
		alice := n.phone("alice", in(fire))
		if err := n.dial(alice, fire, ua.DialOptions{Kind: ua.Prearranged}); err == nil || !strings.Contains(err.Error(), "no group key") {
			t.Errorf("without the group's key: %v", err)
		}
		forged := n.newPhone("bob", func(c *ua.Config) { c.Security.Keyring = w.Keyring(w.NewKMS(), "bob") })
		n.wantRefusal(forged.Connect(w.Context()), 488, 136)
		n.phone("carol", unprotected)
		n.wantRefusal(n.dial(alice, "carol", ua.DialOptions{}), 403, 0)
	})
}

func TestGroupKeyMustBeSignedByTheGroupServer(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, withKMS)
		alice := n.phone("alice", in(fire), func(c *ua.Config) { c.Service.GroupKeySender = ct.Address("other") })
		if warning, _ := ct.Await[ua.Warning](alice); !strings.Contains(warning.Text, "another sender") || len(ct.All[ua.GroupKey](alice)) > 0 {
			t.Errorf("got %+v", warning)
		}
	})
}
