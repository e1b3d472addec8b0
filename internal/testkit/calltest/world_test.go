package calltest

import (
	"net/netip"
	"testing"

	"github.com/tetraphone/tetraphone/ua"
)

// A filter that matched nothing would let a test of "nothing was sent" pass.
func TestDatagramsAreToldApart(t *testing.T) {
	for _, test := range []struct {
		port            uint16
		data            string
		sip, rtp, floor bool
	}{
		{SIPPort, "INVITE", true, false, false},
		{SIPPort, "\x80\xcc", true, false, false},
		{4000, "\x80\x77", false, true, false},
		{4000, "\x80\xf7", false, true, false}, // with the marker
		{4001, "\x80\xc8", false, false, false},
		{4002, "\x80\xcc", false, false, true},
		{4000, "\x80", false, false, false},
	} {
		d := Datagram{To: netip.AddrPortFrom(netip.IPv6Loopback(), test.port), Data: []byte(test.data)}
		if d.IsSIP() != test.sip || d.IsRTP() != test.rtp || d.IsFloor() != test.floor {
			t.Errorf("%#v: SIP %v, RTP %v, floor %v", test, d.IsSIP(), d.IsRTP(), d.IsFloor())
		}
	}
}

func TestDropLosesWhatMatchesAndTheRecordKeepsIt(t *testing.T) {
	Run(t, func(w *World) {
		alice, bob := w.NewPhone("alice", ua.Config{}), w.NewPhone("bob", ua.Config{})
		call, frames := alice.Call(bob.Contact(), ua.DialOptions{}), Frames(10, 1)
		w.Drop(Datagram.IsRTP)
		w.Say(call, frames)
		bob.HearsNothing()
		if len(w.Sent(Datagram.IsRTP)) == 0 || !w.Saw("INVITE sip:bob") || w.Saw("BYE sip:") {
			w.T.Error("the record is not of what was sent")
		}
		w.SetRule(nil)
		w.Say(call, frames)
		bob.Hears(frames)
	})
}
