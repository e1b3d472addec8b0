package lab

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/base/serial"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const (
	byeWait = 2 * time.Second
	// linger is how long speech that a BYE has overtaken is still relayed.
	linger = 60 * time.Millisecond
)

// clientLeg is a client's dialog and media path. It serves one call, or as a
// pre-established session one after another. The media lock guards it.
type clientLeg struct {
	lab  *Lab
	user *user
	leg  *leg.Leg
	// floorKeys are under the user's CSK, for calls whose media keys we lack.
	floorKeys srtpkey.Set
	// updates keeps our re-INVITEs in their order.
	updates serial.Queue

	session   *offer.Session
	agreement offer.Agreement
	dialog    *sipstack.Dialog
	// signalling is where the dialog was set up with, unless addresses are trusted.
	signalling netip.Addr

	participant    *participant    // nil between calls
	preEstablished *preEstablished // nil unless it is pre-established
	check          *netio.Timer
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
func (cl *clientLeg) answer(offered *offer.Description) (sdp []byte, err error) {
	cl.lab.media.Lock()
	defer cl.lab.media.Unlock()
	if err := cl.checkKeys(); err != nil {
		return nil, err
	}
	cl.session.Local.Floor.ImplicitRequest = true
	sdp, cl.agreement, err = cl.session.Answer(offered)
	cl.session.Local.Floor.ImplicitRequest = false
	return sdp, err
}

// takeAnswer notes why an answer will not do, for the BYE that follows.
func (cl *clientLeg) takeAnswer(sdp []byte) error {
	cl.lab.media.Lock()
	defer cl.lab.media.Unlock()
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
	cl.agreement = agreement
	return cl.leg.Update(cl.route())
}

// keep notes the leg's dialog, or ends that if the leg has been closed meanwhile.
func (cl *clientLeg) keep(d *sipstack.Dialog) error {
	cl.lab.media.Lock()
	cl.dialog = d
	closed := cl.closed
	cl.lab.media.Unlock()
	if closed {
		sayBye(cl.lab.life, d, sipstack.Reason{})
		return errAnswered
	}
	return nil
}

// start begins to take the client's packets and requests. The caller holds the media lock.
func (cl *clientLeg) start(now time.Time) error {
	if !cl.lab.config.TrustAddresses {
		cl.signalling = cl.dialog.Flow().Remote.Addr()
	}
	if err := cl.leg.Start(cl, cl.route()); err != nil {
		return err
	}
	cl.check.Set(now.Add(cl.lab.config.Timers.MemberCheck))
	cl.dialog.Serve(sipstack.Handlers{Request: mcptt.Decoding(cl.onRequest), Refresh: cl.exchange(nil), Ended: func(cause error) {
		why := "hung up"
		if cause != nil {
			why = cause.Error()
		}
		select {
		case <-time.After(linger):
		case <-cl.lab.life.Done():
		}
		cl.drop(why)
	}})
	return nil
}

// drop ends the leg, and its part in any call.
func (cl *clientLeg) drop(why string) {
	cl.lab.media.Lock()
	defer cl.lab.media.Unlock()
	cl.close(why)
}

// close is drop for one who holds the media lock.
func (cl *clientLeg) close(why string) {
	if cl.closed {
		return
	}
	cl.closed = true
	cl.check.Stop()
	cl.leg.Close()
	if cl.preEstablished != nil {
		cl.preEstablished.end(why)
	}
	if p := cl.participant; p != nil {
		p.call.remove(p, why)
	}
	if d, reason := cl.dialog, cl.refused; d != nil {
		cl.lab.goodbyes.Go(func() { sayBye(context.Background(), d, reason) })
	}
}

func sayBye(ctx context.Context, d *sipstack.Dialog, reason sipstack.Reason) {
	ctx, cancel := context.WithTimeout(ctx, byeWait)
	defer cancel()
	_ = d.Bye(ctx, reason.Message()) // a silent client is gone too
}

// exchange is our new offer, with what info returns under the media lock.
func (cl *clientLeg) exchange(info func() *mcptt.Info) sipstack.Exchange {
	return sipstack.Exchange{
		Offer: func() sipstack.Message {
			cl.lab.media.Lock()
			defer cl.lab.media.Unlock()
			body := mcptt.Body{SDP: cl.session.Offer(false)}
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

func (cl *clientLeg) renegotiate(request *mcptt.Request) (sdp []byte, err error) {
	cl.lab.media.Lock()
	defer cl.lab.media.Unlock()
	p, info := cl.participant, request.Body.Info
	if p != nil && cl.user.noEmergency && p.call.urgency.After(info) != p.call.urgency {
		return nil, errNoEmergency
	}
	switch {
	case request.Body.SDP != nil:
		if sdp, err = cl.answerAgain(request.Body.SDP); err != nil {
			return nil, err
		}
	case request.Method == sipstack.MethodInvite:
		sdp = cl.session.Offer(false)
	}
	if p != nil && info != nil {
		p.call.changeUrgency(p, info)
		p.told = p.call.urgency
	}
	return sdp, nil
}

func (cl *clientLeg) answerAgain(text []byte) ([]byte, error) {
	offered, err := offer.Parse(text)
	if err != nil {
		return nil, err
	}
	if key, held := offered.Audio.MIKEY, cl.session.Local.MIKEY; key != nil && held != nil && string(key) != string(held) {
		return nil, refuse(sipstack.NotAcceptableHere, "the lab cannot pass on a new key during a call")
	}
	sdp, agreement, err := cl.session.Answer(offered)
	if err != nil {
		return nil, err
	}
	cl.agreement = agreement
	if p := cl.present(); p != nil && p.call.group == nil {
		p.passOnHold(!offered.Audio.Direction.Receives())
	}
	return sdp, cl.leg.Update(cl.route())
}

// checkAlive asks a client that has long been silent whether it is still there.
func (cl *clientLeg) checkAlive(now time.Time) {
	cl.lab.media.Lock()
	defer cl.lab.media.Unlock()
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

func (cl *clientLeg) present() *participant {
	if cl.participant == nil || !cl.participant.isPresent {
		return nil
	}
	return cl.participant
}

// RTP implements leg.Handler.
func (cl *clientLeg) RTP(now time.Time, header *rtp.Header, packet []byte) {
	cl.lab.media.Lock()
	defer cl.lab.media.Unlock()
	if p := cl.present(); p != nil {
		p.relay(now, header, packet)
	}
}

// RTCP implements leg.Handler.
func (cl *clientLeg) RTCP(_ time.Time, packet []byte, hopByHop bool) {
	cl.lab.media.Lock()
	defer cl.lab.media.Unlock()
	if p := cl.present(); p != nil {
		p.takeReport(packet, hopByHop)
	}
}
