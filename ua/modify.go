package ua

import (
	"context"
	"errors"

	"github.com/tetraphone/tetraphone/internal/signalling/invitesession"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// Hold puts the call on hold, or takes it back. Our speech stops at once.
func (c *Call) Hold(ctx context.Context, on bool) error {
	if c.Info().State != Up {
		return ErrNotUp
	}
	return publicError(c.signalling().hold(ctx, on))
}

// Rekey replaces the SDES keys of a call.
func (c *Call) Rekey(ctx context.Context) error {
	if c.Info().Security.Keying != SDES {
		return errors.New("only a call with SDES keys can change them")
	}
	return c.modify(ctx, invitesession.Change{NewKey: true})
}

// SetUrgency upgrades the call to an emergency or imminent peril, or cancels
// that (TS 24.379 §10.1.1.2.1.3 to §10.1.1.2.1.5).
func (c *Call) SetUrgency(ctx context.Context, urgency Urgency) error {
	s, info := c.agent.settings, c.Info()
	switch {
	case urgency > Emergency:
		return invalid("the urgency is none of this package's constants")
	case urgency == ImminentPeril && info.Kind == Private:
		return errPerilIsForGroups
	case urgency == Normal && info.Urgency == Normal:
		return nil
	}
	change := &mcptt.Info{SessionType: mcptt.Kind(info.Kind).SessionType(), RequestURI: info.Group, ClientID: s.Service.ClientID}
	change.RequestUrgency(mcptt.Urgency(info.Urgency), mcptt.Urgency(urgency))
	return c.modify(ctx, invitesession.Change{
		Headers: sipstack.Headers{s.priorities[urgency].Header()}, Info: func() *mcptt.Info { return change },
		Accepted: func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.setUrgency(urgency, true)
		},
	})
}

// followUrgency takes what the peer says of the call, if anything.
func (c *Call) followUrgency(info *mcptt.Info) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if info != nil && c.info.State == Up {
		c.setUrgency(c.info.Urgency.after(info), false)
	}
}

func (u Urgency) after(info *mcptt.Info) Urgency { return Urgency(mcptt.Urgency(u).After(info)) }

func (c *Call) setUrgency(urgency Urgency, ours bool) {
	if urgency != c.info.Urgency {
		c.info.Urgency = urgency
		c.stream.SetUrgency(urgency.indicator(), ours)
		c.agent.emit(c, Changed{c.snapshot()})
	}
}

func (c *Call) modify(ctx context.Context, change invitesession.Change) error {
	if c.Info().State != Up {
		return ErrNotUp
	}
	return publicError(c.signalling().modify(ctx, change))
}

// updateMedia makes the media follow the latest agreement and keys. The caller holds the lock.
func (c *Call) updateMedia() error {
	if c.info.State != Up {
		return nil
	}
	before := c.info
	err := c.stream.Update(c.describe())
	if c.info != before {
		c.agent.emit(c, Changed{c.snapshot()})
	}
	return err
}
