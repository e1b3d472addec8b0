package relay

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab/iwf"
	"github.com/tetraphone/tetraphone/internal/base/srtpindex"
	"github.com/tetraphone/tetraphone/media/payload"
)

const (
	maxSSRCsPerParticipant = 1024
	markerBit              = 0x80
	ssrcOffset             = 8
)

// NewSSRC returns a random SSRC, which is not zero.
func NewSSRC() uint32 { return max(1, rand.Uint32()) }

// RTP sends a participant's speech to those whom floor control lets hear it.
func (p *Participant) RTP(now time.Time, header *rtp.Header, packet []byte) {
	c := p.call
	c.mu.Lock()
	defer c.mu.Unlock()
	if !p.isPresent {
		return
	}
	p.noteArrival(header)
	i := slices.IndexFunc(p.stream.Receive, func(format payload.Params) bool { return format.Type == header.PayloadType })
	if i < 0 || !p.stream.Receives || !c.config.Opaque && !p.stamp(header, packet) {
		return
	}
	format := p.stream.Receive[i]
	var route floor.Route
	var decided floor.ServerOutput
	if c.config.HasFloor {
		route, decided = c.floor.Media(now, p.id)
		if !route.Relay() {
			c.serve(decided)
			return
		}
	}
	c.deliver(p, format, packet, func(listener *Participant) bool { return !c.config.HasFloor || route.Reaches(listener.id) })
	if len(c.config.Formats) > 1 {
		p.convert(now, format, header, packet)
	}
	c.serve(decided)
}

// deliver sends a packet to the listeners who have its format.
func (c *Call) deliver(talker *Participant, format payload.Params, packet []byte, reaches func(*Participant) bool) {
	retype := func(to payload.Params) {
		if !c.config.Opaque {
			packet[1] = packet[1]&markerBit | to.Type
		}
	}
	onBearer := c.subchannel != nil && !iwf.Needed(format, c.config.Formats[0])
	if onBearer {
		retype(c.config.Formats[0])
		c.subchannel.sendSpeech(packet)
	}
	for _, listener := range c.present {
		if listener == talker || !listener.stream.Sends || iwf.Needed(format, listener.stream.Send) || !reaches(listener) {
			continue
		}
		if onBearer && listener.listens {
			if listener.overlap == 0 {
				continue
			}
			listener.overlap--
		}
		retype(listener.stream.Send)
		listener.sendRTP(packet)
	}
}

// stamp gives a packet another SSRC if an earlier participant has used its own: each
// listener's SRTP must see an SSRC's numbers only once.
func (p *Participant) stamp(header *rtp.Header, packet []byte) bool {
	alias, known := p.aliases[header.SSRC]
	if !known {
		if len(p.aliases) == maxSSRCsPerParticipant {
			return false
		}
		for alias = header.SSRC; p.call.owners[alias] != 0; {
			alias = NewSSRC()
		}
		if p.aliases == nil {
			p.aliases = map[uint32]uint32{}
		}
		p.aliases[header.SSRC], p.call.owners[alias] = alias, p.id
	}
	header.SSRC = alias
	binary.BigEndian.PutUint32(packet[ssrcOffset:], alias)
	return true
}

func (p *Participant) sendRTP(packet []byte) {
	if host, unconfirmed := p.client.Leg.Unconfirmed(); unconfirmed {
		const aSecond = 50 // by when a client's first packet has come
		p.withheld++
		if p.withheld == aSecond {
			p.log("withheld", fmt.Sprintf("%v has sent nothing and is not where the call came from, so it gets no speech; see --trust-addresses", host))
		}
		return
	}
	faults := p.call.config.Faults
	delay := faults.Delay + time.Duration(p.random.Int64N(int64(faults.Jitter)+1)) + p.call.unicastDelay
	switch {
	case faults.Loss > 0 && 100*p.random.Float64() < faults.Loss:
	case delay > 0:
		held := slices.Clone(packet)
		p.call.after(delay, func() {
			if p.isPresent {
				p.sendNow(held)
			}
		})
	default:
		p.sendNow(packet)
	}
}

func (p *Participant) sendNow(packet []byte) {
	if err := p.client.Leg.SendRTP(packet); errors.Is(err, srtpindex.ErrSpent) {
		go p.client.OnKeySpent(err)
	}
}
