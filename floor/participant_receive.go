package floor

import (
	"cmp"
	"slices"
	"time"
)

// maxEarly bounds the messages kept until Start. The newest are kept.
const maxEarly = 16

// noPlace differs from every position that a server can report.
var noPlace = Queued{Position: -1}

// Receive handles a message from the server. One that means nothing in the
// current state is discarded, and not acknowledged (§6.2.4.1).
func (p *Participant) Receive(now time.Time, m Message) Output {
	switch p.state {
	case StartStop:
		if len(p.early) == maxEarly {
			p.early = slices.Delete(p.early, 0, 1)
		}
		p.early = append(p.early, m)
	case Releasing:
	default:
		p.receive(now, m)
	}
	return p.flush()
}

func (p *Participant) receive(now time.Time, m Message) {
	sent := len(p.out.Send)
	if p.handle(now, m) && m.AckRequired {
		p.out.Send = slices.Insert(p.out.Send, sent, m.acknowledge(p.headerSSRC(), FromParticipant, p.cfg.EchoAckBit))
	}
}

// handle, like the functions it calls, reports whether the state has a
// procedure for m.
func (p *Participant) handle(now time.Time, m Message) bool {
	switch m.Type {
	case FloorGranted:
		return p.onGranted(now, m)
	case FloorDeny:
		return p.onDeny(m)
	case FloorRevoke:
		return p.onRevoke(now, m)
	case QueuePositionInfo:
		return p.onPosition(now, m)
	case FloorTaken:
		return p.takenOrder.overtaken(now, m) || p.onTaken(now, m)
	case FloorIdle:
		return p.idleOrder.overtaken(now, m) || p.onIdle(now, m)
	default:
		return false
	}
}

func (p *Participant) onGranted(now time.Time, m Message) bool {
	switch p.state {
	case PendingRequest: // §6.2.4.4.2
		p.noteGrant(now, m)
		p.takeFloor()
	case InQueue: // §6.2.4.9.4
		if p.t132.running {
			break
		}
		p.noteGrant(now, m)
		if !p.cfg.ConfirmQueued {
			p.takeFloor()
			break
		}
		p.stopTimers()
		p.t132.start(now, p.cfg.T132)
		p.notify(Offered{p.cfg.T132})
	case HasPermission: // §6.2.4.5.5
		if p.overriding() && !valueOf[Indicator](m).Has(DualFloor) {
			p.grant.Indicator &^= DualFloor
			p.endBursts(now, everyTalker)
		}
	case PendingRelease: // §6.2.4.6.8
	default:
		return false
	}
	return true
}

func (p *Participant) noteGrant(now time.Time, m Message) {
	p.ssrc = cmp.Or(uint32(valueOf[TalkerSSRC](m)), p.ssrc)
	p.grant = Granted{
		Duration:   time.Duration(valueOf[Duration](m)) * time.Second,
		AccessTime: now.Sub(p.pressedAt),
		SSRC:       p.ssrc,
		Indicator:  valueOf[Indicator](m),
	}
	p.idle = false
	if !p.overriding() {
		p.forget(now, everyTalker)
	}
}

// onDeny is §6.2.4.4.4 and §6.2.4.9.5.
func (p *Participant) onDeny(m Message) bool {
	if p.state != PendingRequest && p.state != InQueue {
		return false
	}
	cause := causeOf(m)
	p.deny(DenyCause(cause.Code), cause.Phrase)
	return true
}

func (p *Participant) deny(cause DenyCause, phrase string) {
	p.enter(NoPermission)
	p.notify(Denied{cause, phrase})
}

func (p *Participant) dropFromQueue() { p.deny(DenyOther, "the request is no longer queued") }

func causeOf(m Message) RejectCause {
	if cause, ok := Get[RejectCause](m); ok {
		return cause
	}
	return RejectCause{Code: uint16(DenyOther)}
}

// onRevoke is §6.2.4.5.4 and §6.2.4.6.7.
func (p *Participant) onRevoke(now time.Time, m Message) bool {
	if p.state == HasPermission {
		cause := causeOf(m)
		p.notify(Revoked{RevokeCause(cause.Code), cause.Phrase})
		p.release(now)
	}
	return p.state == PendingRelease
}

// onPosition is §6.2.4.4.9 and §6.2.4.9.7.
func (p *Participant) onPosition(now time.Time, m Message) bool {
	if p.state != PendingRequest && p.state != InQueue {
		return false
	}
	info := valueOf[QueueInfo](m)
	switch {
	case p.t132.running: // older than the grant
	case info.Position != NotQueued:
		p.enter(InQueue)
		p.poll.start(now, p.cfg.QueuePoll)
		place := Queued{Priority: info.Priority}
		if info.Position != PositionHidden {
			place.Position = int(info.Position)
		}
		if place != p.place {
			p.place = place
			p.notify(place)
		}
	case p.state == InQueue:
		p.dropFromQueue()
	}
	return true
}

func (p *Participant) onTaken(now time.Time, m Message) bool {
	taken := Taken{
		UserID:    string(valueOf[GrantedParty](m)),
		SSRC:      uint32(valueOf[TalkerSSRC](m)),
		Indicator: valueOf[Indicator](m),
	}
	if may, ok := Get[MayRequest](m); ok {
		taken.ListenOnly = !bool(may)
	}
	if p.isSelf(taken) || p.state == HasPermission && !taken.Indicator.Has(DualFloor) {
		return false
	}
	p.announce(now, taken) // §6.2.4.3.3, §6.2.4.5.8, §6.2.4.9.3
	switch {
	case p.state == PendingRelease: // §6.2.4.6.5
		p.finishRelease(now)
	case p.state == PendingRequest && !p.mayStillWin(): // §6.2.4.4.11
		cause := DenyTaken
		if taken.ListenOnly {
			cause = DenyReceiveOnly
		}
		p.deny(cause, "")
	}
	return true
}

// isSelf recognises the Floor Taken that a broadcast bearer brings to the
// talker too (§10.3.3). The SSRC decides where there is one, as a user may have
// two devices in the call.
func (p *Participant) isSelf(t Taken) bool {
	if t.SSRC != 0 {
		return t.SSRC == p.ssrc
	}
	return t.UserID != "" && t.UserID == p.cfg.UserID
}

// mayStillWin reports whether the server could queue our request, or let it
// pre-empt. Giving up on such a request would leave its grant unused.
func (p *Participant) mayStillWin() bool {
	return p.cfg.Queueing || p.asked > 0 || p.cfg.Indicator.Has(Emergency|ImminentPeril)
}

func (p *Participant) onIdle(now time.Time, m Message) bool {
	indicator := valueOf[Indicator](m)
	if indicator.Has(DualFloor) { // §6.2.4.5.7: only the second talker is done
		p.endBursts(now, talker.second)
		if p.state == PendingRelease && p.overriding() {
			p.finishRelease(now)
		}
		return true
	}
	if p.state == PendingRequest || p.state == HasPermission {
		return false
	}
	p.forget(now, everyTalker) // §6.2.4.3.2
	if !p.idle {
		p.idle = true
		p.notify(Idle{indicator})
	}
	switch {
	case p.state == InQueue: // §6.2.4.9.8
		p.dropFromQueue()
	case p.state == PendingRelease && p.held && p.cfg.Indicator.Has(Broadcast): // §6.2.4.6.4
		p.enter(Releasing)
		p.notify(BroadcastEnded{})
	case p.state == PendingRelease:
		p.finishRelease(now)
	}
	return true
}
