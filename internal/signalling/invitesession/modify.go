package invitesession

import (
	"context"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// Owner is whoever has a session's media.
type Owner interface {
	// Review may refuse a re-INVITE or UPDATE, whose offer is nil if it has none.
	// Unless it is refused after all, accepted is then called, before Follow.
	Review(request *mcptt.Request, offered *offer.Description) (accepted func(), err error)
	// Refuse must answer a re-INVITE or UPDATE that will not do.
	Refuse(request *mcptt.Request, cause error)
	// Follow makes the media follow the latest agreement.
	Follow() error
	// BadAnswer must end the session, since an answer cannot be refused.
	BadAnswer(cause error)
	// Request must answer a request that is neither re-INVITE nor UPDATE.
	Request(request *mcptt.Request)
	// Ended is [sipstack.Handlers.Ended].
	Ended(cause error)
}

// Change is what goes with a new offer of ours. Every field is optional.
type Change struct {
	Headers sipstack.Headers
	// Info is asked anew for each attempt, since the peer's change may come first.
	Info   func() *mcptt.Info
	NewKey bool
	// Accepted is called when the peer has agreed, before its answer is taken.
	Accepted func()
}

// Modify sends a re-INVITE, and returns once the media follows its answer.
func (s *Session) Modify(ctx context.Context, owner Owner, change Change) error {
	return s.Dialog().Modify(ctx, sipstack.MethodInvite, s.exchange(owner, change))
}

func (s *Session) exchange(owner Owner, change Change) sipstack.Exchange {
	return sipstack.Exchange{
		Offer: func() sipstack.Message {
			body := mcptt.Body{SDP: s.Offer(change.NewKey)}
			if change.Info != nil {
				body.Info = change.Info()
			}
			return sipstack.Message{Headers: change.Headers, Body: body}
		},
		Answer: func(response *sipstack.Response) error {
			if change.Accepted != nil {
				change.Accepted()
			}
			return s.follow(owner, mcptt.SDPIn(response.Body))
		},
	}
}

// AnswerError is why the peer's answer to a later offer has ended the session.
type AnswerError struct{ Cause error }

// Error gives the cause.
func (e AnswerError) Error() string { return "the peer's new answer will not do: " + e.Cause.Error() }

// Unwrap returns the cause.
func (e AnswerError) Unwrap() error { return e.Cause }

func (s *Session) follow(owner Owner, answer []byte) error {
	err := s.TakeAnswer(answer)
	if err == nil {
		err = owner.Follow()
	}
	if err != nil {
		err = AnswerError{err}
		owner.BadAnswer(err)
	}
	return err
}

// receive answers a request. A re-INVITE without SDP asks for our offer, whose
// answer comes in the ACK (RFC 3261 §14.2).
func (s *Session) receive(owner Owner, request *mcptt.Request) {
	if request.Method != sipstack.MethodInvite && request.Method != sipstack.MethodUpdate {
		owner.Request(request)
		return
	}
	sdp, err := s.renegotiate(owner, request)
	if err != nil {
		owner.Refuse(request, err)
		return
	}
	asksForOffer := request.Method == sipstack.MethodInvite && request.Body.SDP == nil
	if asksForOffer {
		sdp = s.Offer(false)
	}
	if ack, err := request.Confirm(sipstack.Message{Body: mcptt.Body{SDP: sdp}}); err == nil && asksForOffer {
		_ = s.follow(owner, ack.SDP) // which has told the owner
	}
}

// renegotiate returns our answer, if the request has an offer.
func (s *Session) renegotiate(owner Owner, request *mcptt.Request) (answer []byte, err error) {
	var offered *offer.Description
	if request.Body.SDP != nil {
		if offered, err = offer.Parse(request.Body.SDP); err != nil {
			return nil, err
		}
	}
	accepted, err := owner.Review(request, offered)
	if err == nil && offered != nil {
		answer, err = s.Answer(offered)
	}
	if err != nil {
		return nil, err
	}
	accepted()
	if offered == nil {
		return nil, nil
	}
	return answer, owner.Follow()
}
