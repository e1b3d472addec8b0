package lab

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/app/lab/relay"
	"github.com/tetraphone/tetraphone/internal/base/serial"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/signalling/invitesession"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const byeWait = 2 * time.Second

// clientLeg is a client's dialog and media path. It serves one call, or as a
// pre-established session one after another.
type clientLeg struct {
	lab     *Lab
	user    *user
	leg     *leg.Leg
	session *invitesession.Session
	// floorKeys are under the user's CSK, for calls whose media keys we lack.
	floorKeys srtpkey.Set
	// updates keeps our re-INVITEs in their order.
	updates serial.Queue
	check   *netio.Timer
	// signalling is where the dialog was set up with, unless addresses are trusted.
	signalling netip.Addr

	mu             sync.Mutex
	participant    *participant    // nil between calls
	preEstablished *preEstablished // nil on demand; set before its first call
	closed         bool
	// refused is why we end a leg whose answer will not do.
	refused sipstack.Reason
}

var errNoCSK = refuse(sipstack.Forbidden, "a call keyed by MIKEY needs the user's CSK for floor control; name the MCPTT server and authorise first")

// newClientLeg opens ports on host. The caller holds no lock.
func (l *Lab) newClientLeg(u *user, host netip.Addr, profile mediaProfile, queueing bool) (*clientLeg, error) {
	l.mu.Lock()
	cl := &clientLeg{lab: l, user: u, floorKeys: u.floorKeys}
	l.mu.Unlock()
	opaque := profile.keying == offer.External
	var err error
	if cl.leg, err = leg.Open(l.sockets, host, profile.hasFloor); err != nil {
		return nil, err
	}
	local := cl.leg.Local()
	cl.session = invitesession.New(offer.Local{
		RTP: local.RTP, FloorPort: local.Floor.Port(), Floor: offer.FloorOptions{Queueing: queueing, Priority: u.priority},
		Formats: profile.formats, OwnTypes: opaque, E2EE: e2ee.Optional, Keying: profile.keying, MIKEY: profile.mikey,
	})
	cl.check = l.sockets.NewTimer(cl.checkAlive)
	return cl, nil
}

// checkKeys refuses a leg whose floor control would be in clear beside keyed media.
func (cl *clientLeg) checkKeys() error {
	if local, _ := cl.session.State(); local.Keying == offer.External && local.FloorPort != 0 && cl.floorKeys.IsZero() {
		return errNoCSK
	}
	return nil
}

func (cl *clientLeg) agreement() offer.Agreement {
	_, agreed := cl.session.State()
	return agreed
}

func (cl *clientLeg) route() leg.Route {
	local, agreed := cl.session.State()
	route := leg.Route{
		Remote: leg.Addresses{RTP: agreed.RTP, RTCP: agreed.RTCP}, Media: agreed.SDES, Floor: agreed.SDES,
		Symmetric: cl.lab.config.LearnAddresses, Signalling: cl.signalling,
	}
	if local.Keying == offer.External {
		route.Floor = cl.floorKeys
	}
	if agreed.Floor != nil {
		route.Remote.Floor = agreed.Floor.Addr
	}
	return route
}

// answer agrees to the client's first offer. An implicit request is granted by
// a floor message, once the call is confirmed.
func (cl *clientLeg) answer(offered *offer.Description) ([]byte, error) {
	if err := cl.checkKeys(); err != nil {
		return nil, err
	}
	cl.session.SetLocal(func(local *offer.Local) { local.Floor.ImplicitRequest = true })
	defer cl.session.SetLocal(func(local *offer.Local) { local.Floor.ImplicitRequest = false })
	return cl.session.Answer(offered)
}

// takeAnswer takes the answer to our first offer.
func (cl *clientLeg) takeAnswer(sdp []byte) error {
	err := cmp.Or(cl.checkKeys(), cl.session.TakeAnswer(sdp))
	if err == nil {
		err = cl.Follow()
	}
	if err != nil {
		cl.noteRefusal(err)
	}
	return err
}

// noteRefusal keeps why an answer will not do, for the BYE that follows.
func (cl *clientLeg) noteRefusal(cause error) {
	cl.mu.Lock()
	defer cl.mu.Unlock()
	cl.refused = sipstack.Reason{Status: sipstack.NotAcceptableHere, Text: mcptt.Explain(refusalFor(cause).warning)}
}

// accept answers the client's INVITE, and returns once that is acknowledged.
func (cl *clientLeg) accept(invite *mcptt.Request, as sipstack.User, body mcptt.Body) error {
	d, _, err := invite.Accept(as, sipstack.Message{Body: body})
	if err != nil {
		return errAnswered
	}
	return cl.keep(d)
}

// keep notes the leg's dialog, or ends that if the leg has been closed meanwhile.
func (cl *clientLeg) keep(d *sipstack.Dialog) error {
	if !cl.lab.config.TrustAddresses {
		cl.signalling = d.Flow().Remote.Addr()
	}
	cl.mu.Lock()
	cl.session.SetDialog(d)
	closed := cl.closed
	cl.mu.Unlock()
	if closed {
		cl.sayBye(cl.lab.life, sipstack.Reason{})
		return errAnswered
	}
	return nil
}

// serve begins to take the client's requests, and to check that it is there.
func (cl *clientLeg) serve() {
	cl.check.Set(time.Now().Add(cl.lab.config.Timers.MemberCheck))
	cl.session.Serve(cl)
}

// drop ends the leg, and its part in any call. The caller holds no lock.
func (cl *clientLeg) drop(why string) {
	cl.mu.Lock()
	p := cl.participant
	// A leg on demand is closed as it is detached, under the call's lock, by which [Lab.Close] knows of its BYE.
	if p == nil || cl.preEstablished != nil {
		cl.close(why)
	}
	cl.mu.Unlock()
	if p != nil {
		p.leave(why)
	}
}

// current returns the leg's place in a call, which may be gone by the time that call's lock is had.
func (cl *clientLeg) current() *participant {
	cl.mu.Lock()
	defer cl.mu.Unlock()
	return cl.participant
}

// close ends the leg alone. The caller holds the lock.
func (cl *clientLeg) close(why string) {
	if cl.closed {
		return
	}
	cl.closed = true
	cl.check.Stop()
	cl.leg.Close()
	if reason := cl.refused; cl.session.Dialog() != nil {
		cl.lab.goodbyes.Go(func() { cl.sayBye(context.Background(), reason) })
	}
	// Last, since [Lab.Close] waits for the BYE only if it finds the session or the BYE has begun.
	if cl.preEstablished != nil {
		cl.preEstablished.end(why)
	}
}

func (cl *clientLeg) sayBye(ctx context.Context, reason sipstack.Reason) {
	ctx, cancel := context.WithTimeout(ctx, byeWait)
	defer cancel()
	_ = cl.session.Bye(ctx, reason) // a silent client is gone too
}

// Review implements [invitesession.Owner], as do the exported methods below.
func (cl *clientLeg) Review(request *mcptt.Request, offered *offer.Description) (accepted func(), err error) {
	local, _ := cl.session.State()
	switch p := cl.current(); {
	case p != nil && !p.mayState(request.Body.Info):
		return nil, errNoEmergency
	case offered != nil && offered.Audio.MIKEY != nil && local.MIKEY != nil && string(offered.Audio.MIKEY) != string(local.MIKEY):
		return nil, refuse(sipstack.NotAcceptableHere, "the lab cannot pass on a new key during a call")
	case p != nil:
		return func() { p.takeChange(request.Body.Info, offered) }, nil
	}
	return func() {}, nil
}

func (cl *clientLeg) Refuse(request *mcptt.Request, cause error) { cl.lab.reject(request, cause) }

func (cl *clientLeg) Request(request *mcptt.Request) { request.RejectMethod() }

func (cl *clientLeg) Follow() error {
	cl.mu.Lock()
	defer cl.mu.Unlock()
	if cl.participant != nil {
		cl.participant.setStream(cl.agreement())
	}
	return cl.leg.Update(cl.route())
}

func (cl *clientLeg) BadAnswer(cause error) {
	cause = causeOf(cause)
	cl.noteRefusal(cause)
	cl.drop(cause.Error())
}

// causeOf leaves out the words about a bad answer that are meant for a phone's user.
func causeOf(err error) error {
	if bad, ok := errors.AsType[invitesession.AnswerError](err); ok {
		return bad.Cause
	}
	return err
}

func (cl *clientLeg) Ended(cause error) {
	why := "hung up"
	if cause != nil {
		why = cause.Error()
	}
	select {
	case <-time.After(relay.Linger):
	case <-cl.lab.life.Done():
	}
	cl.drop(why)
}

// checkAlive asks a client that has long been silent whether it is still there.
func (cl *clientLeg) checkAlive(now time.Time) {
	cl.mu.Lock()
	defer cl.mu.Unlock()
	limit := cl.lab.config.Timers.MemberCheck
	if due := cl.leg.LastHeard().Add(limit); cl.closed || due.After(now) {
		if !cl.closed {
			cl.check.Set(due)
		}
		return
	}
	go func() {
		_, err := cl.session.Dialog().Do(cl.lab.life, sipstack.MethodOptions, sipstack.Message{})
		if status := sipstack.StatusOf(err); errors.Is(err, sipstack.ErrNoResponse) || status == sipstack.NoSuchCall || status == sipstack.RequestTimeout {
			cl.drop("vanished")
		} else {
			cl.check.Set(time.Now().Add(limit))
		}
	}()
}
