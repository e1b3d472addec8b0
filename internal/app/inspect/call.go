package inspect

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/internal/network/capture"
)

// How long a call is followed after its last packet.
const (
	endedLife       = 5 * time.Second
	unsignalledLife = time.Minute
	ringingLife     = 5 * time.Minute
	// dialogLife outlasts the refresh of a pre-established session that is not in use.
	dialogLife = time.Hour
)

// maxRoutes bounds those of a call that keeps moving. The oldest gives way.
const maxRoutes = 128

type call struct {
	Call
	in *inspector

	callerTag string
	// fromStart says that the capture holds the first INVITE.
	fromStart bool
	ended     bool
	// server is the side that runs the floor, if serverKnown.
	server      Side
	serverKnown bool

	// sessions has one entry, or one for each side of a relay that rewrites SDP.
	sessions  []*session
	exchanges []exchange // the latest last
	routes    []flow
}

func (in *inspector) newCall(kind Kind, first Origin) *call {
	if len(in.calls) == maxCalls {
		in.calls[0].note(first, "the call is given up, as %d newer ones are being followed", maxCalls)
		in.closeOldest()
	}
	c := &call{in: in, Call: Call{Kind: kind, First: first, End: first.At, Keying: "none"}}
	if kind != Outside {
		in.summary.Calls++
		c.Number, c.Names = in.summary.Calls, [2]string{first.From.String(), first.To.String()}
	}
	in.calls = append(in.calls, c)
	return c
}

func originOf(p *capture.Packet, sender Side) Origin {
	return Origin{p.Number, p.At, p.From, p.To, sender}
}

func (c *call) emit(origin Origin, what What) { c.in.OnEvent(Event{origin, &c.Call, what}) }

func (c *call) note(origin Origin, format string, args ...any) {
	c.emit(origin, Note{fmt.Sprintf(format, args...)})
}

func (c *call) breach(origin Origin, breach Breach) {
	c.Breaches++
	c.in.summary.Breaches++
	c.emit(origin, breach)
}

// route sends a flow to one of the call's directions, whichever call had it before.
func (c *call) route(f flow, to *direction) {
	c.in.routes[f] = to
	if slices.Contains(c.routes, f) {
		return
	}
	c.routes = append(c.routes, f)
	if len(c.routes) > maxRoutes {
		c.unroute(c.routes[0])
		c.routes = c.routes[1:]
	}
}

func (c *call) unroute(f flow) {
	if to := c.in.routes[f]; to != nil && to.call == c {
		delete(c.in.routes, f)
	}
}

func (c *call) advance(now time.Time) {
	for _, s := range c.sessions {
		s.advance(now)
	}
}

func (c *call) isOver(now time.Time) bool {
	life := dialogLife
	switch {
	case c.ended:
		life = endedLife
	case c.Kind == Unsignalled, c.Kind == Bearer:
		life = unsignalledLife
	case c.Kind == Dialog && c.fromStart && c.Status == 0:
		life = ringingLife
	}
	return now.Sub(c.End).Abs() > life
}

func (c *call) close() {
	for _, s := range c.sessions {
		s.close()
	}
	for _, f := range c.routes {
		c.unroute(f)
	}
	switch c.Kind {
	case Dialog:
		delete(c.in.dialogs, c.ID)
	case Bearer:
		maps.DeleteFunc(c.in.bearers, func(_ string, bearer *call) bool { return bearer == c })
	case Outside:
		c.in.outside = nil
	case Unsignalled:
	}
	c.emit(c.First, Closed{})
}
