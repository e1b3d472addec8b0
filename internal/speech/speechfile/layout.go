package speechfile

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/tetraphone/tetraphone/codec/acelp"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Frame is 30 ms of coded speech as a file holds it.
type Frame struct {
	Bits acelp.Frame
	// Bad marks a frame that was lost, damaged or stolen. It is to be
	// concealed, and its bits are zero.
	Bad bool
}

// A layout is how one coded type stores frames.
type layout struct {
	frameSize int
	paired    bool // the file holds whole pairs of frames

	// unpack reads frameSize octets.
	unpack func(stored []byte) (Frame, Warning, error)

	// pack appends frames. speech is what they were coded from, or nil.
	pack func(dst []byte, frames []Frame, speech []int16) ([]byte, error)
}

var layouts = map[Type]layout{
	Bits:  {frameSize: len(acelp.Frame{}), unpack: unpackBits, pack: packBits},
	Cod:   {frameSize: codFrameSize, unpack: unpackCod, pack: packCod},
	Tetra: {frameSize: payload.BlockSize, paired: true, unpack: unpackBlock, pack: packBlocks},
}

// Warning says why a file may decode as noise. It is empty if there is none.
type Warning string

const (
	warningPadding   Warning = "its padding bits are not zero, so it may not be of the type that its name says"
	warningEncrypted Warning = "it has user-plane signalling, so its speech may be encrypted end to end"
)

const (
	lastOctet   = len(acelp.Frame{}) - 1
	paddingMask = 0x7f
)

func unpackBits(stored []byte) (Frame, Warning, error) {
	frame := Frame{Bits: acelp.Frame(stored)}
	frame.Bits[lastOctet] &^= paddingMask
	return frame, checkPadding(stored), nil
}

func checkPadding(stored []byte) Warning {
	if stored[len(stored)-1]&paddingMask != 0 {
		return warningPadding
	}
	return ""
}

func packBits(dst []byte, frames []Frame, _ []int16) ([]byte, error) {
	for i := range frames {
		if frames[i].Bad {
			return dst, errors.New("the input has bad frames, which .bits cannot mark; write .cod or .tetra")
		}
		dst = append(dst, frames[i].Bits[:]...)
	}
	return dst, nil
}

// A frame of ETSI's serial file is 16-bit little-endian words, each 0 or 1.
//
//	| bad frame flag | bit 1 | ... | bit 137 |
const (
	wordSize     = 2
	codFrameSize = (1 + acelp.FrameBits) * wordSize

	// Four words are handled at once. lowBits selects their bits. A product
	// with gather has those, the first word's highest, in bits 48 to 51. A
	// product of four bits with spread has each in its word.
	lowBits = 0x0001_0001_0001_0001
	gather  = 1<<51 | 1<<34 | 1<<17 | 1
	spread  = gather
)

func unpackCod(stored []byte) (Frame, Warning, error) {
	le := binary.LittleEndian
	words := (*[acelp.FrameBits * wordSize]byte)(stored[wordSize:])
	last := le.Uint16(words[len(words)-wordSize:])
	seen := uint64(last)
	var frame Frame
	for i := range lastOctet {
		high, low := le.Uint64(words[16*i:]), le.Uint64(words[16*i+8:])
		seen |= high | low
		frame.Bits[i] = byte((high<<4 | low) * gather >> 48)
	}
	frame.Bits[lastOctet] = byte(last << 7)
	switch {
	case seen&^lowBits == 0 && le.Uint16(stored) != 0:
		return Frame{Bad: true}, "", nil
	case seen&^lowBits == 0:
		return frame, "", nil
	case seen&^(lowBits<<8) == 0:
		return Frame{}, "", errors.New("its words are big-endian; swap them with: dd conv=swab if=IN of=OUT.cod")
	}
	return Frame{}, "", fmt.Errorf("it has words other than 0 and 1; a .cod file is the speech coder's output, "+
		"%d words a frame, without channel coding", codFrameSize/wordSize)
}

func packCod(dst []byte, frames []Frame, _ []int16) ([]byte, error) {
	le := binary.LittleEndian
	for _, frame := range frames {
		var flag uint16
		if frame.Bad {
			flag = 1
		}
		dst = le.AppendUint16(dst, flag)
		for _, octet := range frame.Bits[:lastOctet] {
			dst = le.AppendUint64(dst, uint64(octet>>4)*spread>>3&lowBits)
			dst = le.AppendUint64(dst, uint64(octet&0x0f)*spread>>3&lowBits)
		}
		dst = le.AppendUint16(dst, uint16(frame.Bits[lastOctet]>>7))
	}
	return dst, nil
}

func unpackBlock(stored []byte) (Frame, Warning, error) {
	var block payload.Block
	if err := block.UnmarshalBinary(stored); err != nil {
		return Frame{}, "", err
	}
	warning := checkPadding(stored)
	switch block.Control.Stealing {
	case payload.StolenU, payload.StolenCU, payload.StolenUC, payload.StolenUU:
		if warning == "" {
			warning = warningEncrypted
		}
	default:
	}
	if block.Status() != payload.Present {
		return Frame{Bad: true}, warning, nil
	}
	return Frame{Bits: block.Data}, warning, nil
}

// packBlocks needs whole pairs, because each block describes both halves.
func packBlocks(dst []byte, frames []Frame, speech []int16) (_ []byte, err error) {
	for i, frame := range frames {
		pair := frames[i-i%2:]
		block := payload.Block{
			First:   i%2 == 0,
			Control: payload.Control{FirstBad: pair[0].Bad, SecondBad: pair[1].Bad},
			Data:    frame.Bits,
		}
		if speech != nil {
			block.Relevance = payload.RelevanceOf(frameAt(speech, i)[:])
		}
		if dst, err = block.AppendBinary(dst); err != nil {
			return dst, err
		}
	}
	return dst, nil
}
