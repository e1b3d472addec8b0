package lab

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab/iwf"
	"github.com/tetraphone/tetraphone/internal/base/srtpindex"
	"github.com/tetraphone/tetraphone/internal/mediaplane/rtcpreport"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/media/payload"
)

const (
	maxSSRCsPerParticipant = 1024
	markerBit              = 0x80
	ssrcOffset             = 8
)

func randomSSRC() uint32 { return max(1, rand.Uint32()) }

// relay sends a participant's speech to those whom floor control lets hear it.
func (p *participant) relay(now time.Time, header *rtp.Header, packet []byte) {
	c := p.call
	p.noteArrival(header)
	i := slices.IndexFunc(p.agreement.Receive, func(format payload.Params) bool { return format.Type == header.PayloadType })
	if i < 0 || !p.agreement.Direction.Receives() || !p.isOpaque() && !p.stamp(header, packet) {
		return
	}
	format := p.agreement.Receive[i]
	var route floor.Route
	var decided floor.ServerOutput
	if c.profile.hasFloor {
		route, decided = c.floor.Media(now, p.id)
		if !route.Relay() {
			c.serve(decided)
			return
		}
	}
	c.deliver(p, format, packet, func(listener *participant) bool { return !c.profile.hasFloor || route.Reaches(listener.id) })
	if len(c.profile.formats) > 1 {
		p.convert(now, format, header, packet)
	}
	c.serve(decided)
}

// deliver sends a packet to the listeners who have its format.
func (c *call) deliver(talker *participant, format payload.Params, packet []byte, reaches func(*participant) bool) {
	retype := func(to payload.Params) {
		if c.profile.keying != offer.External {
			packet[1] = packet[1]&markerBit | to.Type
		}
	}
	onBearer := c.subchannel != nil && !iwf.Needed(format, c.profile.formats[0])
	if onBearer {
		retype(c.profile.formats[0])
		c.subchannel.sendSpeech(packet)
	}
	for _, listener := range c.present {
		if listener == talker || !listener.agreement.Direction.Sends() || iwf.Needed(format, listener.agreement.Send) || !reaches(listener) {
			continue
		}
		if onBearer && listener.listens {
			if listener.overlap == 0 {
				continue
			}
			listener.overlap--
		}
		retype(listener.agreement.Send)
		listener.sendRTP(packet)
	}
}

// stamp gives a packet another SSRC if an earlier participant has used its own: each
// listener's SRTP must see an SSRC's numbers only once.
func (p *participant) stamp(header *rtp.Header, packet []byte) bool {
	alias, known := p.aliases[header.SSRC]
	if !known {
		if len(p.aliases) == maxSSRCsPerParticipant {
			return false
		}
		for alias = header.SSRC; p.call.owners[alias] != 0; {
			alias = randomSSRC()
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

func (p *participant) sendRTP(packet []byte) {
	if host, unconfirmed := p.leg.Unconfirmed(); unconfirmed {
		const aSecond = 50 // by when a client's first packet has come
		p.withheld++
		if p.withheld == aSecond {
			p.call.log("withheld", p.user, fmt.Sprintf("%v has sent nothing and is not where the call came from, so it gets no speech; see --trust-addresses", host))
		}
		return
	}
	faults := p.call.config.Faults
	delay := faults.Delay + time.Duration(p.random.Int64N(int64(faults.Jitter)+1)) + p.call.unicastDelay
	switch {
	case faults.Loss > 0 && 100*p.random.Float64() < faults.Loss:
	case delay > 0:
		p.lab.after(delay, packet, func(held []byte) {
			if p.isPresent {
				p.sendNow(held)
			}
		})
	default:
		p.sendNow(packet)
	}
}

// sendNow ends a leg whose key can take no more. A client pre-establishes anew, with a new key.
func (p *participant) sendNow(packet []byte) {
	if err := p.leg.SendRTP(packet); errors.Is(err, srtpindex.ErrSpent) {
		go p.drop(err.Error())
	}
}

// after sends a copy of packet later, under the media lock.
func (l *Lab) after(delay time.Duration, packet []byte, send func([]byte)) {
	held := slices.Clone(packet)
	time.AfterFunc(delay, func() {
		l.media.Lock()
		defer l.media.Unlock()
		send(held)
	})
}

// takeReport keeps what a participant says of quality. Other reports pass between
// the ends of a private call, and in a group only the talker's time marks do.
func (p *participant) takeReport(packet []byte, hopByHop bool) {
	c := p.call
	if hopByHop || !p.isOpaque() {
		if quality, ok := rtcpreport.ParseQuality(packet); ok {
			p.quality = &quality
			c.noteLag(quality.BearerLag)
			return
		}
	}
	if passes := c.kind == mcptt.Private || rtcpreport.MayBeMark(packet) && c.floor.HasFloor(p.id); hopByHop || !passes {
		return
	}
	for _, other := range c.present {
		// Transcoding gives the speech other timestamps.
		if other != p && !iwf.Transcodes(p.agreement.Send, other.agreement.Send) {
			other.leg.SendRTCP(packet)
		}
	}
}

func describeQuality(q *rtcpreport.Quality) string {
	parts := []string{fmt.Sprintf("loss %.1f%%, late %.1f%%, %d frames concealed, jitter %v", 100*q.Loss, 100*q.Discard, q.Concealed, q.Jitter)}
	for _, figure := range []struct {
		name  string
		value time.Duration
	}{
		{"access", q.Access},
		{"end-to-end access", q.EndToEndAccess},
		{"mouth to ear", q.MouthToEar},
		{"late entry", q.LateEntry},
		{"on the bearer", q.OnBearer},
		{"bearer lag", q.BearerLag},
	} {
		if figure.value != 0 {
			parts = append(parts, fmt.Sprint(figure.name, " ", figure.value))
		}
	}
	return strings.Join(parts, ", ")
}
