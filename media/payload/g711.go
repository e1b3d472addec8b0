package payload

import "slices"

// g711Layout is an octet for each sample (RFC 3551 §4.5.14).
type g711Layout struct {
	noOptions
	silence byte
}

const g711FrameOctets = 80

func (g711Layout) missing(p *Packetizer) int { return p.params.framesPerPacket() - len(p.queue) }

func (l g711Layout) pack(p *Packetizer, b []byte) Packet {
	return p.packFrames(func(frames []Frame) []byte {
		for i := range frames {
			var samples []byte
			if frames[i].Status == Present {
				samples = frames[i].Data()
			}
			b = l.appendFilled(b, samples)
		}
		return b
	})
}

func (l g711Layout) unpack(p Params, timestamp uint32, payload []byte, into *Contents) error {
	if err := checkFrameCount((len(payload) + g711FrameOctets - 1) / g711FrameOctets); err != nil {
		return err
	}
	var filled [g711FrameOctets]byte
	for samples := range slices.Chunk(payload, g711FrameOctets) {
		into.add(p.Format, timestamp).SetData(l.appendFilled(filled[:0], samples))
	}
	return nil
}

// appendFilled appends samples, and silence up to the length of a frame.
func (l g711Layout) appendFilled(b, samples []byte) []byte {
	b = append(b, samples...)
	for range g711FrameOctets - len(samples) {
		b = append(b, l.silence)
	}
	return b
}
