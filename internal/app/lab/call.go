package lab

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// call is a private or group call.
type call struct {
	lab    *Lab
	name   string // in Contact
	kind   mcptt.Kind
	group  *group // nil for a private call
	config GroupConfig
	caller *user
	life   context.Context
	end    context.CancelFunc
	timer  *netio.Timer
	ssrc   uint32

	// mu is the lab's media lock.
	mu      *sync.Mutex
	profile mediaProfile
	urgency mcptt.Urgency
	floor   *floor.Server
	// participants holds those who are being set up too, and present only the others.
	participants map[floor.MemberID]*participant
	present      []*participant
	lastID       floor.MemberID
	owners       map[uint32]floor.MemberID // of each SSRC so far
	nextSign     time.Time
	buffer       []byte
	// hasHeldSpeech says that some has gone through a converter or the bearer.
	released, hasHeldSpeech bool

	subchannel *subchannel // nil while the call is on unicast alone
	// bearerLag is what participants have measured, and unicastDelay what is added to match it.
	bearerLag, unicastDelay time.Duration
}

// newCall makes a call. The caller holds the lab's lock.
func (l *Lab) newCall(caller *user, kind mcptt.Kind, g *group, profile mediaProfile) (*call, error) {
	c := &call{
		lab: l, name: "call-" + strings.ToLower(rand.Text()[:8]), kind: kind, group: g, caller: caller, profile: profile,
		mu: &l.media, ssrc: randomSSRC(), participants: map[floor.MemberID]*participant{}, owners: map[uint32]floor.MemberID{},
	}
	if g != nil {
		c.config = g.config
	}
	config := floorConfig(c.config, l.config.Timers)
	config.SSRC, config.Indicator = c.ssrc, c.indicator()
	var err error
	if c.floor, err = floor.NewServer(config); err != nil {
		return nil, err
	}
	c.life, c.end = context.WithCancel(l.life)
	c.timer = l.sockets.NewTimer(c.tick)
	l.calls[c] = true
	return c, nil
}

func (c *call) log(kind string, u *user, text string) {
	event := Event{Kind: kind, Text: text}
	if u != nil {
		event.User = u.name()
	}
	if c.group != nil {
		event.Group = c.group.name()
	}
	c.lab.log(event)
}

func (c *call) focus() sipstack.User { return c.lab.focus(c.name) }

var urgencyBits = map[mcptt.Urgency]floor.Indicator{mcptt.ImminentPeril: floor.ImminentPeril, mcptt.Emergency: floor.Emergency}

func (c *call) indicator() floor.Indicator {
	indicator := urgencyBits[c.urgency]
	if c.kind == mcptt.Broadcast {
		indicator |= floor.Broadcast
	}
	return cmp.Or(indicator, floor.Normal)
}

// remove takes a participant out, and ends the call if that is what is left to do.
// The caller holds the media lock.
func (c *call) remove(p *participant, why string) {
	if c.participants[p.id] == nil {
		return
	}
	wasPresent, now := p.isPresent, time.Now()
	delete(c.participants, p.id)
	p.isPresent, c.present = false, slices.DeleteFunc(c.present, func(other *participant) bool { return other == p })
	p.detach(why)
	if wasPresent && c.life.Err() == nil {
		c.log("left", p.user, why)
		c.serve(c.floor.Leave(now, p.id))
		c.reviewBearer(now)
	}
	if p.quality != nil {
		c.log("quality", p.user, describeQuality(p.quality))
	}
	switch {
	case len(c.participants) == 0:
		c.release("nobody is left")
	case p.isCaller && (c.kind == mcptt.Broadcast || !wasPresent && c.kind != mcptt.Chat):
		c.release("the caller has left")
	case len(c.participants) == 1 && wasPresent && c.kind != mcptt.Chat:
		c.release("one member is left")
	}
}

// detach frees a participant's leg for the next call, or closes it.
func (p *participant) detach(why string) {
	cl := p.clientLeg
	if cl.participant != p {
		return
	}
	cl.participant = nil
	if cl.preEstablished == nil {
		cl.close(why)
	} else if !cl.closed {
		cl.preEstablished.disconnect(p)
	}
}

func (c *call) releaseIfEmpty() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.participants) == 0 {
		c.release("it was not set up")
	}
}

// release ends the call. The caller holds the media lock.
func (c *call) release(why string) {
	if c.released {
		return
	}
	c.released = true
	c.end()
	c.floor.Close()
	c.timer.Stop()
	c.reviewBearer(time.Now())
	c.log("call_ended", nil, why)
	// Speech that is being converted or delayed has still to arrive.
	var drain time.Duration
	if c.lab.life.Err() == nil && (c.hasHeldSpeech || c.config.Faults.Delay+c.config.Faults.Jitter > 0) {
		drain = c.config.Faults.Delay + c.config.Faults.Jitter + c.bearerLag + longestHold
	}
	c.lab.goodbyes.Go(func() {
		time.Sleep(drain)
		c.mu.Lock()
		for _, p := range c.participants {
			c.remove(p, why)
		}
		c.mu.Unlock()
		c.lab.forgetCall(c)
	})
}

// longestHold is how long a converter or a bearer usually holds speech.
const longestHold = 400 * time.Millisecond

func (l *Lab) forgetCall(c *call) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.calls, c)
	if c.group != nil && c.group.call == c {
		c.group.call = nil
	}
}

// changeUrgency follows a participant's request, and tells the others (TS 24.379 §6.3.3.1.6).
func (c *call) changeUrgency(by *participant, info *mcptt.Info) {
	before, now := c.urgency, time.Now()
	by.urgency = by.urgency.After(info)
	c.urgency = before.After(info)
	if c.urgency != before {
		c.log("urgency", by.user, c.urgency.String())
		c.floor.SetIndicator(c.indicator())
	}
	for _, p := range c.present {
		p.urgency = min(p.urgency, c.urgency)
		c.serve(c.floor.SetPriority(now, p.id, p.priority(), urgencyBits[p.urgency]))
		if p != by && c.urgency != before {
			p.tellUrgency(by.user)
		}
	}
}

// infoFor describes the call to a participant.
func (c *call) infoFor(p *participant, from *user) *mcptt.Info {
	info := &mcptt.Info{SessionType: c.kind.SessionType(), RequestURI: p.user.name(), CallingUserID: from.name(), Broadcast: c.kind == mcptt.Broadcast}
	if c.group != nil {
		info.CallingGroupID = c.group.name()
	}
	info.ChangeUrgency(p.told, c.urgency)
	p.told = c.urgency
	return info
}

// refusalFor turns any failure into what a client is told.
func refusalFor(err error) refusal {
	if r, ok := errors.AsType[refusal](err); ok {
		return r
	}
	if r, ok := errors.AsType[offer.Refusal](err); ok {
		return refusal{sipstack.NotAcceptableHere, sipstack.Warning{Code: r.Code, Text: r.Text}}
	}
	if r, ok := errors.AsType[sipstack.Refusal](err); ok && r.Status >= sipstack.Forbidden && r.Status != sipstack.ProxyAuthRequired {
		passed := refusal{status: r.Status}
		if warnings := r.Warnings(); len(warnings) > 0 {
			passed.warning = warnings[0]
		}
		return passed
	}
	if errors.Is(err, netio.ErrNoPorts) {
		return refuse(sipstack.ServiceUnavailable, "%v", err)
	}
	return refuse(sipstack.TemporarilyUnavailable, "%v", err)
}
