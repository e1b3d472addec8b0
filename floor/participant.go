package floor

import (
	"cmp"
	"slices"
	"time"
)

// Participant is the client's side of floor control (§6.2.4).
type Participant struct {
	cfg   ParticipantConfig
	state State
	out   Output

	ssrc  uint32    // of our RTP; a grant may change it
	early []Message // received before Start

	button    button
	pressedAt time.Time
	asked     Priority // in the latest request
	place     Queued   // as last reported
	grant     Granted  // the latest, taken or on offer
	held      bool     // the latest request led to permission

	// repeat is T100, T101 or T104, by the state. It and the next two stop with
	// every change of state.
	repeat     retry
	t132, poll timer

	heard
}

// button is what the user did at a time when it could not be acted on.
type button uint8

const (
	untouched button = iota
	pressed
	letGo
)

// Output is what a [Participant] wants done.
type Output struct {
	Send    []Message // to the server, in this order
	Notices []Notice
}

// NewParticipant returns a participant that waits for Start.
func NewParticipant(cfg ParticipantConfig) (*Participant, error) {
	if err := cfg.setDefaults(); err != nil {
		return nil, err
	}
	return &Participant{cfg: cfg, ssrc: cfg.SSRC}, nil
}

// State returns the current state.
func (p *Participant) State() State { return p.state }

// MaySend reports whether speech may leave now.
func (p *Participant) MaySend() bool { return p.state == HasPermission }

// SSRC returns the SSRC to send RTP with: the configured one, until a Floor
// Granted names another.
func (p *Participant) SSRC() uint32 { return p.ssrc }

// SetPriority changes the priority of later requests. Press renews a queued
// request with it.
func (p *Participant) SetPriority(priority Priority) { p.cfg.Priority = priority }

// SetIndicator changes the kind of call in later messages.
func (p *Participant) SetIndicator(indicator Indicator) { p.cfg.Indicator = indicator }

// Start begins floor control once the call is set up, and catches up on the
// messages and the Press or Release that came before (§6.2.4.2.2).
func (p *Participant) Start(now time.Time, setup Setup) Output {
	if p.state != StartStop {
		return Output{}
	}
	button, early := p.button, p.early
	p.button, p.early = untouched, nil
	if button != pressed {
		p.pressedAt = now
	}
	switch {
	case setup == SetupListening:
		p.enter(NoPermission)
	case button == letGo:
		p.release(now)
	case setup == SetupGranted:
		var granted Message // says more than the SDP, if it has come
		if i := slices.IndexFunc(early, func(m Message) bool { return m.Type == FloorGranted }); i >= 0 {
			granted = early[i]
		}
		p.noteGrant(now, granted)
		p.takeFloor()
	default:
		p.awaitAnswer(now)
	}
	for _, m := range early {
		p.receive(now, m)
	}
	if setup == SetupListening && button == pressed {
		p.request(now)
	}
	return p.flush()
}

// Press asks for the floor, or takes one that is offered. Before Start, and
// while a release is pending, the request is sent as soon as it can be.
func (p *Participant) Press(now time.Time) Output {
	switch p.state {
	case StartStop, PendingRelease:
		if p.button != pressed {
			p.button, p.pressedAt = pressed, now
		}
	case NoPermission: // §6.2.4.3.5
		p.pressedAt = now
		p.request(now)
	case InQueue:
		if p.t132.running { // §6.2.4.9.12
			p.takeFloor()
		} else if p.asked != p.cfg.Priority {
			p.request(now)
		}
	default:
	}
	return p.flush()
}

// Release gives up the floor or the request for it. Call it after the last RTP
// packet has been sent.
func (p *Participant) Release(now time.Time) Output {
	switch p.state {
	case StartStop:
		p.button = letGo
	case PendingRelease:
		p.button = untouched
	case PendingRequest, HasPermission, InQueue: // §6.2.4.4.8, §6.2.4.5.3, §6.2.4.9.6
		p.release(now)
	default:
	}
	return p.flush()
}

// RequestPosition asks where a queued request stands (§6.2.4.9.9). The answer
// is a [Queued] notice, even if nothing has changed.
func (p *Participant) RequestPosition(now time.Time) Output {
	if p.state == InQueue && !p.t132.running {
		p.place = noPlace
		p.askPosition(now)
	}
	return p.flush()
}

// Close stops messages, speech and timers when the call's release begins
// (§6.2.4.7.2).
func (p *Participant) Close() {
	*p = Participant{cfg: p.cfg, ssrc: p.ssrc, state: Releasing}
}

// Reset makes the participant ready for the Start of another call (§6.2.4.8.2).
func (p *Participant) Reset() {
	*p = Participant{cfg: p.cfg, ssrc: p.cfg.SSRC}
}

// Deadline reports when Tick is next due, if at all.
func (p *Participant) Deadline() (time.Time, bool) {
	next := earliest(p.repeat.timer, p.t132, p.poll)
	for _, t := range p.talkers {
		next = earliest(next, t.t103)
	}
	return next.at, next.running
}

// Tick acts on the timers that are due. Calling it early is harmless.
func (p *Participant) Tick(now time.Time) Output {
	p.endBursts(now, func(t talker) bool { return !t.t103.pending(now) }) // §6.2.4.3.6
	switch {
	case p.repeat.fire(now):
		p.repeatOrGiveUp(now)
	case p.t132.fire(now): // §6.2.4.9.13
		p.notify(TimedOut{FloorGranted})
		p.release(now)
	case p.poll.fire(now):
		p.askPosition(now)
	}
	return p.flush()
}

func (p *Participant) repeatOrGiveUp(now time.Time) {
	switch p.state {
	case PendingRequest: // §6.2.4.4.5, §6.2.4.4.6
		if p.repeat.again(now, p.cfg.T101, p.cfg.C101) {
			p.sendRequest()
			return
		}
		p.notify(TimedOut{FloorRequest})
		p.enter(NoPermission)
	case PendingRelease: // §6.2.4.6.2, §6.2.4.6.3
		if p.repeat.again(now, p.cfg.T100, p.cfg.C100) {
			p.sendRelease()
			return
		}
		p.notify(TimedOut{FloorRelease})
		p.finishRelease(now)
	case InQueue: // §6.2.4.9.10, §6.2.4.9.11
		if p.repeat.again(now, p.cfg.T104, p.cfg.C104) {
			p.send(Message{Type: QueuePositionRequest})
			return
		}
		p.notify(TimedOut{QueuePositionRequest})
		p.release(now)
	default:
	}
}

func (p *Participant) enter(s State) {
	p.state = s
	p.stopTimers()
}

func (p *Participant) stopTimers() {
	p.repeat.stop()
	p.t132.stop()
	p.poll.stop()
}

func (p *Participant) request(now time.Time) {
	p.awaitAnswer(now)
	p.sendRequest()
}

func (p *Participant) awaitAnswer(now time.Time) {
	p.enter(PendingRequest)
	p.asked, p.place, p.grant, p.held = p.cfg.Priority, noPlace, Granted{}, false
	p.repeat.begin(now, p.cfg.T101)
}

func (p *Participant) takeFloor() {
	p.enter(HasPermission)
	p.held = true
	p.notify(p.grant)
}

func (p *Participant) release(now time.Time) {
	p.enter(PendingRelease)
	p.repeat.begin(now, p.cfg.T100)
	p.sendRelease()
}

func (p *Participant) finishRelease(now time.Time) {
	p.enter(NoPermission)
	if p.button == pressed {
		p.button = untouched
		p.request(now)
	}
}

func (p *Participant) askPosition(now time.Time) {
	p.stopTimers()
	p.repeat.begin(now, p.cfg.T104)
	p.send(Message{Type: QueuePositionRequest})
}

func (p *Participant) sendRequest() {
	var fields []Field
	p.asked = p.cfg.Priority
	if p.asked != 0 {
		fields = append(fields, p.asked)
	}
	p.send(Message{Type: FloorRequest, Fields: append(fields, p.cfg.Indicator.onWire(p.cfg.Queueing, false))})
}

func (p *Participant) sendRelease() {
	indicator := p.cfg.Indicator.onWire(p.cfg.Queueing, p.overriding())
	p.send(Message{Type: FloorRelease, AckRequired: p.cfg.RequestAcks, Fields: []Field{indicator}})
}

// overriding reports whether the latest grant made us the second talker.
func (p *Participant) overriding() bool { return p.grant.Indicator.Has(DualFloor) }

func (p *Participant) send(m Message) {
	m.SSRC = p.headerSSRC()
	p.out.Send = append(p.out.Send, m)
}

func (p *Participant) headerSSRC() uint32 { return cmp.Or(p.cfg.HeaderSSRC, p.cfg.SSRC) }

func (p *Participant) notify(n Notice) { p.out.Notices = append(p.out.Notices, n) }

func (p *Participant) flush() Output {
	out := p.out
	p.out = Output{}
	return out
}
