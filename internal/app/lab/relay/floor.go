package relay

import (
	"reflect"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/rtcpreport"
)

// Floor takes a participant's floor control messages.
func (p *Participant) Floor(now time.Time, packet []byte) {
	messages, _ := floor.Parse(packet) // what cannot be read is dropped (TS 24.380 §8.1.4)
	c := p.call
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, message := range messages {
		switch {
		case message.Type == floor.FloorRequest && c.config.Faults.IgnoreFloorRequests:
		case p.isPresent && message.Type == floor.FloorRelease && p.holdRelease(message):
		case p.isPresent:
			c.serve(c.floor.Receive(now, p.id, message))
		case message.Type == floor.FloorRequest || message.Type == floor.FloorRelease:
			// On a pre-established session the client can be quicker than the call's set-up.
			p.requested = message.Type == floor.FloorRequest
		}
	}
}

// RequestFloor notes an implicit request, which is served as the participant joins.
func (p *Participant) RequestFloor() {
	p.call.mu.Lock()
	defer p.call.mu.Unlock()
	p.requested = !p.call.config.Faults.IgnoreFloorRequests
}

func (p *Participant) joinFloor(now time.Time, urgency floor.Indicator) error {
	c := p.call
	// One who has no floor channel can only listen.
	config := floor.MemberConfig{UserID: p.client.User, ReceiveOnly: true}
	if p.stream.HasFloor {
		config.MaxPriority, config.Urgency, config.Queueing = p.stream.Priority, urgency, p.stream.Queueing
		config.ReceiveOnly, config.Initiator, config.ImplicitRequest = p.client.ReceiveOnly, p.client.Initiator, p.requested
	}
	out, err := c.floor.Join(now, p.id, config)
	c.serve(out)
	// An implicit request never pre-empts, but an urgent caller's is meant to.
	if err == nil && p.requested && urgency != 0 && !c.floor.HasFloor(p.id) {
		c.serve(c.floor.Receive(now, p.id, floor.Message{Type: floor.FloorRequest, Fields: []floor.Field{p.stream.Priority}}))
	}
	return err
}

// SetUrgency changes the urgency of a participant that has joined: zero, imminent peril or emergency.
func (p *Participant) SetUrgency(urgency floor.Indicator) {
	p.call.mu.Lock()
	defer p.call.mu.Unlock()
	p.call.serve(p.call.floor.SetPriority(time.Now(), p.id, p.stream.Priority, urgency))
}

// SetIndicator changes the kind of call that floor messages state.
func (c *Call) SetIndicator(indicator floor.Indicator) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.floor.SetIndicator(indicator)
}

var floorEvents = map[floor.EventKind]string{
	floor.EventGranted: "floor_granted", floor.EventEnded: "floor_released", floor.EventRevoked: "floor_revoked",
	floor.EventQueued: "floor_queued", floor.EventDenied: "floor_denied",
}

// serve does what the floor server asks.
func (c *Call) serve(out floor.ServerOutput) {
	var broadcast *floor.Message
	for _, envelope := range out.Send {
		p := c.participants[envelope.To]
		if p == nil {
			continue
		}
		// News for all goes by the bearer (TS 24.380 §10.2.3.2). Repeats, and answers to one participant, do not.
		if isNews := len(out.Events) > 0 && isForAll(envelope.Message); p.listens && c.subchannel != nil && isNews {
			if broadcast == nil {
				broadcast = &envelope.Message
				c.subchannel.sendFloor(envelope.Message)
			}
			if reflect.DeepEqual(*broadcast, envelope.Message) {
				continue
			}
		}
		var err error
		if c.buffer, err = envelope.Message.AppendBinary(c.buffer[:0]); err == nil {
			p.client.Leg.SendFloor(c.buffer)
		}
	}
	for _, event := range out.Events {
		if event.Kind == floor.EventInactive {
			go c.config.OnInactive()
		} else if p := c.participants[event.Member]; p != nil {
			p.log(floorEvents[event.Kind], "")
		}
	}
	c.schedule()
}

func isForAll(message floor.Message) bool {
	indicator, _ := floor.Get[floor.Indicator](message)
	mayRequest, says := floor.Get[floor.MayRequest](message)
	isOwn := indicator.Has(floor.DualFloor) || says && !bool(mayRequest) && !indicator.Has(floor.Broadcast)
	return (message.Type == floor.FloorTaken || message.Type == floor.FloorIdle) && !isOwn
}

func (c *Call) schedule() {
	next := c.nextReport
	if deadline, ok := c.floor.Deadline(); ok && deadline.Before(next) {
		next = deadline
	}
	if !c.closed {
		c.timer.Set(next)
	}
}

func (c *Call) tick(now time.Time) {
	if !now.Before(c.nextReport) {
		c.nextReport = now.Add(rtcpreport.Interval)
		c.sendReports(now)
	}
	c.serve(c.floor.Tick(now))
}
