package ua

import (
	"errors"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media"
)

// The ways in which a call fails, besides a [RefusedError]. Test for them with errors.Is.
var (
	// ErrClosed means that the agent is closed.
	ErrClosed = errors.New("the agent is closed")
	// ErrNotUp means that the call has ended, or has not been answered.
	ErrNotUp = media.ErrClosed
	// ErrNoResponse means that a request timed out or could not be sent.
	ErrNoResponse = sipstack.ErrNoResponse
	// ErrCancelled means that the caller, who may be we, gave up before the answer.
	ErrCancelled = sipstack.ErrCancelled
	// ErrDeclined means that we turned the call down, or let it ring out.
	ErrDeclined = errors.New("the call was declined")
	// ErrMediaTimeout means that nothing arrived for [MediaConfig.Timeout].
	ErrMediaTimeout = errors.New("no media from the peer")
)

// RefusedError is a final SIP response other than 2xx.
type RefusedError struct {
	Status int
	// Warning is the MCPTT warning code (TS 24.379 §4.4), or zero.
	Warning int

	text string
}

// Error gives the status, and in words what the response's warnings say.
func (e *RefusedError) Error() string { return e.text }

// publicError turns a refusal by the SIP layer into a RefusedError.
func publicError(err error) error {
	if refusal, ok := errors.AsType[sipstack.Refusal](err); ok {
		return &RefusedError{Status: int(refusal.Status), Warning: int(mcptt.CauseOf(refusal)), text: err.Error()}
	}
	return err
}
