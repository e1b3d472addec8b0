package lab

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	mathrand "math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/dialog"
	"github.com/tetraphone/tetraphone/internal/mcptt"
	"github.com/tetraphone/tetraphone/internal/netio"
	"github.com/tetraphone/tetraphone/internal/offer"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

const byeWait = 2 * time.Second

// terms are what every member of a call must agree to, since nothing is converted.
type terms struct {
	formats []payload.Params
	keying  offer.Keying
	// mikey is a private call's key, which the lab passes on and cannot open.
	mikey    []byte
	hasFloor bool
}

// call is a private or group call.
type call struct {
	lab    *Lab
	name   string // in Contact
	kind   ua.Kind
	group  *group // nil for a private call
	config GroupConfig
	caller *user
	life   context.Context
	end    context.CancelFunc
	timer  *netio.Timer
	ssrc   uint32

	mu      sync.Mutex
	terms   terms
	urgency ua.Urgency
	floor   *floor.Server
	// members holds those who are being set up too, and present only the others.
	members   map[floor.MemberID]*member
	present   []*member
	lastID    floor.MemberID
	owners    map[uint32]floor.MemberID // of each SSRC so far
	nextCheck time.Time
	buffer    []byte
}

// newCall makes a call. The caller holds the lab's lock.
func (l *Lab) newCall(caller *user, kind ua.Kind, g *group, terms terms) (*call, error) {
	c := &call{
		lab: l, name: "call-" + strings.ToLower(rand.Text()[:8]), kind: kind, group: g, caller: caller, terms: terms,
		ssrc: mathrand.Uint32(), members: map[floor.MemberID]*member{}, owners: map[uint32]floor.MemberID{},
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

// focus is the lab as the owner of this call.
func (c *call) focus() dialog.User {
	self := c.lab.self()
	self.ContactName, self.ContactTags = c.name, self.ContactTags+";"+mcptt.TagFocus
	return self
}

var urgencyBits = map[ua.Urgency]floor.Indicator{ua.ImminentPeril: floor.ImminentPeril, ua.Emergency: floor.Emergency}

func (c *call) indicator() floor.Indicator {
	indicator := urgencyBits[c.urgency]
	if c.kind == ua.Broadcast {
		indicator |= floor.Broadcast
	}
	return cmp.Or(indicator, floor.Normal)
}

// leave takes a member out, and ends the call if that is what is left to do.
func (c *call) leave(m *member, why string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.members[m.id] == nil {
		return
	}
	wasPresent := slices.Contains(c.present, m)
	delete(c.members, m.id)
	c.present = slices.DeleteFunc(c.present, func(other *member) bool { return other == m })
	m.leg.Close()
	if wasPresent {
		c.log("left", m.user, why)
		c.serve(c.floor.Leave(time.Now(), m.id))
	}
	switch {
	case len(c.members) == 0:
		c.releaseSoon("nobody is left")
	case m.isCaller && (c.kind == ua.Broadcast || !wasPresent && c.kind != ua.Chat):
		c.releaseSoon("the caller has left")
	case len(c.members) == 1 && wasPresent && c.kind != ua.Chat:
		c.releaseSoon("one member is left")
	}
}

// releaseSoon ends the call from under its lock.
func (c *call) releaseSoon(why string) {
	c.end()
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), byeWait)
		defer cancel()
		c.release(ctx, why)
	}()
}

func (c *call) release(ctx context.Context, why string) {
	c.end()
	l := c.lab
	l.mu.Lock()
	first := l.calls[c]
	delete(l.calls, c)
	if c.group != nil && c.group.call == c {
		c.group.call = nil
	}
	l.mu.Unlock()

	var goodbyes sync.WaitGroup
	c.mu.Lock()
	c.floor.Close()
	c.timer.Stop()
	for _, m := range c.members {
		if m.leg.Close(); m.dialog != nil {
			goodbyes.Go(func() { _ = m.dialog.Bye(ctx, dialog.Message{}) }) // a silent member is gone too
		}
	}
	clear(c.members)
	c.present = nil
	c.mu.Unlock()
	if first {
		c.log("call_ended", nil, why)
	}
	goodbyes.Wait()
}

// changeUrgency follows a member's request, and tells the others (TS 24.379 §6.3.3.1.6).
func (c *call) changeUrgency(by *member, info *mcptt.Info) {
	before, now := c.urgency, time.Now()
	by.urgency = mcptt.UrgencyAfter(by.urgency, info)
	if c.urgency = mcptt.UrgencyAfter(before, info); c.urgency != before {
		c.log("urgency", by.user, c.urgency.String())
		c.floor.SetIndicator(c.indicator())
	}
	for _, m := range c.present {
		m.urgency = min(m.urgency, c.urgency)
		c.serve(c.floor.SetPriority(now, m.id, m.priority(), urgencyBits[m.urgency]))
		if m != by && c.urgency != before {
			m.updates.Add(func() { m.tellUrgency(by.user) })
		}
	}
}

// infoFor describes the call to a member.
func (c *call) infoFor(m *member, from *user) *mcptt.Info {
	info := &mcptt.Info{SessionType: mcptt.SessionPrivate, RequestURI: m.user.name(), CallingUserID: from.name(), Broadcast: c.kind == ua.Broadcast}
	if c.group != nil {
		info.SessionType, info.CallingGroupID = mcptt.SessionPrearranged, c.group.name()
	}
	if c.kind == ua.Chat {
		info.SessionType = mcptt.SessionChat
	}
	if c.urgency == ua.Emergency || m.told == ua.Emergency {
		info.Emergency = mcptt.Indicate(c.urgency == ua.Emergency)
	}
	if c.urgency == ua.ImminentPeril || m.told == ua.ImminentPeril {
		info.ImminentPeril = mcptt.Indicate(c.urgency == ua.ImminentPeril)
	}
	m.told = c.urgency
	return info
}

// refusalFor turns any failure into what a client is told.
func refusalFor(err error) refusal {
	if r, ok := errors.AsType[refusal](err); ok {
		return r
	}
	if r, ok := errors.AsType[offer.Refusal](err); ok {
		return refusal{dialog.NotAcceptableHere, mcptt.Warning{Code: r.Code, Text: r.Text}}
	}
	if r, ok := errors.AsType[dialog.Refusal](err); ok && r.Status >= dialog.Forbidden && r.Status != dialog.ProxyAuthRequired {
		passed := refusal{status: r.Status}
		if warnings := r.Warnings(); len(warnings) > 0 {
			passed.warning = warnings[0]
		}
		return passed
	}
	if errors.Is(err, netio.ErrNoPorts) {
		return refuse(dialog.ServiceUnavailable, "%v", err)
	}
	return refuse(dialog.TemporarilyUnavailable, "%v", err)
}
