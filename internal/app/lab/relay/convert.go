package relay

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab/iwf"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Linger is how long we wait for speech that the message which ends it has overtaken.
const Linger = 60 * time.Millisecond

// converter turns one participant's speech into one other format, for all who have that.
type converter struct {
	iwf.Converter
	talker   *Participant
	from, to payload.Params
	timer    *netio.Timer
	buffer   []byte
}

// convert feeds a packet to a converter for each other format among the listeners.
func (p *Participant) convert(now time.Time, from payload.Params, header *rtp.Header, packet []byte) {
	data, ok := leg.Payload(header, packet)
	if !ok {
		return
	}
	for _, listener := range p.call.present {
		to := listener.stream.Send
		has := func(v *converter) bool { return v.from == from && !iwf.Needed(v.to, to) }
		if listener != p && iwf.Needed(from, to) && !slices.ContainsFunc(p.converters, has) {
			p.addConverter(now, from, to)
		}
	}
	for _, v := range p.converters {
		if v.from == from {
			v.Receive(now, header, data)
			v.drain(now)
		}
	}
}

func (p *Participant) addConverter(now time.Time, from, to payload.Params) {
	inner, err := iwf.New(from, to, burst.Numbering{Sequence: uint16(rand.N(1 << 15)), Epoch: now, Base: rand.Uint32()})
	if err != nil {
		return // the call has no format that cannot be converted
	}
	v := &converter{Converter: inner, talker: p, from: from, to: to}
	v.timer = p.call.newTimer(v.drain)
	p.converters, p.call.hasHeldSpeech = append(p.converters, v), true
}

// drain sends what is due. A talker who has left is still heard to the end.
func (v *converter) drain(now time.Time) {
	for packet := v.Next(now); packet != nil; packet = v.Next(now) {
		size := packet.MarshalSize()
		v.buffer = slices.Grow(v.buffer[:0], size)[:size]
		if _, err := packet.MarshalTo(v.buffer); err == nil {
			v.talker.call.deliver(v.talker, v.to, v.buffer, func(*Participant) bool { return true })
		}
	}
	if deadline, ok := v.Deadline(); ok {
		v.timer.Set(deadline)
	} else {
		v.talker.releaseIfDrained(now)
	}
}

// holdRelease keeps a Floor Release back until the talker's converted speech has
// left too, or the next talker would cut it off. It reports whether it did.
func (p *Participant) holdRelease(release floor.Message) bool {
	if !p.isConverting() {
		return false
	}
	p.heldRelease = &release
	p.call.after(Linger, func() {
		now := time.Now()
		for _, v := range p.converters {
			if p.heldRelease == &release {
				v.Finish(now)
				v.drain(now)
			}
		}
	})
	return true
}

func (p *Participant) isConverting() bool {
	return slices.ContainsFunc(p.converters, func(v *converter) bool {
		_, busy := v.Deadline()
		return busy
	})
}

func (p *Participant) releaseIfDrained(now time.Time) {
	if release := p.heldRelease; release != nil && !p.isConverting() {
		p.heldRelease = nil
		p.call.serve(p.call.floor.Receive(now, p.id, *release))
	}
}
