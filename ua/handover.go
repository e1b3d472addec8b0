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

// handover moves a call between unicast and a bearer. The call's lock guards it.
type handover struct {
	call   *Call
	bearer media.Bearer
	tmgi   string
	// timer runs for bearerLost while the call is on the bearer, and then for overlap.
	timer  *time.Timer
	failed bool
}

// isServedFrom reports whether a Map or Unmap can be from the call's own server.
func (h *handover) isServedFrom(host netip.Addr, vouched bool) bool {
	c := h.call
	c.mu.Lock()
	defer c.mu.Unlock()
	agreement, _ := c.control.agreed()
	return host == agreement.RTP.Addr() && (vouched || c.info.Security.Keying == NoKeys)
}

// mapTo joins the call's subchannel, and only then tells the server, which
// stops unicast (TS 24.380 §10.3.2).
func (h *handover) mapTo(message floor.Message, floorKey srtpkey.Master) {
	c := h.call
	subchannel, ok := floor.Get[floor.Subchannel](message)
	tmgi, _ := floor.Get[floor.TMGI](message)
	bearer := media.Bearer{Media: netip.AddrPortFrom(subchannel.Addr, subchannel.MediaPort), Floor: netip.AddrPortFrom(subchannel.Addr, subchannel.FloorPort)}
	if subchannel.FloorLine == 0 {
		bearer.Floor = bearer.Media
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !ok || c.info.State != Up {
		return
	}
	if c.info.Security.Keying != NoKeys {
		bearer.FloorKey = floorKey
	}
	if c.info.Bearer == Unicast || bearer.Media != h.bearer.Media || bearer.Floor != h.bearer.Floor || !bearer.FloorKey.Equal(h.bearer.FloorKey) {
		if err := c.stream.Listen(bearer); err != nil {
			if !h.failed {
				c.agent.emit(c, Warning{"the call stays on unicast: " + err.Error()})
			}
			h.failed = true
			h.changeBearer(Unicast)
			return
		}
		h.bearer, h.tmgi = bearer, hexOf(tmgi)
		h.changeBearer(BroadcastBearer)
	}
	h.afterwards(bearerLost, h.leaveBearer)
}

// hexOf writes a TMGI as an announcement does (TS 24.008 §10.5.6.13).
func hexOf(tmgi floor.TMGI) string {
	text := fmt.Sprintf("%06X", tmgi.ServiceID)
	if mcc, mnc := tmgi.MCC, tmgi.MNC+"F"; len(mcc) == 3 && len(mnc) >= 3 {
		text += string([]byte{mcc[1], mcc[0], mnc[2], mcc[2], mnc[1], mnc[0]})
	}
	return text
}

// afterwards replaces what the timer does. That runs under the call's lock.
func (h *handover) afterwards(d time.Duration, f func()) {
	c := h.call
	if h.timer != nil {
		h.timer.Stop()
	}
	var timer *time.Timer
	timer = time.AfterFunc(d, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if h.timer == timer && c.info.State == Up {
			f()
		}
	})
	h.timer = timer
}

func (h *handover) unmap() {
	c := h.call
	c.mu.Lock()
	defer c.mu.Unlock()
	h.leaveBearer()
}

// leaveBearer makes before it breaks: what is on its way by the bearer is still heard.
func (h *handover) leaveBearer() {
	c := h.call
	if c.info.Bearer == BroadcastBearer && c.info.State == Up {
		h.changeBearer(Unicast)
		h.afterwards(overlap, c.stream.StopListening)
	}
}

func (h *handover) changeBearer(to Bearer) {
	c := h.call
	if c.info.Bearer == to {
		return
	}
	c.info.Bearer = to
	c.agent.emit(c, Changed{c.snapshot()})
	b := c.agent.bearers
	b.mu.Lock()
	defer b.mu.Unlock()
	b.report(mcptt.ListeningStatus{Listening: to == BroadcastBearer, SessionID: c.identity, TMGI: h.tmgi})
}
