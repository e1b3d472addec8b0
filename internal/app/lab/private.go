package lab

import (
	"cmp"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/payload"
)

// callUser offers the callee what the caller has offered, and answers the
// caller with what the callee chose (TS 24.379 §11.1.1.4).
func (l *Lab) callUser(r *callRequest, callee *user) error {
	if _, err := l.hostToward(callee); err != nil {
		return err
	}
	l.mu.Lock()
	c, err := l.newCall(r.user, mcptt.Private, nil, r.profile)
	mode := cmp.Or(r.mode, callee.answerMode, mcptt.AnswerManual)
	l.mu.Unlock()
	if err != nil {
		return err
	}
	c.log("call", r.user.name(), "private, to "+callee.name())
	from, err := r.addTo(c)
	if err != nil {
		c.releaseIfEmpty()
		return err
	}
	if err := c.connect(r, from, callee, mode); err != nil {
		return r.fail(from, err)
	}
	return nil
}

func (c *call) connect(r *callRequest, from *participant, callee *user, mode mcptt.AnswerMode) error {
	ctx, cancel := r.whileWanted(c)
	defer cancel()
	to, err := c.inviteUser(ctx, callee, mode, func(response *sipstack.Response) {
		if response.Status > sipstack.Trying && r.session == nil {
			go func() { _ = r.request.Ring(c.focus(), sipstack.Ringing) }() // too late if it is answered
		}
	})
	if err != nil {
		return err
	}
	c.follow(to)
	sdp, err := r.agree(from)
	if err == nil {
		err = r.confirm(from, sdp)
	}
	if err != nil {
		return err
	}
	to.join()
	from.join()
	return nil
}

// follow narrows the call to what the callee has agreed, so that the caller is
// not shown a protection that the other half lacks.
func (c *call) follow(callee *participant) {
	c.mu.Lock()
	defer c.mu.Unlock()
	agreed := callee.client.agreement()
	c.profile.formats, c.profile.hasFloor = []payload.Params{agreed.Send}, c.profile.hasFloor && agreed.Floor != nil
	if c.profile.keying == offer.SDESOptional && agreed.SDES.IsZero() {
		c.profile.keying = offer.NoSRTP
	}
	c.media.Narrow(c.profile.formats, c.profile.hasFloor)
	for _, p := range c.participants {
		if p.client.preEstablished == nil {
			p.client.session.SetLocal(func(local *offer.Local) {
				local.Formats, local.Keying = c.profile.formats, c.profile.keying
				if !c.profile.hasFloor {
					local.FloorPort = 0
				}
			})
		}
	}
}

// passOnHold holds or resumes the other half of a private call, so that nobody
// talks to no one. The caller holds the call's lock.
func (p *participant) passOnHold(hold bool) {
	for _, other := range p.call.participants {
		local, agreed := other.client.session.State()
		if other == p || other.state != present || other.client.preEstablished != nil || local.Hold == hold {
			continue
		}
		other.client.session.SetLocal(func(local *offer.Local) { local.Hold = hold })
		// Speech may overtake the answer, so we take it from the offer on (RFC 3264 §5.1).
		if !hold {
			agreed.Direction |= offer.ReceiveOnly
			other.setStream(agreed)
		}
		other.client.updates.Add(func() { other.modify(nil) })
	}
}
