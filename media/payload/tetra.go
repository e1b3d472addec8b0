package payload

import (
	"fmt"
	"slices"
)

// blockLayout is audio/TETRA: a [Block] for each frame.
type blockLayout struct{ noOptions }

// CTRL describes both halves, so a packet that ends on a first frame needs to
// see the second too.
func (blockLayout) missing(p *Packetizer) int {
	n := p.params.framesPerPacket()
	startsOnSecond := len(p.queue) > 0 && p.queue[0].Second
	if endsOnFirst := (n%2 == 1) != startsOnSecond; endsOnFirst {
		n++
	}
	return n - len(p.queue)
}

func (blockLayout) pack(p *Packetizer, b []byte) Packet {
	return p.packFrames(func(frames []Frame) []byte {
		for i := range frames {
			if !frames[i].Second {
				second := &Frame{}
				if i+1 < len(p.queue) {
					second = &p.queue[i+1]
				}
				p.control = controlFor(&frames[i], second)
			}
			block := blockFor(&frames[i], p.control)
			b = block.append(b)
		}
		return b
	})
}

func controlFor(first, second *Frame) Control {
	uses := [2]use{useOf(first), useOf(second)}
	if uses[0] == forSpeech {
		uses[1] = forSpeech // CTRL has no value for stealing only the second half
	}
	return Control{
		Stealing:  Stealing(slices.Index(halves[:], uses)),
		FirstBad:  uses[0] == forSpeech && first.Status != Present,
		SecondBad: uses[1] == forSpeech && second.Status != Present,
	}
}

func useOf(f *Frame) use {
	switch {
	case f.Status != Stolen:
		return forSpeech
	case f.HasSignal:
		return forUserPlane
	default:
		return forControlPlane
	}
}

func blockFor(f *Frame, control Control) Block {
	block := Block{First: !f.Second, OSTE: f.Number != 0, Control: control, FrameNumber: f.Number}
	switch {
	case block.use() == forUserPlane:
		copy(block.Data[:], f.Signal[:])
	case f.Status == Present && f.Encrypted:
		block.Data = *f.ACELP() // A level would give away the speech's outline.
	case f.Status == Present:
		block.Data, block.Relevance = *f.ACELP(), f.Relevance
	}
	return block
}

func (blockLayout) unpack(_ Params, timestamp uint32, payload []byte, into *Contents) error {
	if len(payload)%BlockSize != 0 {
		return fmt.Errorf("%w: %d octets are not whole blocks of %d", ErrMalformed, len(payload), BlockSize)
	}
	if err := checkFrameCount(len(payload) / BlockSize); err != nil {
		return err
	}
	for octets := range slices.Chunk(payload, BlockSize) {
		var block Block
		if err := block.UnmarshalBinary(octets); err != nil {
			return err
		}
		frame := into.add(TETRA, timestamp)
		switch {
		case block.Status() == Present:
			frame.SetData(block.Data[:])
		case block.use() == forUserPlane && !block.damaged():
			r := bitReader{buf: block.Data[:]}
			r.bits(frame.Signal[:], signalBits)
			frame.HasSignal = true
		}
		frame.Status, frame.Second, frame.Relevance = block.Status(), !block.First, block.Relevance
		if block.OSTE {
			frame.Number = block.FrameNumber
		}
	}
	return nil
}
