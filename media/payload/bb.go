package payload

import (
	"fmt"
	"time"
)

// bbLayout spreads each pair of frames over three PDUs.
type bbLayout struct{}

const phaseInterval = 20 * ms

// phaseLag is when each phase leaves, counted from the time of its timestamp:
// phase 2 leaves at 40 ms with the timestamp of 30 ms.
var phaseLag = [...]time.Duration{PhaseFirst: 0, PhaseSignal: 20 * ms, PhaseSecond: 10 * ms}

func (bbLayout) parseOptions(p *Params, o options) error {
	types, err := o.set(1<<payloadBasic, "payload-type", "payload-types")
	if err != nil {
		return err
	}
	if types&(1<<payloadBasic) == 0 {
		return fmt.Errorf("%w: payload-type does not include %d, the basic payload", ErrUnsupported, payloadBasic)
	}
	// Table A.2 prints the plural.
	modes, err := o.set(uint16(ModeClear), "encryption-mode", "encryption-modes")
	p.Encryption = EncryptionModes(modes) & (ModeClear | ModeEncrypted)
	return err
}

func (bbLayout) formatOptions(p Params) string {
	return fmt.Sprintf("payload-type=%d; encryption-mode=%s", payloadBasic, formatSet(uint16(p.Encryption)))
}

// The first frame stays queued until phase 1 has taken its signalling.
func (bbLayout) missing(p *Packetizer) int { return 1 - len(p.queue) }

func (bbLayout) pack(p *Packetizer, b []byte) Packet {
	frame := &p.queue[0]
	if p.phase == PhaseFirst {
		p.pair, p.stolen = pairNumber(frame), frame.Status == Stolen
	}
	pdu := PDU{
		Pair: p.pair, Phase: p.phase, Status: speechStatus(frame),
		Encrypted: frame.Encrypted, Speech: *frame.ACELP(),
		HasSignal: frame.HasSignal, Signal: frame.Signal,
	}
	// A second frame may be stolen only after the first, and only for signalling (§5.2.1).
	if p.phase == PhaseSecond && pdu.Status == SpeechStolen && (!p.stolen || !pdu.HasSignal) {
		pdu.Status = SpeechAbsent
	}
	packet := Packet{Payload: pdu.append(b), Timestamp: frame.Timestamp, Interval: phaseInterval}
	if p.phase != PhaseFirst {
		p.take(1)
	}
	p.phase = (p.phase + 1) % (PhaseSecond + 1)
	return packet
}

// pairNumber goes by the timestamp where the frame's own number is reserved
// (§5.3.13), as it is when the frame came from audio/TETRA's FSTE.
func pairNumber(f *Frame) uint8 {
	if f.Number >= 1 && f.Number <= Pairs {
		return f.Number
	}
	const pairSamples = 480
	return uint8(f.Timestamp/pairSamples%Pairs) + 1
}

func speechStatus(f *Frame) SpeechStatus {
	switch {
	case f.Status == Present && f.Stealable:
		return SpeechStealable
	case f.Status == Present:
		return SpeechPresent
	case f.Status == Stolen:
		return SpeechStolen
	default:
		return SpeechAbsent
	}
}

func (bbLayout) unpack(p Params, timestamp uint32, payload []byte, into *Contents) error {
	var pdu PDU
	if err := pdu.UnmarshalBinary(payload); err != nil {
		return err
	}
	if pdu.Encrypted && p.Encryption&ModeEncrypted == 0 {
		return fmt.Errorf("%w: encrypted frame, but encryption mode 1 was not agreed (§5.3.3)", ErrUnsupported)
	}
	into.Lag, into.Interval = phaseLag[pdu.Phase], phaseInterval
	frame := into.add(BB, timestamp)
	frame.Number, frame.Second = pdu.Pair, pdu.Phase == PhaseSecond
	frame.HasSignal, frame.Signal = pdu.HasSignal, pdu.Signal
	switch {
	case pdu.Phase == PhaseSignal:
		frame.Status = SignalOnly
	case pdu.HasSpeech():
		frame.SetData(pdu.Speech[:])
		frame.Encrypted, frame.Stealable = pdu.Encrypted, pdu.Status == SpeechStealable
	case pdu.Status == SpeechStolen:
		frame.Status = Stolen
	}
	return nil
}
