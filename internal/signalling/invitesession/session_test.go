package invitesession_test

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"testing"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/signalling/invitesession"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media/payload"
)

// end is one end of a session, and an owner that notes what it is asked.
type end struct {
	*invitesession.Session
	sip  mcptt.Endpoint
	self sipstack.User

	mu                  sync.Mutex
	asked               []string
	refusal, cannotKeep error
}

func (e *end) note(what string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.asked = append(e.asked, what)
}

func (e *end) Review(*mcptt.Request, *offer.Description) (func(), error) {
	return func() { e.note("accepted") }, e.refusal
}

func (e *end) Refuse(request *mcptt.Request, cause error) {
	e.note("refuse")
	request.Reject(sipstack.NotAcceptableHere, cause.Error())
}

func (e *end) Follow() error {
	e.note("follow")
	return e.cannotKeep
}

func (e *end) BadAnswer(error) { e.note("bad answer") }

func (e *end) Request(request *mcptt.Request) {
	e.note("request")
	request.RejectMethod()
}

func (e *end) Ended(error) { e.note("ended") }

func (e *end) wantAsked(w *ct.World, want ...string) {
	w.T.Helper()
	w.Pass(0)
	e.mu.Lock()
	defer e.mu.Unlock()
	if !slices.Equal(e.asked, want) {
		w.T.Errorf("the owner was asked %q, want %q", e.asked, want)
	}
}

func newEnd(w *ct.World) *end {
	host := w.NewHost()
	local := offer.Local{RTP: netip.AddrPortFrom(host.Addr(), 4000), Formats: offer.Offerable(payload.Formats(), e2ee.Off), Keying: offer.SDESRequired}
	e := &end{Session: invitesession.New(local), self: sipstack.User{ID: sipstack.NewURI("end", host)}}
	var err error
	e.sip, err = mcptt.Listen(sipstack.Config{Listen: host, Network: w.Net, Methods: []sipstack.Method{sipstack.MethodInfo}, Handle: mcptt.Decoding(func(invite *mcptt.Request) {
		offered, err := offer.Parse(invite.Body.SDP)
		w.Check(err)
		answer, err := e.Answer(offered)
		w.Check(err)
		d, _, err := invite.Accept(e.self, sipstack.Message{Body: mcptt.Body{SDP: answer}})
		w.Check(err)
		e.SetDialog(d)
		e.Serve(e)
	})})
	w.Check(err)
	w.AtEnd(func(context.Context) { e.sip.Close() })
	e.sip.Serve()
	return e
}

func connect(w *ct.World) (caller, callee *end) {
	caller, callee = newEnd(w), newEnd(w)
	d, response, err := caller.sip.Invite(w.Context(), sipstack.Outgoing{
		Target: callee.self.ID, From: caller.self, Message: sipstack.Message{Body: mcptt.Body{SDP: caller.Offer(false)}},
	}, nil)
	w.Check(err)
	caller.SetDialog(d)
	w.Check(caller.TakeAnswer(response.Body.SDP))
	caller.Serve(caller)
	w.Pass(0)
	return caller, callee
}

func (e *end) agreement() offer.Agreement {
	_, agreement := e.State()
	return agreement
}

func TestBothEndsFollowAChange(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		caller, callee := connect(w)
		before := caller.agreement()
		caller.SetLocal(func(local *offer.Local) { local.Hold = true })
		w.Check(caller.Modify(w.Context(), caller, invitesession.Change{NewKey: true, Accepted: func() { caller.note("accepted") }}))
		caller.wantAsked(w, "accepted", "follow")
		callee.wantAsked(w, "accepted", "follow")
		if ours, theirs := caller.agreement(), callee.agreement(); theirs.Direction.Sends() || !ours.SDES.Send.Equal(theirs.SDES.Receive) || ours.SDES.Send.Equal(before.SDES.Send) {
			t.Errorf("they have agreed on %+v and %+v", ours, theirs)
		}
	})
}

func TestARefusedChangeChangesNothing(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		caller, callee := connect(w)
		callee.refusal = errors.New("not now")
		caller.SetLocal(func(local *offer.Local) { local.Hold = true })
		if err := caller.Modify(w.Context(), caller, invitesession.Change{}); sipstack.StatusOf(err) != sipstack.NotAcceptableHere || !callee.agreement().Direction.Sends() {
			t.Errorf("got %v, and the callee has %+v", err, callee.agreement())
		}
		caller.wantAsked(w)
		callee.wantAsked(w, "refuse")
	})
}

func TestAnAnswerThatCannotBeFollowedIsToldToTheOwner(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		caller, _ := connect(w)
		caller.cannotKeep = errors.New("no such key")
		if err := caller.Modify(w.Context(), caller, invitesession.Change{}); !errors.Is(err, caller.cannotKeep) {
			t.Errorf("got %v", err)
		}
		caller.wantAsked(w, "follow", "bad answer")
	})
}

func TestAReINVITEWithoutSDPGetsOurOfferAndMustAnswerIt(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		caller, callee := connect(w)
		var offered []byte
		w.Check(caller.Dialog().Modify(w.Context(), sipstack.MethodInvite, sipstack.Exchange{
			Offer: func() sipstack.Message { return sipstack.Message{} },
			Answer: func(response *sipstack.Response) error {
				offered = mcptt.SDPIn(response.Body)
				return nil
			},
		}))
		callee.wantAsked(w, "accepted", "bad answer")
		if _, err := offer.Parse(offered); err != nil {
			t.Errorf("its 200 has no offer: %v", err)
		}
	})
}

func TestOtherRequestsAndTheEndGoToTheOwner(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		caller, callee := connect(w)
		_, _ = caller.Dialog().Do(w.Context(), sipstack.MethodInfo, sipstack.Message{})
		w.Check(caller.Bye(w.Context(), sipstack.Reason{}))
		callee.wantAsked(w, "request", "ended")
		w.Check(invitesession.New(offer.Local{}).Bye(w.Context(), sipstack.Reason{}))
	})
}
