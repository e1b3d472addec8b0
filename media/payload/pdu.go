package payload

import (
	"encoding/binary"
	"fmt"
)

// Phase is a packet's place in the 60 ms cycle of TETRA_ACELP_BB
// (TS 100 392-19-2 §5.2.3).
type Phase uint8

// The phases, sent 20 ms apart.
const (
	PhaseFirst  Phase = iota // the pair's first speech frame
	PhaseSignal              // signalling that needs no stealing
	PhaseSecond              // the second speech frame, or signalling in its place
)

// SpeechStatus is the speech frame status of TS 100 392-19-2 §5.3.14.
type SpeechStatus uint8

// The speech frame statuses.
const (
	SpeechPresent   SpeechStatus = iota
	SpeechStealable              // present, and recommended for stealing
	SpeechStolen
	SpeechAbsent
)

// Pairs is the number at which the pair number wraps to 1 (§5.3.13).
const Pairs = 17

// PDU is one TETRA_ACELP_BB payload (TS 100 392-19-2 §5.2).
//
//	| pair (5) | control (2) | additional information (32, if control is 1) |
//	| traffic type (4) | payload type (2) | phase (2) | and then:
//
//	phase 0, 2: | status (2) | E2EE (1) | speech (137) |   status 0 or 1
//	phase 2:    | status (2) | signalling packet (127) |   status 2
//	phase 1:    | present (1) | signalling packet (127, if present) |
type PDU struct {
	Pair          uint8
	HasAdditional bool
	Additional    uint32
	Phase         Phase

	Status    SpeechStatus // phases 0 and 2
	Encrypted bool
	Speech    [speechOctets]byte

	// HasSignal is false also for a signalling packet of a reserved type.
	HasSignal bool
	Signal    Signal
}

const (
	controlAdditional = 1 // §5.3.4
	trafficACELP      = 0 // §5.3.16
	payloadBasic      = 0 // §5.3.5
	signalTypeMAC     = 0 // §5.3.11
)

// HasSpeech reports whether the PDU carries a speech frame.
func (p *PDU) HasSpeech() bool { return p.Phase != PhaseSignal && p.Status <= SpeechStealable }

// AppendBinary appends the PDU to b.
func (p *PDU) AppendBinary(b []byte) ([]byte, error) {
	switch {
	case p.Pair < 1 || p.Pair > Pairs:
		return b, fmt.Errorf("%w: pair number is %d, want 1 to %d", ErrMalformed, p.Pair, Pairs)
	case p.Phase > PhaseSecond || p.Status > SpeechAbsent:
		return b, fmt.Errorf("%w: phase %d with status %d", ErrMalformed, p.Phase, p.Status)
	case p.Phase == PhaseSecond && p.Status == SpeechStolen && !p.HasSignal:
		return b, fmt.Errorf("%w: a stolen second frame needs its signalling", ErrMalformed)
	}
	return p.append(b), nil
}

func (p *PDU) append(b []byte) []byte {
	w := bitWriter{buf: b}
	w.uint(p.Pair, 5)
	if p.HasAdditional {
		var additional [4]byte
		binary.BigEndian.PutUint32(additional[:], p.Additional)
		w.uint(controlAdditional, 2)
		w.bits(additional[:], 32)
	} else {
		w.uint(0, 2)
	}
	w.uint(trafficACELP, 4)
	w.uint(payloadBasic, 2)
	w.uint(uint8(p.Phase), 2)

	if p.Phase == PhaseSignal {
		w.flag(p.HasSignal)
	} else {
		w.uint(uint8(p.Status), 2)
	}
	switch {
	case p.HasSpeech():
		w.flag(p.Encrypted)
		w.bits(p.Speech[:], speechBits)
	case p.Phase == PhaseSignal && p.HasSignal, p.Phase == PhaseSecond && p.Status == SpeechStolen:
		w.uint(signalTypeMAC, 3)
		w.bits(p.Signal[:], signalBits)
	}
	return w.buf
}

// UnmarshalBinary decodes a PDU. On error p is unchanged, and the standard has
// the PDU discarded.
func (p *PDU) UnmarshalBinary(b []byte) error {
	var pdu PDU
	r := bitReader{buf: b}
	if err := pdu.readHeader(&r); err != nil {
		return err
	}
	pdu.readBody(&r)
	if r.overrun() {
		return fmt.Errorf("%w: PDU has %d octets, want %d", ErrMalformed, len(b), r.octets())
	}
	*p = pdu
	return nil
}

func (p *PDU) readHeader(r *bitReader) error {
	p.Pair = r.uint(5)
	control := r.uint(2)
	p.HasAdditional = control == controlAdditional
	if p.HasAdditional {
		var additional [4]byte
		r.bits(additional[:], 32)
		p.Additional = binary.BigEndian.Uint32(additional[:])
	}
	traffic, payloadType := r.uint(4), r.uint(2)
	p.Phase = Phase(r.uint(2))
	switch {
	case control > controlAdditional:
		return fmt.Errorf("%w: information element control %d is reserved (§5.3.4)", ErrUnsupported, control)
	case payloadType != payloadBasic:
		return fmt.Errorf("%w: payload type %d is reserved (§5.3.5)", ErrUnsupported, payloadType)
	case p.Phase > PhaseSecond:
		return fmt.Errorf("%w: phase %d is reserved (§5.3.6)", ErrUnsupported, p.Phase)
	case traffic != trafficACELP:
		return fmt.Errorf("%w: traffic type %d is not ACELP (§5.3.16)", ErrUnsupported, traffic)
	}
	return nil
}

func (p *PDU) readBody(r *bitReader) {
	var signalled bool
	if p.Phase == PhaseSignal {
		signalled = r.flag()
	} else {
		p.Status = SpeechStatus(r.uint(2))
		signalled = p.Phase == PhaseSecond && p.Status == SpeechStolen
	}
	switch {
	case p.HasSpeech():
		p.Encrypted = r.flag()
		r.bits(p.Speech[:], speechBits)
	case signalled:
		p.HasSignal = r.uint(3) == signalTypeMAC
		if p.HasSignal {
			r.bits(p.Signal[:], signalBits)
		}
	}
}
