package leg

import "github.com/tetraphone/tetraphone/internal/prefetch"

// srtpDepth reaches from a context to the window of an SSRC's replay detector.
const srtpDepth = 5

// SendingFootprint adds the memory that [Leg.SendRTP] touches.
func (l *Leg) SendingFootprint(plan *prefetch.Plan) {
	plan.Add(l)
	l.rtp.socket.Footprint(plan)
	if s := l.sendMedia; s != nil {
		plan.Add(s, s.buffer)
		plan.Follow(s.positions, 1)
		plan.Follow(s.context, srtpDepth)
	}
}

// ExpectSpeech has the leg's own memory fetched before each RTP packet is
// handled, and the handler's, which is in plan.
func (l *Leg) ExpectSpeech(plan *prefetch.Plan) {
	plan.Add(l)
	if o := l.receiveMedia; o != nil {
		plan.Add(o, o.keys, o.buffer)
		plan.Follow(o.positions, 1)
		plan.Follow(o.context, srtpDepth)
	}
	l.rtp.socket.Expect(plan)
}
