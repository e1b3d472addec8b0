package lab_test

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

const unicastDelay, broadcastDelay = 40 * time.Millisecond, 160 * time.Millisecond

var control = netip.MustParseAddrPort("239.255.0.1:5100")

func withBearer(listeners int) labOption {
	return func(n *network) {
		n.config.Bearer = &lab.BearerConfig{Address: config.Address{AddrPort: control}, Listeners: listeners}
	}
}

func isBroadcast(d ct.Datagram) bool { return d.To.Addr().IsMulticast() }

func slowed(unicast, broadcast time.Duration) simnet.Rule {
	return func(_, to netip.AddrPort, data []byte) []simnet.Delivery {
		if to.Addr().IsMulticast() {
			return []simnet.Delivery{{Data: data, Delay: broadcast}}
		}
		return []simnet.Delivery{{Data: data, Delay: unicast}}
	}
}

func (p party) wantBearer(t *testing.T, want ua.Bearer) {
	t.Helper()
	if got := p.call.Info().Bearer; got != want {
		t.Errorf("%s is on %v, want %v", p.Name, got, want)
	}
}

func TestCallGoesByTheBearer(t *testing.T) {
	for _, c := range []struct{ sharedPort, keyed bool }{{false, false}, {false, true}, {true, false}, {true, true}} {
		ct.Run(t, func(w *ct.World) {
			setUp, options := []labOption{withBearer(3), func(n *network) { n.config.Bearer.SharedPort = c.sharedPort }}, []phoneOption{unprotected}
			if c.keyed {
				setUp, options = append(setUp, withKMS), nil
			}
			p := startLab(w, setUp...).groupCall(fire, crew, options...)
			w.Pass(15 * time.Second) // until the repeats of Floor Idle, which are unicast, have ended
			start := time.Now()
			w.Say(p[0].call, ct.Frames(100, 1))
			for _, listener := range p[1:] {
				if heard := listener.Hears(ct.Frames(100, 1)); heard.Talker != ct.Address("alice") {
					t.Errorf("%s heard %+v", listener.Name, heard.Burst)
				}
				listener.wantBearer(t, ua.BroadcastBearer)
			}
			toBob := func(kind func(ct.Datagram) bool) int {
				return len(w.Sent(func(d ct.Datagram) bool { return !d.At.Before(start) && kind(d) && d.To.Addr() == p[1].Addr().Addr() }))
			}
			if stats := p[1].call.Stats(); toBob(ct.Datagram.IsRTP) != 10 || toBob(ct.Datagram.IsFloor) != 0 || stats.Merged != 10 || stats.Duplicates != 0 {
				t.Errorf("by unicast Bob got %d packets and %d floor messages, with %+v", toBob(ct.Datagram.IsRTP), toBob(ct.Datagram.IsFloor), stats)
			}
			p[0].HearsNothing()
			readable := w.Sent(func(d ct.Datagram) bool { return isBroadcast(d) && bytes.Contains(d.Data, []byte("example.org")) })
			if len(readable) > 0 == c.keyed {
				t.Errorf("keyed %v: %d messages on the bearer can be read", c.keyed, len(readable))
			}
		})
	}
}

func TestBearerOnIPv6(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		host := netip.MustParseAddr("fd00::")
		next := func() netip.AddrPort { host = host.Next(); return netip.AddrPortFrom(host, ct.SIPPort) }
		n := startLab(w, withKMS, withBearer(2), func(n *network) {
			n.options.Listen, n.config.Bearer.Address.AddrPort = next(), netip.MustParseAddrPort("[ff15::1]:5100")
		})
		p := n.groupCall(fire, crew, func(c *ua.Config) { c.SIP.Listen = next() })
		w.Say(p[0].call, ct.Frames(40, 1))
		p[1].Hears(ct.Frames(40, 1))
		p[1].wantBearer(t, ua.BroadcastBearer)
	})
}

func TestRuleFollowsTheNumberOfListeners(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, withKMS, withBearer(3))
		p := n.groupCall(fire, crew[:2])
		w.Pass(time.Second)
		p[0].wantBearer(t, ua.Unicast)
		carol := n.phone("carol", in(fire))
		w.Pass(time.Second)
		p[0].wantBearer(t, ua.BroadcastBearer)
		carol.UseBearers(false)
		w.Pass(time.Second)
		p[0].wantBearer(t, ua.Unicast)
	})
}

func TestCallWithSDESNeverGoesByTheBearer(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, withBearer(1))
		w.Check(n.Obey("bearer fire on"))
		p := n.groupCall(fire, crew)
		w.Say(p[0].call, ct.Frames(10, 1))
		p[1].Hears(ct.Frames(10, 1))
		if len(w.Sent(isBroadcast)) > 0 {
			t.Error("what SRTP protected left in clear")
		}
	})
}

func TestOneBearerCarriesSeveralGroups(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, withKMS, withBearer(2))
		a, b := n.groupCall(fire, crew[:2]), n.groupCall(ct.Address("command"), []string{"carol", "dispatcher"})
		done := w.Begin(a[0].call, ct.Frames(40, 1))
		w.Say(b[0].call, ct.Frames(40, 2))
		w.Check(<-done)
		for i, listener := range []party{a[1], b[1]} {
			listener.Hears(ct.Frames(40, uint64(i+1)))
			listener.HearsNothing()
			listener.wantBearer(t, ua.BroadcastBearer)
			if listener.Stats().OtherGroups == 0 {
				t.Errorf("%s discarded no Map of the other group", listener.Name)
			}
		}
	})
}

// handOver runs a call with the delays of TR 36.868, and changes something 2 s into an encrypted burst.
func handOver(t *testing.T, from string, change func(*network, []party), check func(sent []media.Coded, heard *headless.Heard, p []party)) {
	t.Helper()
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, withKMS, withBearer(0))
		w.Check(n.Obey("bearer fire " + from))
		p := n.groupCall(fire, crew)
		w.SetRule(slowed(unicastDelay, broadcastDelay))
		w.Pass(2 * time.Second)
		sent := ct.Frames(300, 1)
		done := w.Begin(p[0].call, sent)
		w.Pass(2 * time.Second)
		change(n, p)
		w.Check(<-done)
		check(sent, p[1].Next(), p)
	})
}

func TestMakeBeforeBreakLosesAndRepeatsNothing(t *testing.T) {
	for name, c := range map[string]struct {
		from   string
		change func(*network, []party)
		to     ua.Bearer
	}{
		"onto the bearer": {"off", func(n *network, _ []party) { n.Check(n.Obey("bearer fire on")) }, ua.BroadcastBearer},
		"off the bearer":  {"on", func(n *network, _ []party) { n.Check(n.Obey("bearer fire off")) }, ua.Unicast},
		"out of coverage": {"on", func(_ *network, p []party) { p[1].UseBearers(false) }, ua.Unicast},
		"there and back": {"off", func(n *network, _ []party) {
			for _, choice := range []string{"on", "off", "on"} {
				n.Check(n.Obey("bearer fire " + choice))
				n.Pass(1300 * time.Millisecond)
			}
		}, ua.BroadcastBearer},
	} {
		handOver(t, c.from, c.change, func(sent []media.Coded, heard *headless.Heard, p []party) {
			stats, measured := p[1].call.Stats(), ct.All[media.BearerMeasured](p[1].Phone)
			if !slices.Equal(heard.Coded, sent) || stats.Duplicates+stats.Unauthentic+stats.Lost+stats.Late != 0 || stats.OnBearer == 0 {
				t.Errorf("%s: heard %+v, with %+v", name, heard.Burst, stats)
			}
			p[1].wantBearer(t, c.to)
			if len(measured) == 0 || measured[0].Lag != broadcastDelay-unicastDelay {
				t.Errorf("%s: measured %v", name, measured)
			}
		})
	}
}

func TestBreakBeforeMakeConcealsOnlyWhatNeverCame(t *testing.T) {
	lose := func(n *network, _ []party) {
		n.SetRule(func(from, to netip.AddrPort, data []byte) []simnet.Delivery {
			if to.Addr().IsMulticast() {
				return nil
			}
			return slowed(unicastDelay, 0)(from, to, data)
		})
	}
	handOver(t, "on", lose, func(sent []media.Coded, heard *headless.Heard, p []party) {
		for i, frame := range heard.Coded {
			if !frame.Bad && frame != sent[i] {
				t.Fatalf("frame %d is wrong", i)
			}
		}
		// Two of each three packets hold a frame.
		lost := p[1].call.Stats().Lost
		if missing := int(2 * lost / 3); len(heard.Coded) != len(sent) || heard.Muted != 0 || heard.Concealed < missing || heard.Concealed > missing+1 || lost == 0 || lost > 100 {
			t.Errorf("with %d packets lost, heard %+v", lost, heard.Burst)
		}
		p[1].wantBearer(t, ua.Unicast)
	})
}

func TestUnicastIsDelayedToMatchTheMajority(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, withKMS, withBearer(2))
		outside := n.phone("dispatcher", in(fire), func(c *ua.Config) { c.Service.NoBearers = true })
		p := n.groupCall(fire, crew)
		w.Check(n.Obey("delay 120ms"))
		w.SetRule(slowed(unicastDelay, unicastDelay))
		var delays []time.Duration
		for range 2 {
			w.Say(p[0].call, ct.Frames(100, 1))
			delays = nil
			for _, listener := range []*ct.Phone{p[1].Phone, outside} {
				listener.Hears(ct.Frames(100, 1))
				ended, _ := ct.Await[media.BurstEnded](listener)
				delays = append(delays, ended.Quality.MouthToEar)
			}
			w.Pass(20 * time.Second)
		}
		if logged := n.logged("unicast_delay"); !slices.Equal(logged, []string{"120ms"}) || delays[1] < 200*time.Millisecond || delays[1] > 240*time.Millisecond || (delays[0]-delays[1]).Abs() > 10*time.Millisecond {
			t.Errorf("the lab chose %v, and mouth to ear was %v", logged, delays)
		}
	})
}

func TestStrangersOnTheBearerAreIgnoredAndCounted(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, withKMS, withBearer(0))
		p := n.groupCall(fire, crew[:2])
		message, err := floor.Message{Type: floor.MapGroupToBearer, Fields: []floor.Field{
			floor.GroupID(fire), floor.Subchannel{AudioLine: 1, MediaPort: 6000, Addr: control.Addr()},
		}}.AppendBinary(nil)
		w.Check(err)
		stranger := netip.MustParseAddrPort("127.0.9.9:5060")
		w.Net.Inject(stranger, control, message)
		w.Net.Inject(n.Addr(), control, message) // the right address, without the key
		announcement := w.Sent(func(d ct.Datagram) bool {
			return d.To == p[1].Addr() && bytes.Contains(d.Data, []byte("<announcement>"))
		})[0]
		w.Net.Inject(stranger, p[1].Addr(), bytes.Replace(announcement.Data, []byte("Call-ID: "), []byte("Call-ID: x"), 1))
		w.Pass(time.Second)
		p[1].wantBearer(t, ua.Unicast)
		if p[1].Stats().ForeignBearer != 3 {
			t.Errorf("counted %+v", p[1].Stats())
		}
	})
}
