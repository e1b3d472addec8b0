// Package invitesession is a dialog with its state of offer and answer
// (RFC 3264, RFC 3311): how either end of a call changes it, and takes a change.
//
// A Session is safe for concurrent use. It holds its lock only for the state, so
// its owner may call it under any lock, and is called under none.
package invitesession

import (
	"context"
	"sync"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// Session is one INVITE session, from before its first offer.
type Session struct {
	mu          sync.Mutex
	offerAnswer *offer.Session
	agreement   offer.Agreement
	dialog      *sipstack.Dialog // nil until the first INVITE has succeeded
}

// New returns a session that has agreed on nothing yet.
func New(local offer.Local) *Session { return &Session{offerAnswer: offer.NewSession(local)} }

// State returns what we offer or answer with, and the latest agreement.
func (s *Session) State() (offer.Local, offer.Agreement) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.offerAnswer.Local, s.agreement
}

// SetLocal changes what later offers and answers say. Change must not call the session.
func (s *Session) SetLocal(change func(*offer.Local)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.offerAnswer.Local)
}

// Offer returns our offer, with a new SDES key if asked.
func (s *Session) Offer(newKey bool) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.offerAnswer.Offer(newKey)
}

// ForReferral is [offer.Session.ForReferral].
func (s *Session) ForReferral(mikey []byte, requestFloor bool) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.offerAnswer.ForReferral(mikey, requestFloor)
}

// Answer agrees to the peer's offer. On error nothing has changed.
func (s *Session) Answer(offered *offer.Description) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	sdp, agreement, err := s.offerAnswer.Answer(offered)
	if err == nil {
		s.agreement = agreement
	}
	return sdp, err
}

// TakeAnswer agrees to the peer's answer. On error nothing has changed.
func (s *Session) TakeAnswer(sdp []byte) error {
	if sdp == nil {
		return offer.Refusal{Code: sipstack.WarnMiscellaneous, Text: "it has no SDP"}
	}
	answer, err := offer.Parse(sdp)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	agreement, err := s.offerAnswer.TakeAnswer(answer)
	if err == nil {
		s.agreement = agreement
	}
	return err
}

// SetDialog gives the session the dialog that its first INVITE has made.
func (s *Session) SetDialog(d *sipstack.Dialog) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dialog = d
}

// Dialog returns nil before [Session.SetDialog].
func (s *Session) Dialog() *sipstack.Dialog {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.dialog
}

// Serve begins to take the peer's requests, and to keep the session alive.
func (s *Session) Serve(owner Owner) {
	receive := func(request *mcptt.Request) { s.receive(owner, request) }
	s.Dialog().Serve(sipstack.Handlers{Request: mcptt.Decoding(receive), Ended: owner.Ended, Refresh: s.exchange(owner, Change{})})
}

// Bye ends the dialog, if there is one, and returns when the peer has confirmed that.
func (s *Session) Bye(ctx context.Context, reason sipstack.Reason) error {
	if d := s.Dialog(); d != nil {
		return d.Bye(ctx, reason.Message())
	}
	return nil
}
