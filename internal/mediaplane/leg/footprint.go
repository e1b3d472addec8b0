package leg

import "github.com/tetraphone/tetraphone/internal/network/prefetch"

// srtpDepth reaches from a context to its key schedule.
const srtpDepth = 4

// SendingFootprint adds the memory that [Leg.SendRTP] touches.
func (l *Leg) SendingFootprint(plan *prefetch.Plan) {
	l.mu.Lock()
	defer l.mu.Unlock()
	plan.Add(l)
	l.rtp.socket.Footprint(plan)
	if s := l.sendMedia; s != nil {
		plan.Add(s, s.buffer)
		plan.Follow(s.numbering, 1)
		s.cipher.footprint(plan)
	}
}

// ExpectSpeech has the leg's own memory fetched before each RTP packet is
// handled, and the handler's, which is in plan.
func (l *Leg) ExpectSpeech(plan *prefetch.Plan) {
	l.mu.Lock()
	defer l.mu.Unlock()
	plan.Add(l)
	if o := l.receiveMedia; o != nil {
		plan.Add(o, o.buffer)
		o.cipher.footprint(plan)
	}
	l.rtp.socket.Expect(plan)
}

// footprint does not follow the history, which other legs may be changing.
func (c *cipher) footprint(plan *prefetch.Plan) {
	if c != nil {
		plan.Add(c, c.history)
		plan.Follow(c.context, srtpDepth)
	}
}
