package lab

import (
	"reflect"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/rtcpreport"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
)

// Floor implements leg.Handler.
func (cl *clientLeg) Floor(now time.Time, packet []byte) {
	cl.lab.media.Lock()
	defer cl.lab.media.Unlock()
	if cl.closed {
		return
	}
	messages, _ := floor.Parse(packet) // what cannot be read is dropped (TS 24.380 §8.1.4)
	for _, message := range messages {
		p := cl.participant
		switch {
		case message.Type == floor.Acknowledgement && cl.preEstablished != nil:
			cl.preEstablished.takeAcknowledgement(message)
		case p == nil || message.Type == floor.FloorRequest && p.call.config.Faults.IgnoreFloorRequests:
		case p.isPresent && message.Type == floor.FloorRelease && p.holdRelease(message):
		case p.isPresent:
			p.call.serve(p.call.floor.Receive(now, p.id, message))
		case message.Type == floor.FloorRequest || message.Type == floor.FloorRelease:
			// On a pre-established session the client can be quicker than the call's set-up.
			p.requested = message.Type == floor.FloorRequest
		}
	}
}

var floorEvents = map[floor.EventKind]string{
	floor.EventGranted: "floor_granted", floor.EventEnded: "floor_released", floor.EventRevoked: "floor_revoked",
	floor.EventQueued: "floor_queued", floor.EventDenied: "floor_denied",
}

// serve does what the floor server asks.
func (c *call) serve(out floor.ServerOutput) {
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
			p.leg.SendFloor(c.buffer)
		}
	}
	for _, event := range out.Events {
		if p := c.participants[event.Member]; p != nil && event.Kind != floor.EventInactive {
			c.log(floorEvents[event.Kind], p.user, "")
		}
		if event.Kind == floor.EventInactive && (c.kind == mcptt.Prearranged || c.kind == mcptt.Broadcast) && c.urgency == mcptt.Normal {
			c.release("nobody has talked for the hang time")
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

func (c *call) schedule() {
	next := c.nextSign
	if deadline, ok := c.floor.Deadline(); ok && deadline.Before(next) {
		next = deadline
	}
	if c.life.Err() == nil {
		c.timer.Set(next)
	}
}

func (c *call) tick(now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !now.Before(c.nextSign) {
		c.nextSign = now.Add(rtcpreport.Interval)
		c.showPresence(now)
	}
	c.serve(c.floor.Tick(now))
}
