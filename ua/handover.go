package ua

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const (
	// A server repeats Map every 500 ms (T16). Without one for bearerLost we are out of coverage.
	bearerLost = 1600 * time.Millisecond
	// overlap is how long a bearer is still heard after we have asked for unicast.
	overlap = 2 * time.Second
)

// mapping is a call's place on a bearer. The call's lock guards it.
type mapping struct {
	bearer media.Bearer
	tmgi   string
	// timer runs for bearerLost while the call is on the bearer, and then for overlap.
	timer  *time.Timer
	failed bool
}

// isServedFrom reports whether a Map or Unmap can be from the call's own server.
func (c *Call) isServedFrom(host netip.Addr, vouched bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return host == c.agreement.RTP.Addr() && (vouched || c.info.Security.Keying == NoKeys)
}

// mapTo joins the call's subchannel, and only then tells the server, which
// stops unicast (TS 24.380 §10.3.2).
func (c *Call) mapTo(message floor.Message, floorKey srtpkey.Master) {
	subchannel, ok := floor.Get[floor.Subchannel](message)
	tmgi, _ := floor.Get[floor.TMGI](message)
	bearer := media.Bearer{Media: netip.AddrPortFrom(subchannel.Addr, subchannel.MediaPort), Floor: netip.AddrPortFrom(subchannel.Addr, subchannel.FloorPort)}
	if subchannel.FloorLine == 0 {
		bearer.Floor = bearer.Media
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	m := &c.mapping
	if !ok || c.info.State != Up {
		return
	}
	if c.info.Security.Keying != NoKeys {
		bearer.FloorKey = floorKey
	}
	if c.info.Bearer == Unicast || bearer.Media != m.bearer.Media || bearer.Floor != m.bearer.Floor || !bearer.FloorKey.Equal(m.bearer.FloorKey) {
		if err := c.stream.Listen(bearer); err != nil {
			if !m.failed {
				c.agent.emit(c, Warning{"the call stays on unicast: " + err.Error()})
			}
			m.failed = true
			c.changeBearer(Unicast)
			return
		}
		m.bearer, m.tmgi = bearer, hexOf(tmgi)
		c.changeBearer(BroadcastBearer)
	}
	c.afterwards(bearerLost, c.leaveBearer)
}

// hexOf writes a TMGI as an announcement does (TS 24.008 §10.5.6.13).
func hexOf(tmgi floor.TMGI) string {
	text := fmt.Sprintf("%06X", tmgi.ServiceID)
	if mcc, mnc := tmgi.MCC, tmgi.MNC+"F"; len(mcc) == 3 && len(mnc) >= 3 {
		text += string([]byte{mcc[1], mcc[0], mnc[2], mcc[2], mnc[1], mnc[0]})
	}
	return text
}

// afterwards replaces what the mapping's timer does. That runs under the call's lock.
func (c *Call) afterwards(d time.Duration, f func()) {
	m := &c.mapping
	if m.timer != nil {
		m.timer.Stop()
	}
	var timer *time.Timer
	timer = time.AfterFunc(d, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if m.timer == timer && c.info.State == Up {
			f()
		}
	})
	m.timer = timer
}

func (c *Call) unmap() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.leaveBearer()
}

// leaveBearer makes before it breaks: what is on its way by the bearer is still heard.
func (c *Call) leaveBearer() {
	if c.info.Bearer == BroadcastBearer && c.info.State == Up {
		c.changeBearer(Unicast)
		c.afterwards(overlap, c.stream.StopListening)
	}
}

func (c *Call) changeBearer(to Bearer) {
	if c.info.Bearer == to {
		return
	}
	c.info.Bearer = to
	c.agent.emit(c, Changed{c.snapshot()})
	b := c.agent.bearers
	b.mu.Lock()
	defer b.mu.Unlock()
	b.report(mcptt.ListeningStatus{Listening: to == BroadcastBearer, SessionID: c.identity, TMGI: c.mapping.tmgi})
}
