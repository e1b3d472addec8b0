package ua

import (
	"context"

	"github.com/tetraphone/tetraphone/internal/signalling/invitesession"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media"
)

// callControl is a call's signalling: [onDemand] or [sessionCall]. Only agreed
// may be called under the call's lock.
type callControl interface {
	// agreed returns the call's media, and whether we have it on hold.
	agreed() (agreement offer.Agreement, holding bool)
	// serve begins to take the peer's requests, once the call is up.
	serve()
	hold(ctx context.Context, on bool) error
	modify(ctx context.Context, change invitesession.Change) error
	// verify ends the call if its peer turns out to have restarted.
	verify()
	// hangUp tells the peer, if that takes us to be in the call.
	hangUp(ctx context.Context) error
	// release follows the end of the call, whoever has ended it.
	release()
}

// invitation is a call to us that has not been answered. It is used once.
type invitation interface {
	accept(sink media.Sink) error
	refuse(status sipstack.Status, warning sipstack.Warning)
}

func (c *Call) signalling() callControl {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.control
}

// invite tells the user of a call that awaits [Call.Answer] or [Call.Decline].
func (c *Call) invite(i invitation) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.invitation, c.announced = i, true
	c.agent.emit(c, Incoming{c.info})
}

// takeInvitation returns the invitation to the one caller who may answer it, and else nil.
func (c *Call) takeInvitation() invitation {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := c.invitation
	c.invitation = nil
	return i
}
