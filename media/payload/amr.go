package payload

import (
	"fmt"
	"math/bits"
	"strings"
)

// amrLayout is one channel of AMR or AMR-WB (RFC 4867 §4.3 and §4.4). The
// octet-aligned mode is the bandwidth-efficient one with each part padded.
//
//	| CMR (4) | for each frame: F (1), FT (4), Q (1) | each frame's bits |
type amrLayout struct {
	// frameBits is indexed by frame type: the codec modes, then comfort noise.
	frameBits []uint
	// marksLoss says that the frame type SPEECH_LOST exists.
	marksLoss bool
}

var (
	amrNarrowband = amrLayout{[]uint{95, 103, 118, 134, 148, 159, 204, 244, 39}, false}      // RFC 4867 table 1
	amrWideband   = amrLayout{[]uint{132, 177, 253, 285, 317, 365, 397, 461, 477, 40}, true} // TS 26.201 table 2
)

const (
	amrNoRequest  = 15 // CMR: any mode will do
	amrSpeechLost = 14
	amrNoData     = 15
)

func (l amrLayout) comfortNoise() uint8 { return uint8(len(l.frameBits) - 1) }

func (l amrLayout) allModes() uint16 { return 1<<l.comfortNoise() - 1 }

// BestMode returns the highest AMR mode that the mode-set and the peer's
// latest request allow, or 0 for another format.
func (p Params) BestMode(request ModeRequest) uint8 {
	l, ok := p.Format.definition().layout.(amrLayout)
	if !ok {
		return 0
	}
	modes := p.Modes & l.allModes()
	if modes == 0 {
		modes = l.allModes()
	}
	// A request for a mode outside the set is ignored (RFC 4867 §4.3.1).
	if request.Made && modes&(1<<request.Mode) != 0 {
		return request.Mode
	}
	return uint8(bits.Len16(modes) - 1)
}

// ModeRequest is the AMR mode in which a peer wishes to receive (CMR).
type ModeRequest struct {
	Made bool
	Mode uint8
}

func (l amrLayout) parseOptions(p *Params, o options) error {
	for _, name := range []string{"crc", "robust-sorting"} {
		if o[name] == "1" {
			return fmt.Errorf("%w: %s is not implemented", ErrUnsupported, name)
		}
	}
	if _, ok := o["interleaving"]; ok {
		return fmt.Errorf("%w: interleaving is not implemented", ErrUnsupported)
	}
	modes, err := o.set(0, "mode-set")
	if err != nil {
		return err
	}
	if _, ok := o["mode-set"]; ok && modes&l.allModes() == 0 {
		return fmt.Errorf("%w: mode-set names no mode", ErrUnsupported)
	}
	p.OctetAligned, p.Modes = o["octet-align"] == "1", modes&l.allModes()
	return nil
}

func (amrLayout) formatOptions(p Params) string {
	var parts []string
	if p.OctetAligned {
		parts = append(parts, "octet-align=1")
	}
	if p.Modes != 0 {
		parts = append(parts, "mode-set="+formatSet(p.Modes))
	}
	return strings.Join(parts, "; ")
}

func (amrLayout) missing(p *Packetizer) int { return p.params.framesPerPacket() - len(p.queue) }

func (l amrLayout) hasBits(f *Frame) bool {
	return (f.Status == Present || f.Status == Damaged) && f.Mode <= l.comfortNoise()
}

func (l amrLayout) pack(p *Packetizer, b []byte) Packet {
	var startsTalkspurt bool
	packet := p.packFrames(func(frames []Frame) []byte {
		// §4.3.2: NO_DATA is not sent at the end of a packet, nor alone.
		for len(frames) > 0 && !l.hasBits(&frames[len(frames)-1]) {
			frames = frames[:len(frames)-1]
		}
		if len(frames) == 0 {
			return b
		}
		startsTalkspurt = !p.talkspurt && l.isSpeech(&frames[0])
		p.talkspurt = l.isSpeech(&frames[len(frames)-1])
		return l.appendFrames(b, frames, p.params.OctetAligned)
	})
	packet.Marker = startsTalkspurt // §4.1
	return packet
}

func (l amrLayout) isSpeech(f *Frame) bool { return l.hasBits(f) && f.Mode < l.comfortNoise() }

func (l amrLayout) appendFrames(b []byte, frames []Frame, octetAligned bool) []byte {
	w := bitWriter{buf: b}
	endPart := func() {
		if octetAligned {
			w.align()
		}
	}
	w.uint(amrNoRequest, 4)
	endPart()
	for i := range frames {
		frameType := uint8(amrNoData)
		if l.hasBits(&frames[i]) {
			frameType = frames[i].Mode
		}
		w.flag(i < len(frames)-1)
		w.uint(frameType, 4)
		w.flag(frames[i].Status != Damaged)
		endPart()
	}
	for i := range frames {
		if l.hasBits(&frames[i]) {
			w.bits(frames[i].data[:], l.frameBits[frames[i].Mode])
			endPart()
		}
	}
	return w.buf
}

func (l amrLayout) unpack(p Params, timestamp uint32, payload []byte, into *Contents) error {
	r := bitReader{buf: payload}
	endPart := func() {
		if p.OctetAligned {
			r.align()
		}
	}
	request := r.uint(4)
	into.Request = ModeRequest{Made: request < l.comfortNoise(), Mode: request}
	endPart()
	for more := true; more; endPart() {
		frame := into.add(p.Format, timestamp)
		more = r.flag()
		if err := l.readEntry(&r, frame); err != nil {
			return err
		}
		if err := checkFrameCount(len(into.Frames)); err != nil {
			return err
		}
	}
	for i := range into.Frames {
		if frame := &into.Frames[i]; l.hasBits(frame) {
			r.bits(frame.data[:], l.frameBits[frame.Mode])
			frame.size = uint8((l.frameBits[frame.Mode] + 7) / 8)
			endPart()
		}
	}
	if r.octets() != uint(len(payload)) { // §4.5.1
		return fmt.Errorf("%w: %d octets, but the table of contents needs %d; do both ends agree on octet-align?",
			ErrMalformed, len(payload), r.octets())
	}
	last := into.Frames[len(into.Frames)-1].Mode
	into.Pause = last == l.comfortNoise() || last == amrNoData
	return nil
}

func (l amrLayout) readEntry(r *bitReader, frame *Frame) error {
	frame.Mode = r.uint(4)
	good := r.flag()
	switch {
	case frame.Mode == amrNoData, frame.Mode == amrSpeechLost && l.marksLoss:
		frame.Status = Absent
	case frame.Mode > l.comfortNoise():
		return fmt.Errorf("%w: AMR frame type %d (RFC 4867 §4.3.2)", ErrUnsupported, frame.Mode)
	case good:
		frame.Status = Present
	default:
		frame.Status = Damaged
	}
	return nil
}
