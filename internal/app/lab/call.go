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
	"github.com/tetraphone/tetraphone/internal/app/lab/relay"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// call is a private or group call.
type call struct {
	lab       *Lab
	name      string // in Contact
	kind      mcptt.Kind
	group     *group // nil for a private call
	groupName string
	config    GroupConfig
	caller    *user
	life      context.Context
	end       context.CancelFunc
	media     *relay.Call

	mu      sync.Mutex
	profile mediaProfile
	urgency mcptt.Urgency
	// participants holds those who are being set up too.
	participants []*participant
	released     bool
}

// newCall makes a call. The caller holds the lab's lock.
func (l *Lab) newCall(caller *user, kind mcptt.Kind, g *group, profile mediaProfile) (c *call, err error) {
	c = &call{lab: l, name: "call-" + strings.ToLower(rand.Text()[:8]), kind: kind, group: g, caller: caller, profile: profile}
	if g != nil {
		c.config, c.groupName = g.config, g.name()
	}
	config := relay.Config{
		Name: c.name, Group: c.groupName, Formats: profile.formats, Opaque: profile.keying == offer.External, HasFloor: profile.hasFloor,
		Floor: floorConfig(c.config, l.config.Timers), Faults: c.config.Faults, Bearer: l.bearer, Log: c.log, OnInactive: c.releaseIfIdle,
	}
	config.Floor.Indicator = c.indicator()
	if c.media, err = relay.NewCall(l.sockets, config); err != nil {
		return nil, err
	}
	c.life, c.end = context.WithCancel(l.life)
	l.calls[c] = true
	return c, nil
}

func (c *call) log(kind, user, text string) {
	c.lab.log(Event{Kind: kind, User: user, Group: c.groupName, Text: text})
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
// The caller holds the lock.
func (c *call) remove(p *participant, why string) {
	if p.state == gone {
		return
	}
	wasPresent := p.state == present
	p.state, c.participants = gone, slices.DeleteFunc(c.participants, func(other *participant) bool { return other == p })
	if wasPresent && c.life.Err() == nil {
		c.log("left", p.client.user.name(), why)
	}
	// In this order, or the leg's next call could get this one's speech.
	p.media.Leave()
	p.detach(why)
	switch {
	case len(c.participants) == 0:
		c.release("nobody is left")
	case p.isCaller && (c.kind == mcptt.Broadcast || !wasPresent && c.kind != mcptt.Chat):
		c.release("the caller has left")
	case len(c.participants) == 1 && wasPresent && c.kind != mcptt.Chat:
		c.release("one member is left")
	}
}

// releaseIfIdle is for when nobody has talked for the hang time.
func (c *call) releaseIfIdle() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if (c.kind == mcptt.Prearranged || c.kind == mcptt.Broadcast) && c.urgency == mcptt.Normal {
		c.release("nobody has talked for the hang time")
	}
}

func (c *call) releaseIfEmpty() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.participants) == 0 {
		c.release("it was not set up")
	}
}

// release ends the call. The caller holds the lock.
func (c *call) release(why string) {
	if c.released {
		return
	}
	c.released = true
	c.end()
	drain := c.media.Close()
	if c.lab.life.Err() != nil {
		drain = 0
	}
	c.log("call_ended", "", why)
	c.lab.goodbyes.Go(func() {
		time.Sleep(drain)
		c.mu.Lock()
		for _, p := range slices.Clone(c.participants) {
			c.remove(p, why)
		}
		c.mu.Unlock()
		c.lab.forgetCall(c)
	})
}

func (l *Lab) forgetCall(c *call) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.calls, c)
	if c.group != nil && c.group.call == c {
		c.group.call = nil
	}
}

// changeUrgency follows a participant's request, and tells the others (TS 24.379 §6.3.3.1.6).
// The caller holds the lock.
func (c *call) changeUrgency(by *participant, info *mcptt.Info) {
	before := c.urgency
	by.urgency = by.urgency.After(info)
	c.urgency = before.After(info)
	if c.urgency != before {
		c.log("urgency", by.client.user.name(), c.urgency.String())
		c.media.SetIndicator(c.indicator())
	}
	for _, p := range c.participants {
		if p.state != present {
			continue
		}
		p.urgency = min(p.urgency, c.urgency)
		p.media.SetUrgency(urgencyBits[p.urgency])
		if p != by && c.urgency != before {
			p.tellUrgency(by.client.user)
		}
	}
}

// infoFor describes the call to a participant. The caller holds the lock.
func (c *call) infoFor(p *participant, from *user) *mcptt.Info {
	info := &mcptt.Info{SessionType: c.kind.SessionType(), RequestURI: p.client.user.name(), CallingUserID: from.name(), Broadcast: c.kind == mcptt.Broadcast}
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
