package floor

import (
	"cmp"
	"slices"
	"time"
)

const (
	// maxTalkers bounds the talkers that are followed. More are still played.
	maxTalkers = 8
	// lateSpeech is how long after its end a burst's packets may still arrive.
	// It covers the server's grace and as much again for the network.
	lateSpeech = 2 * defaultGrace
	// reorderWindow is how long a message may be overtaken by a later one.
	reorderWindow = time.Second
)

// heard is what a participant knows about the others' use of the floor.
type heard struct {
	talkers []talker
	ended   []endedBurst
	idle    bool // the user has been told so

	// Some servers number Floor Idle and Floor Taken separately.
	idleOrder, takenOrder order
}

type talker struct {
	Taken
	t103 timer
}

func (t talker) second() bool { return t.Indicator.Has(DualFloor) }

func everyTalker(talker) bool { return true }

type endedBurst struct {
	ssrc uint32
	late timer
}

// Media notes an RTP packet from the server and reports whether to play it.
// While we talk, only the other talker of a dual floor and the last packets of
// the previous burst are played. It allocates nothing within a burst.
func (p *Participant) Media(now time.Time, ssrc uint32) (play bool, out Output) {
	if p.state == StartStop || p.state == Releasing || ssrc == p.ssrc {
		return false, Output{}
	}
	i := p.talkerWith(ssrc)
	if i < 0 {
		if slices.ContainsFunc(p.ended, func(e endedBurst) bool { return e.ssrc == ssrc && e.late.pending(now) }) {
			return true, Output{}
		}
		i = p.talkerWith(0) // announced without an SSRC
	}
	if i >= 0 {
		p.talkers[i].SSRC = ssrc
		p.talkers[i].t103.start(now, p.cfg.T103)
		return true, Output{}
	}
	if p.state == HasPermission && !p.overriding() {
		return false, Output{}
	}
	p.follow(now, Taken{SSRC: ssrc}) // §6.2.4.3.4, §6.2.4.4.7, §6.2.4.9.2
	// A new talker shows that our release has arrived (§6.2.4.6.6). One who was
	// talking all along does not, so T100 goes on for those.
	if p.state == PendingRelease {
		p.finishRelease(now)
	}
	return true, p.flush()
}

func (h *heard) talkerWith(ssrc uint32) int {
	return slices.IndexFunc(h.talkers, func(t talker) bool { return t.SSRC == ssrc })
}

// announce notes a Floor Taken. Its talker replaces the one in the same role.
func (p *Participant) announce(now time.Time, taken Taken) {
	same := func(t talker) bool {
		if t.SSRC != 0 && taken.SSRC != 0 {
			return t.SSRC == taken.SSRC
		}
		return t.UserID == taken.UserID || t.UserID == "" && !taken.Indicator.Has(DualFloor)
	}
	p.forget(now, func(t talker) bool { return !same(t) && t.second() == taken.Indicator.Has(DualFloor) })
	i := slices.IndexFunc(p.talkers, same)
	if i < 0 {
		p.follow(now, taken)
		return
	}
	known := &p.talkers[i]
	known.t103.start(now, p.cfg.T103)
	taken.SSRC = cmp.Or(taken.SSRC, known.SSRC)
	if taken != known.Taken {
		known.Taken = taken
		p.notify(taken)
	}
}

func (p *Participant) follow(now time.Time, taken Taken) {
	if len(p.talkers) == maxTalkers {
		return
	}
	t := talker{Taken: taken}
	t.t103.start(now, p.cfg.T103)
	p.talkers, p.idle = append(p.talkers, t), false
	p.notify(taken)
}

// endBursts tells the user that some talkers are done, and forgets them.
func (p *Participant) endBursts(now time.Time, done func(talker) bool) {
	for _, t := range p.talkers {
		if done(t) {
			p.notify(BurstEnded{t.UserID, t.SSRC})
		}
	}
	p.forget(now, done)
}

// forget drops talkers, but lets their late packets pass for a moment.
func (h *heard) forget(now time.Time, done func(talker) bool) {
	for _, t := range h.talkers {
		if !done(t) || !t.t103.pending(now) {
			continue
		}
		if len(h.ended) == maxTalkers {
			h.ended = slices.Delete(h.ended, 0, 1)
		}
		e := endedBurst{ssrc: t.SSRC}
		e.late.start(now, lateSpeech)
		h.ended = append(h.ended, e)
	}
	h.talkers = slices.DeleteFunc(h.talkers, done)
}

// order follows the sequence numbers of one message type. It trusts a number
// only briefly, so a server that numbers badly cannot lock us out.
type order struct {
	newest Sequence
	fresh  timer
}

// overtaken reports whether a later message than m has just been received.
func (o *order) overtaken(now time.Time, m Message) bool {
	number, ok := Get[Sequence](m)
	if !ok {
		return false
	}
	if o.fresh.pending(now) && int16(number-o.newest) < 0 {
		return true
	}
	o.newest = number
	o.fresh.start(now, reorderWindow)
	return false
}
