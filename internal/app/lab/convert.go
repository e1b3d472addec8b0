package lab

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

// converter turns one member's speech into one other format, for all who have that.
type converter struct {
	iwf.Converter
	talker   *member
	from, to payload.Params
	timer    *netio.Timer
	buffer   []byte
}

// convert feeds a packet to a converter for each other format among the listeners.
func (m *member) convert(now time.Time, from payload.Params, header *rtp.Header, packet []byte) {
	data, ok := leg.Payload(header, packet)
	if !ok {
		return
	}
	for _, listener := range m.call.present {
		to := listener.agreement.Send
		has := func(v *converter) bool { return v.from == from && !iwf.Needed(v.to, to) }
		if listener != m && iwf.Needed(from, to) && !slices.ContainsFunc(m.converters, has) {
			m.addConverter(now, from, to)
		}
	}
	for _, v := range m.converters {
		if v.from == from {
			v.Receive(now, header, data)
			v.drain(now)
		}
	}
}

func (m *member) addConverter(now time.Time, from, to payload.Params) {
	inner, err := iwf.New(from, to, burst.Numbering{Sequence: uint16(rand.N(1 << 15)), Epoch: now, Base: rand.Uint32()})
	if err != nil {
		return // the call's terms have no format that cannot be converted
	}
	v := &converter{Converter: inner, talker: m, from: from, to: to}
	v.timer = m.lab.sockets.NewTimer(func(now time.Time) {
		m.call.mu.Lock()
		defer m.call.mu.Unlock()
		v.drain(now)
	})
	m.converters, m.call.hasHeldSpeech = append(m.converters, v), true
}

// drain sends what is due. A talker who has left is still heard to the end.
func (v *converter) drain(now time.Time) {
	for packet := v.Next(now); packet != nil; packet = v.Next(now) {
		size := packet.MarshalSize()
		v.buffer = slices.Grow(v.buffer[:0], size)[:size]
		if _, err := packet.MarshalTo(v.buffer); err == nil {
			v.talker.call.deliver(v.talker, v.to, v.buffer, func(*member) bool { return true })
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
func (m *member) holdRelease(release floor.Message) bool {
	if !m.isConverting() {
		return false
	}
	m.heldRelease = &release
	// The last packets may have been overtaken.
	time.AfterFunc(linger, func() {
		m.call.mu.Lock()
		defer m.call.mu.Unlock()
		now := time.Now()
		for _, v := range m.converters {
			if m.heldRelease == &release {
				v.Finish(now)
				v.drain(now)
			}
		}
	})
	return true
}

func (m *member) isConverting() bool {
	return slices.ContainsFunc(m.converters, func(v *converter) bool {
		_, busy := v.Deadline()
		return busy
	})
}

func (m *member) releaseIfDrained(now time.Time) {
	if release := m.heldRelease; release != nil && !m.isConverting() {
		m.heldRelease = nil
		m.call.serve(m.call.floor.Receive(now, m.id, *release))
	}
}
