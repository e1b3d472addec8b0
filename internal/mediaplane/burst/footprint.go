package burst

import "github.com/tetraphone/tetraphone/internal/network/prefetch"

// Footprint adds the memory that sending a packet touches, besides t itself.
func (t *Talker) Footprint(plan *prefetch.Plan) {
	if t.Talking() {
		plan.Follow(t.packetizer, 1)
		plan.Add(t.speech, t.keyStream, t.packet.Payload)
	}
}

// Footprint adds the memory that receiving and playing touch, besides l itself.
func (l *Listener) Footprint(plan *prefetch.Plan) {
	if len(l.bursts) == 0 {
		return
	}
	latest := l.bursts[len(l.bursts)-1]
	plan.Add(l.bursts, latest, l.talkers, l.talkers[len(l.talkers)-1].source, l.config.Formats, l.packet.Frames)
	plan.Follow(latest.buffer, 1)
	plan.Follow(latest.decrypter.receiver, 1)
}
