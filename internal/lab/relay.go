package lab

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/offer"
	"github.com/tetraphone/tetraphone/internal/report"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

const (
	maxSSRCsPerMember = 1024
	markerBit         = 0x80
	ssrcOffset        = 8
)

// RTP relays a member's speech to those whom floor control lets hear it.
func (m *member) RTP(now time.Time, header *rtp.Header, packet []byte) {
	c := m.call
	agreed := func(p payload.Params) bool { return p.Type == header.PayloadType }
	if !m.agreement.Direction.Receives() || !slices.ContainsFunc(m.agreement.Receive, agreed) {
		return
	}
	opaque := c.terms.keying == offer.External
	if !opaque && !m.stamp(header.SSRC, packet) {
		return
	}
	var route floor.Route
	var decided floor.ServerOutput
	if c.terms.hasFloor {
		route, decided = c.floor.Media(now, m.id)
	}
	for _, listener := range c.present {
		if listener == m || !listener.agreement.Direction.Sends() || c.terms.hasFloor && !route.Reaches(listener.id) {
			continue
		}
		if !opaque {
			packet[1] = packet[1]&markerBit | listener.agreement.Send.Type
		}
		listener.sendRTP(packet)
	}
	c.serve(decided)
}

// stamp gives a packet another SSRC if an earlier member has used its own: each
// listener's SRTP must see an SSRC's numbers only once.
func (m *member) stamp(ssrc uint32, packet []byte) bool {
	alias, known := m.aliases[ssrc]
	if !known {
		if len(m.aliases) == maxSSRCsPerMember {
			return false
		}
		for alias = ssrc; m.call.owners[alias] != 0; {
			alias = rand.Uint32()
		}
		if m.aliases == nil {
			m.aliases = map[uint32]uint32{}
		}
		m.aliases[ssrc], m.call.owners[alias] = alias, m.id
	}
	binary.BigEndian.PutUint32(packet[ssrcOffset:], alias)
	return true
}

func (m *member) sendRTP(packet []byte) {
	faults := m.call.config.Faults
	switch {
	case faults.Loss > 0 && 100*rand.Float64() < faults.Loss:
	case faults.Delay+faults.Jitter > 0:
		held := slices.Clone(packet)
		time.AfterFunc(faults.Delay+rand.N(faults.Jitter+1), func() {
			m.call.mu.Lock()
			defer m.call.mu.Unlock()
			m.leg.SendRTP(held)
		})
	default:
		m.leg.SendRTP(packet)
	}
}

// RTCP passes reports between the two ends of a private call. In a group they
// only show that a member is there.
func (m *member) RTCP(_ time.Time, packet []byte) {
	if m.call.kind != ua.Private {
		return
	}
	for _, other := range m.call.present {
		if other != m {
			other.leg.SendRTCP(packet)
		}
	}
}

// Floor hands a member's messages to the floor server.
func (m *member) Floor(now time.Time, packet []byte) {
	c := m.call
	messages, _ := floor.Parse(packet) // what cannot be read is dropped (TS 24.380 §8.1.4)
	for _, message := range messages {
		if message.Type != floor.FloorRequest || !c.config.Faults.IgnoreFloorRequests {
			c.serve(c.floor.Receive(now, m.id, message))
		}
	}
}

var floorEvents = map[floor.EventKind]string{
	floor.EventGranted: "floor_granted", floor.EventEnded: "floor_released", floor.EventRevoked: "floor_revoked",
	floor.EventQueued: "floor_queued", floor.EventDenied: "floor_denied",
}

// serve does what the floor server asks.
func (c *call) serve(out floor.ServerOutput) {
	for _, envelope := range out.Send {
		var err error
		if c.buffer, err = envelope.Message.AppendBinary(c.buffer[:0]); err == nil && c.members[envelope.To] != nil {
			c.members[envelope.To].leg.SendFloor(c.buffer)
		}
	}
	for _, event := range out.Events {
		if m := c.members[event.Member]; m != nil && event.Kind != floor.EventInactive {
			c.log(floorEvents[event.Kind], m.user, "")
		}
		if event.Kind == floor.EventInactive && (c.kind == ua.Prearranged || c.kind == ua.Broadcast) && c.urgency == ua.Normal {
			c.releaseSoon("nobody has talked for the hang time")
		}
	}
	c.schedule()
}

func (c *call) schedule() {
	next := c.nextCheck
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
	if !now.Before(c.nextCheck) {
		c.nextCheck = now.Add(min(report.Interval, c.lab.config.Timers.MemberCheck))
		c.checkMembers(now)
	}
	c.serve(c.floor.Tick(now))
}

// checkMembers also shows a group that we are there, where we have the keys to.
func (c *call) checkMembers(now time.Time) {
	sign, err := rtcp.Marshal([]rtcp.Packet{&rtcp.ReceiverReport{SSRC: c.ssrc}, rtcp.NewCNAMESourceDescription(c.ssrc, c.name)})
	for _, m := range c.present {
		if m.check(now); err == nil && c.kind != ua.Private && c.terms.keying != offer.External {
			m.leg.SendRTCP(sign)
		}
	}
}
