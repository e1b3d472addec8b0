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

// line is a client's dialog and media path. It serves one call, or as a
// pre-established session one after another. The media lock guards it.
type line struct {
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

	member         *member         // nil between calls
	preEstablished *preEstablished // nil unless it is pre-established
	check          *netio.Timer
	closed         bool
	// refused is why we end a line whose answer will not do.
	refused sipstack.Reason
}

var errNoCSK = refuse(sipstack.Forbidden, "a call keyed by MIKEY needs the user's CSK for floor control; name the MCPTT server and authorise first")

// newLine opens ports on host. The caller holds no lock.
func (l *Lab) newLine(u *user, host netip.Addr, terms terms, queueing bool) (*line, error) {
	l.mu.Lock()
	n := &line{lab: l, user: u, floorKeys: u.floorKeys}
	l.mu.Unlock()
	opaque := terms.keying == offer.External
	var err error
	if n.leg, err = leg.Open(l.sockets, host, terms.hasFloor); err != nil {
		return nil, err
	}
	local := n.leg.Local()
	n.session = offer.NewSession(offer.Local{
		RTP: local.RTP, FloorPort: local.Floor.Port(), Floor: offer.FloorOptions{Queueing: queueing, Priority: u.priority},
		Formats: terms.formats, OwnTypes: opaque, E2EE: e2ee.Optional, Keying: terms.keying, MIKEY: terms.mikey,
	})
	n.check = l.sockets.NewTimer(n.checkAlive)
	return n, nil
}

// checkKeys refuses a line whose floor control would be in clear beside keyed media.
func (n *line) checkKeys() error {
	if n.isOpaque() && n.session.Local.FloorPort != 0 && n.floorKeys.IsZero() {
		return errNoCSK
	}
	return nil
}

func (n *line) isOpaque() bool { return n.session.Local.Keying == offer.External }

func (n *line) route() leg.Route {
	agreed := n.agreement
	route := leg.Route{
		Remote: leg.Addresses{RTP: agreed.RTP, RTCP: agreed.RTCP}, Media: agreed.SDES, Floor: agreed.SDES,
		Symmetric: n.lab.config.LearnAddresses, Signalling: n.signalling,
	}
	if n.isOpaque() {
		route.Floor = n.floorKeys
	}
	if agreed.Floor != nil {
		route.Remote.Floor = agreed.Floor.Addr
	}
	return route
}

// answer agrees to the client's first offer. An implicit request is granted by
// a floor message, once the call is confirmed.
func (n *line) answer(offered *offer.Description) (sdp []byte, err error) {
	n.lab.media.Lock()
	defer n.lab.media.Unlock()
	if err := n.checkKeys(); err != nil {
		return nil, err
	}
	n.session.Local.Floor.ImplicitRequest = true
	sdp, n.agreement, err = n.session.Answer(offered)
	n.session.Local.Floor.ImplicitRequest = false
	return sdp, err
}

// takeAnswer notes why an answer will not do, for the BYE that follows.
func (n *line) takeAnswer(sdp []byte) error {
	n.lab.media.Lock()
	defer n.lab.media.Unlock()
	err := cmp.Or(n.checkKeys(), n.applyAnswer(sdp))
	if err != nil {
		n.refused = sipstack.Reason{Status: sipstack.NotAcceptableHere, Text: mcptt.Explain(refusalFor(err).warning)}
	}
	return err
}

func (n *line) applyAnswer(sdp []byte) error {
	answer, err := offer.Parse(sdp)
	if err != nil {
		return err
	}
	agreement, err := n.session.TakeAnswer(answer)
	if err != nil {
		return err
	}
	n.agreement = agreement
	return n.leg.Update(n.route())
}

// keep notes the line's dialog, or ends that if the line has been closed meanwhile.
func (n *line) keep(d *sipstack.Dialog) error {
	n.lab.media.Lock()
	n.dialog = d
	closed := n.closed
	n.lab.media.Unlock()
	if closed {
		sayBye(n.lab.life, d, sipstack.Reason{})
		return errAnswered
	}
	return nil
}

// start begins to take the client's packets and requests. The caller holds the media lock.
func (n *line) start(now time.Time) error {
	if !n.lab.config.TrustAddresses {
		n.signalling = n.dialog.Flow().Remote.Addr()
	}
	if err := n.leg.Start(n, n.route()); err != nil {
		return err
	}
	n.check.Set(now.Add(n.lab.config.Timers.MemberCheck))
	n.dialog.Serve(sipstack.Handlers{Request: mcptt.Decoding(n.onRequest), Refresh: n.exchange(nil), Ended: func(cause error) {
		why := "hung up"
		if cause != nil {
			why = cause.Error()
		}
		select {
		case <-time.After(linger):
		case <-n.lab.life.Done():
		}
		n.drop(why)
	}})
	return nil
}

// drop ends the line, and its part in any call.
func (n *line) drop(why string) {
	n.lab.media.Lock()
	defer n.lab.media.Unlock()
	n.close(why)
}

// close is drop for one who holds the media lock.
func (n *line) close(why string) {
	if n.closed {
		return
	}
	n.closed = true
	n.check.Stop()
	n.leg.Close()
	if n.preEstablished != nil {
		n.preEstablished.end(why)
	}
	if m := n.member; m != nil {
		m.call.remove(m, why)
	}
	if d, reason := n.dialog, n.refused; d != nil {
		n.lab.goodbyes.Go(func() { sayBye(context.Background(), d, reason) })
	}
}

func sayBye(ctx context.Context, d *sipstack.Dialog, reason sipstack.Reason) {
	ctx, cancel := context.WithTimeout(ctx, byeWait)
	defer cancel()
	_ = d.Bye(ctx, reason.Message()) // a silent client is gone too
}

// exchange is our new offer, with what info returns under the media lock.
func (n *line) exchange(info func() *mcptt.Info) sipstack.Exchange {
	return sipstack.Exchange{
		Offer: func() sipstack.Message {
			n.lab.media.Lock()
			defer n.lab.media.Unlock()
			body := mcptt.Body{SDP: n.session.Offer(false)}
			if info != nil {
				body.Info = info()
			}
			return sipstack.Message{Body: body}
		},
		Answer: func(response *sipstack.Response) error {
			err := n.takeAnswer(mcptt.SDPIn(response.Body))
			if err != nil {
				n.drop(err.Error())
			}
			return err
		},
	}
}

func (n *line) onRequest(request *mcptt.Request) {
	if request.Method != sipstack.MethodInvite && request.Method != sipstack.MethodUpdate {
		request.RejectMethod()
		return
	}
	sdp, err := n.renegotiate(request)
	if err != nil {
		n.lab.reject(request, err)
		return
	}
	ack, err := request.Confirm(sipstack.Message{Body: mcptt.Body{SDP: sdp}})
	if err == nil && sdp != nil && request.Body.SDP == nil {
		if err := n.takeAnswer(ack.SDP); err != nil {
			n.drop(err.Error())
		}
	}
}

func (n *line) renegotiate(request *mcptt.Request) (sdp []byte, err error) {
	n.lab.media.Lock()
	defer n.lab.media.Unlock()
	m, info := n.member, request.Body.Info
	if m != nil && n.user.noEmergency && m.call.urgency.After(info) != m.call.urgency {
		return nil, errNoEmergency
	}
	switch {
	case request.Body.SDP != nil:
		if sdp, err = n.answerAgain(request.Body.SDP); err != nil {
			return nil, err
		}
	case request.Method == sipstack.MethodInvite:
		sdp = n.session.Offer(false)
	}
	if m != nil && info != nil {
		m.call.changeUrgency(m, info)
		m.told = m.call.urgency
	}
	return sdp, nil
}

func (n *line) answerAgain(text []byte) ([]byte, error) {
	offered, err := offer.Parse(text)
	if err != nil {
		return nil, err
	}
	if key, held := offered.Audio.MIKEY, n.session.Local.MIKEY; key != nil && held != nil && string(key) != string(held) {
		return nil, refuse(sipstack.NotAcceptableHere, "the lab cannot pass on a new key during a call")
	}
	sdp, agreement, err := n.session.Answer(offered)
	if err != nil {
		return nil, err
	}
	n.agreement = agreement
	if m := n.present(); m != nil && m.call.group == nil {
		m.passOnHold(!offered.Audio.Direction.Receives())
	}
	return sdp, n.leg.Update(n.route())
}

// checkAlive asks a client that has long been silent whether it is still there.
func (n *line) checkAlive(now time.Time) {
	n.lab.media.Lock()
	defer n.lab.media.Unlock()
	limit := n.lab.config.Timers.MemberCheck
	if due := n.leg.LastHeard().Add(limit); n.closed || due.After(now) {
		if !n.closed {
			n.check.Set(due)
		}
		return
	}
	go func() {
		_, err := n.dialog.Do(n.lab.life, sipstack.MethodOptions, sipstack.Message{})
		if status := sipstack.StatusOf(err); errors.Is(err, sipstack.ErrNoResponse) || status == sipstack.NoSuchCall || status == sipstack.RequestTimeout {
			n.drop("vanished")
		} else {
			n.check.Set(time.Now().Add(limit))
		}
	}()
}

func (n *line) present() *member {
	if n.member == nil || !n.member.isPresent {
		return nil
	}
	return n.member
}

// RTP implements leg.Handler.
func (n *line) RTP(now time.Time, header *rtp.Header, packet []byte) {
	n.lab.media.Lock()
	defer n.lab.media.Unlock()
	if m := n.present(); m != nil {
		m.relay(now, header, packet)
	}
}

// RTCP implements leg.Handler.
func (n *line) RTCP(_ time.Time, packet []byte, hopByHop bool) {
	n.lab.media.Lock()
	defer n.lab.media.Unlock()
	if m := n.present(); m != nil {
		m.takeReport(packet, hopByHop)
	}
}
