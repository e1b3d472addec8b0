package lab

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/dialog"
	"github.com/tetraphone/tetraphone/internal/mcptt"
	"github.com/tetraphone/tetraphone/internal/offer"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// ringLimit is how long a member of a group is rung.
const ringLimit = time.Minute

// callGroup starts a group's call or joins the one that runs (TS 24.379 §10.1.1.4, §10.1.2.4).
func (l *Lab) callGroup(u *user, request *dialog.Request, offered *offer.Description, address string) error {
	info := cmp.Or(request.Body.Info, &mcptt.Info{})
	c, invitees, err := l.groupCall(u, info, offered, address)
	if err != nil {
		return err
	}
	m, err := c.add(u, request.LocalHost())
	if errors.Is(err, errCallOver) && l.life.Err() == nil {
		return l.callGroup(u, request, offered, address)
	}
	if err != nil {
		c.releaseIfEmpty()
		return err
	}
	sdp, err := m.answer(offered)
	if err == nil {
		c.raiseUrgency(m, info)
		c.inviteAll(invitees, request)
		err = m.accept(request, sdp)
	}
	if err != nil {
		c.leave(m, "")
		return err
	}
	m.enter()
	c.preemptFor(m)
	return nil
}

// groupCall returns the call that u may join, and whom to invite if it is new.
func (l *Lab) groupCall(u *user, info *mcptt.Info, offered *offer.Description, address string) (*call, []*user, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	g, err := l.groupFor(u, address)
	if err == nil {
		err = l.checkKind(u, g, info)
	}
	if err != nil {
		return nil, nil, err
	}
	if g.call != nil && g.call.life.Err() == nil {
		return g.call, nil, nil
	}
	if g.isReceiveOnly(u) && g.config.Type != chat {
		return nil, nil, refuseFor(dialog.Forbidden, mcptt.CauseMayNotStartCall)
	}
	terms, err := groupTerms(g, &offered.Audio)
	if err != nil {
		return nil, nil, err
	}
	kind := g.config.Type
	if info.Broadcast && kind != chat {
		kind = ua.Broadcast
	}
	c, err := l.newCall(u, kind, g, terms)
	if err != nil {
		return nil, nil, err
	}
	g.call = c
	if c.log("call", u, kind.String()); kind == chat {
		return c, nil, nil
	}
	return c, slices.DeleteFunc(slices.Collect(maps.Keys(g.affiliates)), func(other *user) bool { return other == u }), nil
}

func (l *Lab) checkKind(u *user, g *group, info *mcptt.Info) error {
	isChat := g.config.Type == chat
	switch {
	case isChat && info.SessionType == mcptt.SessionPrearranged && (g.members != nil || info.Broadcast):
		return refuseFor(dialog.NotFound, mcptt.CauseGroupIsChat)
	case !isChat && info.SessionType == mcptt.SessionChat:
		return refuseFor(dialog.NotFound, mcptt.CauseGroupIsPrearranged)
	// Joining a chat group, or an emergency, affiliates by itself (§9.2.2.3.7).
	case !isChat && !g.affiliates[u] && mcptt.UrgencyAfter(ua.Normal, info) == ua.Normal:
		return refuseFor(dialog.Forbidden, mcptt.CauseNotAffiliated)
	}
	return nil
}

// groupTerms takes the first format of the first caller's that the group allows.
func groupTerms(g *group, audio *offer.Audio) (terms, error) {
	i := slices.IndexFunc(audio.Formats, func(p payload.Params) bool {
		return len(g.config.Formats) == 0 || slices.Contains(g.config.Formats, p.Format)
	})
	if i < 0 {
		return terms{}, errNoFormat
	}
	return terms{formats: audio.Formats[i : i+1], keying: max(keyingOf(audio), offer.SDESOptional), hasFloor: true}, nil
}

func (c *call) releaseIfEmpty() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.members) == 0 {
		c.releaseSoon("it was not set up")
	}
}

// raiseUrgency follows a member who joins. Joining never lowers a call's urgency.
func (c *call) raiseUrgency(m *member, info *mcptt.Info) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if m.urgency = mcptt.UrgencyAfter(ua.Normal, info); m.urgency > c.urgency {
		c.changeUrgency(m, info)
	}
}

// preemptFor makes the implicit request of an urgent caller count as its own would.
func (c *call) preemptFor(m *member) {
	c.mu.Lock()
	defer c.mu.Unlock()
	agreed := m.agreement.Floor
	if m.urgency != ua.Normal && agreed != nil && agreed.ImplicitRequest && !c.floor.HasFloor(m.id) && !c.config.Faults.IgnoreFloorRequests {
		c.serve(c.floor.Receive(time.Now(), m.id, floor.Message{Type: floor.FloorRequest, Fields: []floor.Field{m.priority()}}))
	}
}

// inviteAll returns when each invitee has answered, refused or begun to ring,
// so that the caller's first words reach all who answer by themselves.
func (c *call) inviteAll(invitees []*user, request *dialog.Request) {
	if len(invitees) == 0 {
		return
	}
	settled := make(chan struct{}, len(invitees))
	for _, u := range invitees {
		go c.inviteMember(u, sync.OnceFunc(func() { settled <- struct{}{} }))
	}
	limit := time.After(c.lab.config.Timers.AnswerWait)
	for range invitees {
		select {
		case <-settled:
		case <-limit:
			return
		case <-request.Answered():
			return
		}
	}
}

func (c *call) inviteMember(u *user, settled func()) {
	defer settled()
	host, err := c.lab.hostToward(u)
	var m *member
	if err == nil {
		m, err = c.add(u, host)
	}
	if err != nil {
		c.log("not_joined", u, err.Error())
		return
	}
	c.lab.mu.Lock()
	mode := cmp.Or(u.answerMode, mcptt.AnswerAuto)
	c.lab.mu.Unlock()
	ctx, cancel := context.WithTimeout(c.life, ringLimit)
	defer cancel()
	err = m.invite(ctx, mode, func(response *dialog.Response) {
		if response.Status > dialog.Trying && mode == mcptt.AnswerManual {
			settled()
		}
	})
	if err != nil {
		c.log("not_joined", u, err.Error())
		m.hangUp("")
		return
	}
	m.enter()
}

// inviteLate brings a user who has just affiliated into the group's running call.
func (l *Lab) inviteLate(g *group, u *user) {
	l.mu.Lock()
	c := g.call
	l.mu.Unlock()
	if c == nil || c.kind == chat {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, m := range c.members {
		if m.user == u {
			return
		}
	}
	go c.inviteMember(u, func() {})
}
