package lab_test

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"testing"
	"time"

	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
)

func TestAMemberGetsOnlySoManySSRCs(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w)
		p := n.groupCall(fire, crew[:2], unprotected)
		done := w.Begin(p[0].call, ct.Frames(100, 1))
		w.Pass(time.Second)
		first := w.Sent(ct.Datagram.IsRTP)[0]
		for ssrc := range uint32(1100) {
			packet := bytes.Clone(first.Data)
			binary.BigEndian.PutUint32(packet[8:], ssrc)
			w.Net.Inject(first.From, first.To, packet)
		}
		w.Check(<-done)
		relayed := map[string]bool{}
		for _, d := range w.Sent(func(d ct.Datagram) bool { return d.IsRTP() && d.To.Addr() == p[1].Addr().Addr() }) {
			relayed[string(d.Data[8:12])] = true
		}
		if len(relayed) != 1024 {
			t.Errorf("%d SSRCs were relayed", len(relayed))
		}
	})
}

func TestACSKsSignatureWaitsForItsTurn(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		alice := startLab(w, relayOnly).newPhone("alice")
		w.WaitsForACore(func() error { return alice.Connect(w.Context()) })
	})
}

func TestAStrangerWhoKnowsTheTagsCannotHangUpForAMember(t *testing.T) {
	for trusted, want := range map[bool]string{false: "SIP/2.0 403", true: "SIP/2.0 200"} {
		ct.Run(t, func(w *ct.World) {
			n := startLab(w, func(n *network) { n.config.TrustAddresses = trusted })
			alice := n.groupCall(fire, crew)[0]
			isBye := func(d ct.Datagram) bool { return d.From == alice.Addr() && bytes.HasPrefix(d.Data, []byte("BYE ")) }
			w.Drop(isBye)
			go func() { _ = alice.call.HangUp(w.Context()) }() // which only shows what to forge
			w.Pass(0)
			stranger := netip.MustParseAddrPort("127.0.9.9:5060")
			w.Net.Inject(stranger, n.Addr(), w.Sent(isBye)[0].Data)
			w.Pass(0)
			if got := w.Sent(func(d ct.Datagram) bool { return d.To == stranger }); len(got) != 1 || !bytes.HasPrefix(got[0].Data, []byte(want)) {
				t.Errorf("trusted %v: want %s, got %q", trusted, want, got)
			}
		})
	}
}
