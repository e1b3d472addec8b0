package ua

import (
	"errors"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media"
)

// AnswerOptions say how to take a call.
type AnswerOptions struct {
	// Sink takes what is heard. Without one nothing is decoded.
	Sink media.Sink
}

// Answer takes an incoming call, and returns once the caller has confirmed it.
func (c *Call) Answer(options AnswerOptions) error {
	invitation := c.takeInvitation()
	if invitation == nil {
		return errNotRinging
	}
	return invitation.accept(options.Sink)
}

var errNotRinging = errors.New("the call is not ringing here")

// Decline turns down an incoming call, as MCPTT does: with 480 and warning 110.
func (c *Call) Decline() error {
	return c.decline(sipstack.TemporarilyUnavailable, mcptt.CauseDeclined.Warning())
}

// DeclineWith turns down an incoming call with a status from 400 to 699.
func (c *Call) DeclineWith(status int) error {
	if status < 400 || status > 699 {
		return invalid("a call is declined with a status from 400 to 699, not %d", status)
	}
	return c.decline(sipstack.Status(status), sipstack.Warning{})
}

func (c *Call) decline(status sipstack.Status, warning sipstack.Warning) error {
	invitation := c.takeInvitation()
	if invitation == nil {
		return errNotRinging
	}
	invitation.refuse(status, warning)
	c.fail(ErrDeclined)
	return nil
}
