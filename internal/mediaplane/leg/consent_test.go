package leg

import (
	"net/netip"
	"testing"
	"testing/synctest"

	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
)

// Its owners ask first, so this is what holds when one forgets to.
func TestALegSendsNoSpeechToAnUnconfirmedHost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network, sent := simnet.New(1), 0
		network.SetRule(func(_, _ netip.AddrPort, _ []byte) []simnet.Delivery {
			sent++
			return nil
		})
		engine := netio.New(netio.Config{Network: network})
		defer engine.Close()
		l, err := Open(engine, netip.MustParseAddr("127.0.1.1"), false)
		check(t, err)
		defer l.Close()
		check(t, l.Start(nil, Route{}))

		named := netip.MustParseAddrPort("127.0.9.9:4000")
		for want, signalling := range []netip.Addr{netip.MustParseAddr("127.0.1.2"), named.Addr()} {
			check(t, l.Update(Route{Remote: Addresses{RTP: named}, Signalling: signalling}))
			check(t, l.SendRTP(speech(1)))
			synctest.Wait()
			if sent != want {
				t.Errorf("with signalling from %v, %d packets left", signalling, sent)
			}
		}
	})
}
