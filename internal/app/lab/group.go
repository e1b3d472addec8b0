package lab

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// ringLimit is how long a member of a group is rung.
const ringLimit = time.Minute

// callGroup starts a group's call or joins the one that runs (TS 24.379 §10.1.1.4, §10.1.2.4).
func (l *Lab) callGroup(r *callRequest) error {
	c, invitees, err := l.groupCall(r)
	if err != nil {
		return err
	}
	p, err := r.addTo(c)
	if errors.Is(err, errCallOver) && l.life.Err() == nil {
		return l.callGroup(r)
	}
	if err != nil {
		c.releaseIfEmpty()
		return err
	}
	sdp, err := r.agree(p)
	if err == nil {
		c.inviteAll(r, invitees)
		err = r.confirm(p, sdp)
	}
	if err != nil {
		return r.fail(p, err)
	}
	p.join()
	return nil
}

// groupCall returns the call that a user may join, and whom to invite if it is new.
func (l *Lab) groupCall(r *callRequest) (*call, []*user, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	g, err := l.groupFor(r.user, r.target)
	if err == nil {
		err = r.checkKind(g)
	}
	if err != nil {
		return nil, nil, err
	}
	if g.call != nil && g.call.life.Err() == nil {
		return g.call, nil, nil
	}
	if g.isReceiveOnly(r.user) && g.config.Type != chat {
		return nil, nil, refuseFor(sipstack.Forbidden, mcptt.CauseMayNotStartCall)
	}
	profile, err := r.profile.forGroup(g.config)
	if err != nil {
		return nil, nil, err
	}
	kind := g.config.Type
	if r.info.Broadcast && kind != chat {
		kind = mcptt.Broadcast
	}
	c, err := l.newCall(r.user, kind, g, profile)
	if err != nil {
		return nil, nil, err
	}
	g.call = c
	c.log("call", r.user.name(), kind.String())
	if kind == chat {
		return c, nil, nil
	}
	return c, slices.DeleteFunc(slices.Collect(maps.Keys(g.affiliates)), func(other *user) bool { return other == r.user }), nil
}

func (r *callRequest) checkKind(g *group) error {
	isChat := g.config.Type == chat
	switch {
	case isChat && r.info.SessionType == mcptt.SessionPrearranged && (g.members != nil || r.info.Broadcast):
		return refuseFor(sipstack.NotFound, mcptt.CauseGroupIsChat)
	case !isChat && r.info.SessionType == mcptt.SessionChat:
		return refuseFor(sipstack.NotFound, mcptt.CauseGroupIsPrearranged)
	// Joining a chat group, or an emergency, affiliates by itself (§9.2.2.3.7).
	case !isChat && !g.affiliates[r.user] && r.urgency() == mcptt.Normal:
		return refuseFor(sipstack.Forbidden, mcptt.CauseNotAffiliated)
	}
	return nil
}

// inviteAll returns when each invitee has answered, refused or begun to ring,
// so that the caller's first words reach all who answer by themselves.
func (c *call) inviteAll(r *callRequest, invitees []*user) {
	if len(invitees) == 0 {
		return
	}
	settled := make(chan struct{}, len(invitees))
	for _, u := range invitees {
		go c.inviteMember(u, sync.OnceFunc(func() { settled <- struct{}{} }))
	}
	wanted, cancel := r.whileWanted(c)
	defer cancel()
	limit := time.After(c.lab.config.Timers.AnswerWait)
	for range invitees {
		select {
		case <-settled:
		case <-limit:
			return
		case <-wanted.Done():
			return
		}
	}
}

func (c *call) inviteMember(u *user, settled func()) {
	defer settled()
	c.lab.mu.Lock()
	mode := cmp.Or(u.answerMode, mcptt.AnswerAuto)
	c.lab.mu.Unlock()
	ctx, cancel := context.WithTimeout(c.life, ringLimit)
	defer cancel()
	p, err := c.inviteUser(ctx, u, mode, func(response *sipstack.Response) {
		if response.Status > sipstack.Trying && mode == mcptt.AnswerManual {
			settled()
		}
	})
	if err == nil {
		p.join()
		return
	}
	c.log("not_joined", u.name(), err.Error())
	if p != nil {
		p.leave("")
	}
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
	if !slices.ContainsFunc(c.participants, func(p *participant) bool { return p.client.user == u }) {
		go c.inviteMember(u, func() {})
	}
}
