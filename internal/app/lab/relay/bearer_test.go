package relay_test

import (
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab/relay"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
)

var (
	control         = netip.MustParseAddrPort("239.255.0.1:5100")
	firstSubchannel = netip.MustParseAddrPort("239.255.0.1:5102")
)

// newBearer returns a bearer that takes a call for two listeners, and the option that gives it to a call.
func (w *world) newBearer() (*relay.Bearer, func(*relay.Config)) {
	bearer, err := relay.NewBearer(w.engine, relay.BearerConfig{Host: host, Hops: 1, Control: control, AudioLine: 1, FloorLine: 2, Listeners: 2})
	w.check(err)
	w.Cleanup(bearer.Close)
	return bearer, func(c *relay.Config) { c.Bearer = bearer }
}

func (w *world) listenTo(group netip.AddrPort) *record[[]byte] {
	socket, err := w.engine.Join(group, host)
	w.check(err)
	w.Cleanup(socket.Close)
	heard := &record[[]byte]{}
	w.check(socket.Start(func(_ time.Time, _ netip.AddrPort, data []byte) { heard.add(slices.Clone(data)) }))
	return heard
}

func TestListenersInCoverageMoveACallOntoTheBearer(t *testing.T) {
	run(t, func(w *world) {
		bearer, onBearer := w.newBearer()
		call, broadcast := w.newCall("fire", withoutFloor, onBearer), w.listenTo(firstSubchannel)
		bearer.SetCoverage("bob", true)
		alice, bob, carol := w.join(call, "alice"), w.join(call, "bob"), w.join(call, "carol")
		w.wantEvents("alice joined pcma", "bob joined pcma", "carol joined pcma")
		bearer.SetCoverage("carol", true)
		call.ReviewBearer()
		bob.SetListening(true)
		w.wantEvents("mapped "+firstSubchannel.String(), "bob on_bearer")
		alice.talk(30)
		bob.hears(10) // by which it measures the lag
		carol.hears(30)
		if got := len(broadcast.take()); got != 30 {
			w.Errorf("%d packets went by the bearer", got)
		}
		carol.Leave()
		w.wantEvents("unmapped")
		alice.talk(5)
		bob.hears(5)
	})
}

func TestACallUnderSDESStaysOffTheBearer(t *testing.T) {
	run(t, func(w *world) {
		bearer, onBearer := w.newBearer()
		bearer.Force("fire", true, true)
		call, bob := w.newCall("fire", onBearer), w.newClient("bob", pcma)
		w.join(call, "alice")
		bob.stream.HasSDES = true
		bob.addTo(call).start()
		w.wantEvents("alice joined pcma", "mapped "+firstSubchannel.String(), "bob joined pcma", "unmapped")
	})
}

func TestPortsRestBeforeAnotherCallGetsThem(t *testing.T) {
	run(t, func(w *world) {
		bearer, onBearer := w.newBearer()
		bearer.Force("fire", true, true)
		for _, c := range []struct {
			after time.Duration
			port  int
		}{{0, 5102}, {time.Second, 5104}, {10 * time.Second, 5102}} {
			w.pass(c.after)
			call := w.newCall("fire", onBearer)
			call.ReviewBearer()
			call.Close()
			w.wantEvents(fmt.Sprint("mapped 239.255.0.1:", c.port), "unmapped")
		}
	})
}

func TestCallsShareTheBearersPortsAndKey(t *testing.T) {
	const calls = 8
	run(t, func(w *world) {
		bearer, onBearer := w.newBearer()
		announced := w.listenTo(control)
		var mapping sync.WaitGroup
		for i := range calls {
			call := w.newCall(fmt.Sprint("group", i), onBearer, func(c *relay.Config) { c.Opaque = true })
			mapping.Go(func() {
				bearer.Force(fmt.Sprint("group", i), true, true)
				bearer.SetDelay(0)
				call.ReviewBearer()
			})
		}
		mapping.Wait()
		master, err := bearer.MSCCK.Master(mikey.MulticastControl)
		w.check(err)
		key, err := leg.NewControlKey(master)
		w.check(err)
		ports := map[uint16]bool{}
		for _, sealed := range announced.take() {
			packet, err := key.Open(sealed)
			w.check(err)
			messages, err := floor.ParseMBMS(packet)
			w.check(err)
			place, _ := floor.Get[floor.Subchannel](messages[0])
			ports[place.MediaPort], ports[place.FloorPort] = true, true
		}
		if len(ports) != 2*calls {
			w.Errorf("%d calls were mapped to %v", calls, ports)
		}
	})
}
