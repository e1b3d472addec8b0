package ua

import (
	"time"

	"github.com/tetraphone/tetraphone/media"
)

// Event is something that has happened to an agent.
type Event struct {
	At time.Time
	// Call is nil for what concerns no call.
	Call *Call
	What Detail
}

// As returns what an event tells, if that is a T: a [Detail], the media.Event
// in a [Media], or the floor.Notice in that.
func As[T any](event Event) (T, bool) {
	wrapped, _ := event.What.(Media)
	changed, _ := wrapped.Event.(media.FloorChanged)
	for _, layer := range []any{event.What, wrapped.Event, changed.Notice} {
		if found, ok := layer.(T); ok {
			return found, true
		}
	}
	var none T
	return none, false
}

// Detail says what has happened. Later releases may add kinds.
type Detail interface{ isDetail() }

// Dialling is the first event of a call that we make.
type Dialling struct{ CallInfo }

// Ringing says that the callee is being alerted.
type Ringing struct{}

// Incoming is the first event of a call to us. It asks for [Call.Answer] or [Call.Decline].
type Incoming struct{ CallInfo }

// Established says that the call is up.
type Established struct{ CallInfo }

// Changed says that hold, urgency, format or keys are no longer as they were.
type Changed struct{ CallInfo }

// Media passes on what happens to the call's speech and floor.
type Media struct{ Event media.Event }

// Ended is the last event of every call that had a first one.
type Ended struct {
	CallInfo
	Stats media.Stats
	// Err is nil if someone hung up a call that was up.
	Err error
}

// Refused says that a call to us could not be taken. The caller was told why.
type Refused struct {
	Peer string
	// Status is zero on a pre-established session, where there is no SIP.
	Status int
	Reason string
}

// Registration reports that we have become registered, or that an attempt has failed.
type Registration struct {
	Err error
	// Lifetime is what the registrar granted.
	Lifetime time.Duration
	// Retry is the time until the next attempt after a failure.
	Retry     time.Duration
	Transport Transport
}

// Authorisation reports the outcome of service authorisation at the MCPTT server.
type Authorisation struct{ Err error }

// PreEstablished reports that the pre-established session is up, or is no longer.
type PreEstablished struct {
	Up  bool
	Err error
}

// Affiliation lists the groups that the server says we are affiliated to.
type Affiliation struct{ Groups []string }

// Alert is another member's emergency alert, or its cancellation.
type Alert struct {
	From, Group string
	Active      bool
}

// GroupKey says that the server has delivered a key for these groups.
type GroupKey struct {
	Groups []string
	// Fingerprint is the same wherever the key is the same.
	Fingerprint string
	// Activation is when calls change to the key, or zero for at once.
	Activation time.Time
}

// TokenExposed says, once, that our access token is sent where anyone on the path can read it.
type TokenExposed struct{}

// Warning is something that the user should know, and that stops nothing.
type Warning struct{ Text string }

func (Dialling) isDetail()       {}
func (Ringing) isDetail()        {}
func (Incoming) isDetail()       {}
func (Established) isDetail()    {}
func (Changed) isDetail()        {}
func (Media) isDetail()          {}
func (Ended) isDetail()          {}
func (Refused) isDetail()        {}
func (Registration) isDetail()   {}
func (Authorisation) isDetail()  {}
func (PreEstablished) isDetail() {}
func (Affiliation) isDetail()    {}
func (Alert) isDetail()          {}
func (GroupKey) isDetail()       {}
func (Warning) isDetail()        {}
func (TokenExposed) isDetail()   {}
