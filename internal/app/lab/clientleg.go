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
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const byeWait = 2 * time.Second

// clientLeg is a client's dialog and media path. It serves one call, or as a
// pre-established session one after another.
type clientLeg struct {
	lab  *Lab
	user *user
	leg  *leg.Leg
	// floorKeys are under the user's CSK, for calls whose media keys we lack.
	floorKeys srtpkey.Set
	// updates keeps our re-INVITEs in their order.
	updates serial.Queue
	check   *netio.Timer

	mu        sync.Mutex
	session   *offer.Session
	agreement offer.Agreement
	dialog    *sipstack.Dialog
	// signalling is where the dialog was set up with, unless addresses are trusted.
	signalling netip.Addr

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
	cl.session = offer.NewSession(offer.Local{
		RTP: local.RTP, FloorPort: local.Floor.Port(), Floor: offer.FloorOptions{Queueing: queueing, Priority: u.priority},
		Formats: profile.formats, OwnTypes: opaque, E2EE: e2ee.Optional, Keying: profile.keying, MIKEY: profile.mikey,
	})
	cl.check = l.sockets.NewTimer(cl.checkAlive)
	return cl, nil
}

// checkKeys refuses a leg whose floor control would be in clear beside keyed media.
func (cl *clientLeg) checkKeys() error {
	if cl.isOpaque() && cl.session.Local.FloorPort != 0 && cl.floorKeys.IsZero() {
		return errNoCSK
	}
	return nil
}

func (cl *clientLeg) isOpaque() bool { return cl.session.Local.Keying == offer.External }

func (cl *clientLeg) route() leg.Route {
	agreed := cl.agreement
	route := leg.Route{
		Remote: leg.Addresses{RTP: agreed.RTP, RTCP: agreed.RTCP}, Media: agreed.SDES, Floor: agreed.SDES,
		Symmetric: cl.lab.config.LearnAddresses, Signalling: cl.signalling,
	}
	if cl.isOpaque() {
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
	cl.mu.Lock()
	defer cl.mu.Unlock()
	if err := cl.checkKeys(); err != nil {
		return nil, err
	}
	cl.session.Local.Floor.ImplicitRequest = true
	sdp, agreed, err := cl.session.Answer(offered)
	cl.session.Local.Floor.ImplicitRequest = false
	cl.agree(agreed)
	if p := cl.participant; p != nil && agreed.Floor != nil && agreed.Floor.ImplicitRequest {
		p.media.RequestFloor()
	}
	return sdp, err
}

func (cl *clientLeg) agree(agreement offer.Agreement) {
	cl.agreement = agreement
	if cl.participant != nil {
		cl.participant.setStream(agreement)
	}
}

// takeAnswer notes why an answer will not do, for the BYE that follows.
func (cl *clientLeg) takeAnswer(sdp []byte) error {
	cl.mu.Lock()
	defer cl.mu.Unlock()
	err := cmp.Or(cl.checkKeys(), cl.applyAnswer(sdp))
	if err != nil {
		cl.refused = sipstack.Reason{Status: sipstack.NotAcceptableHere, Text: mcptt.Explain(refusalFor(err).warning)}
	}
	return err
}

func (cl *clientLeg) applyAnswer(sdp []byte) error {
	answer, err := offer.Parse(sdp)
	if err != nil {
		return err
	}
	agreement, err := cl.session.TakeAnswer(answer)
	if err != nil {
		return err
	}
	cl.agree(agreement)
	return cl.leg.Update(cl.route())
}

// keep notes the leg's dialog, or ends that if the leg has been closed meanwhile.
func (cl *clientLeg) keep(d *sipstack.Dialog) error {
	cl.mu.Lock()
	cl.dialog = d
	closed := cl.closed
	cl.mu.Unlock()
	if closed {
		sayBye(cl.lab.life, d, sipstack.Reason{})
		return errAnswered
	}
	return nil
}

// start begins to take the client's requests, and by startMedia its packets. The caller holds the lock.
func (cl *clientLeg) start(startMedia func(leg.Route) error) error {
	if !cl.lab.config.TrustAddresses {
		cl.signalling = cl.dialog.Flow().Remote.Addr()
	}
	if err := startMedia(cl.route()); err != nil {
		return err
	}
	cl.check.Set(time.Now().Add(cl.lab.config.Timers.MemberCheck))
	cl.dialog.Serve(sipstack.Handlers{Request: mcptt.Decoding(cl.onRequest), Refresh: cl.exchange(nil), Ended: func(cause error) {
		why := "hung up"
		if cause != nil {
			why = cause.Error()
		}
		select {
		case <-time.After(relay.Linger):
		case <-cl.lab.life.Done():
		}
		cl.drop(why)
	}})
	return nil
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
	if d, reason := cl.dialog, cl.refused; d != nil {
		cl.lab.goodbyes.Go(func() { sayBye(context.Background(), d, reason) })
	}
	// Last, since [Lab.Close] waits for the BYE only if it finds the session or the BYE has begun.
	if cl.preEstablished != nil {
		cl.preEstablished.end(why)
	}
}

func sayBye(ctx context.Context, d *sipstack.Dialog, reason sipstack.Reason) {
	ctx, cancel := context.WithTimeout(ctx, byeWait)
	defer cancel()
	_ = d.Bye(ctx, reason.Message()) // a silent client is gone too
}

// exchange is our new offer, with what info returns.
func (cl *clientLeg) exchange(info func() *mcptt.Info) sipstack.Exchange {
	return sipstack.Exchange{
		Offer: func() sipstack.Message {
			cl.mu.Lock()
			body := mcptt.Body{SDP: cl.session.Offer(false)}
			cl.mu.Unlock()
			if info != nil {
				body.Info = info()
			}
			return sipstack.Message{Body: body}
		},
		Answer: func(response *sipstack.Response) error {
			err := cl.takeAnswer(mcptt.SDPIn(response.Body))
			if err != nil {
				cl.drop(err.Error())
			}
			return err
		},
	}
}

func (cl *clientLeg) onRequest(request *mcptt.Request) {
	if request.Method != sipstack.MethodInvite && request.Method != sipstack.MethodUpdate {
		request.RejectMethod()
		return
	}
	sdp, err := cl.renegotiate(request)
	if err != nil {
		cl.lab.reject(request, err)
		return
	}
	ack, err := request.Confirm(sipstack.Message{Body: mcptt.Body{SDP: sdp}})
	if err == nil && sdp != nil && request.Body.SDP == nil {
		if err := cl.takeAnswer(ack.SDP); err != nil {
			cl.drop(err.Error())
		}
	}
}

func (cl *clientLeg) renegotiate(request *mcptt.Request) ([]byte, error) {
	p, info := cl.current(), request.Body.Info
	if p == nil {
		sdp, _, err := cl.answerAgain(request)
		return sdp, err
	}
	c := p.call
	c.mu.Lock()
	defer c.mu.Unlock()
	if cl.user.noEmergency && c.urgency.After(info) != c.urgency {
		return nil, errNoEmergency
	}
	sdp, offered, err := cl.answerAgain(request)
	if err != nil || p.state == gone {
		return sdp, err
	}
	if offered != nil && p.state == present && c.group == nil {
		p.passOnHold(!offered.Audio.Direction.Receives())
	}
	if info != nil {
		c.changeUrgency(p, info)
		p.told = c.urgency
	}
	return sdp, nil
}

// answerAgain returns our answer to a request's offer, or our offer if a re-INVITE has none.
func (cl *clientLeg) answerAgain(request *mcptt.Request) (sdp []byte, offered *offer.Description, err error) {
	cl.mu.Lock()
	defer cl.mu.Unlock()
	if request.Body.SDP == nil {
		if request.Method == sipstack.MethodInvite {
			sdp = cl.session.Offer(false)
		}
		return sdp, nil, nil
	}
	if offered, err = offer.Parse(request.Body.SDP); err != nil {
		return nil, nil, err
	}
	if key, held := offered.Audio.MIKEY, cl.session.Local.MIKEY; key != nil && held != nil && string(key) != string(held) {
		return nil, nil, refuse(sipstack.NotAcceptableHere, "the lab cannot pass on a new key during a call")
	}
	sdp, agreement, err := cl.session.Answer(offered)
	if err != nil {
		return nil, nil, err
	}
	cl.agree(agreement)
	return sdp, offered, cl.leg.Update(cl.route())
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
		_, err := cl.dialog.Do(cl.lab.life, sipstack.MethodOptions, sipstack.Message{})
		if status := sipstack.StatusOf(err); errors.Is(err, sipstack.ErrNoResponse) || status == sipstack.NoSuchCall || status == sipstack.RequestTimeout {
			cl.drop("vanished")
		} else {
			cl.check.Set(time.Now().Add(limit))
		}
	}()
}
