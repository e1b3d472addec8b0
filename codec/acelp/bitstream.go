package acelp

import "encoding/binary"

// parameters are the fields of a frame, in the order in which they are sent:
//
//	| LSP low 8 | LSP mid 9 | LSP high 9 | then for each subframe:
//	| lag 8 in the first, else 5 | positions 14 | sign 1 | offset 1 | gain 6 |
type parameters struct {
	lsp       lspIndices
	subframes [subframes]subframeParameters
}

type subframeParameters struct {
	lag    int
	pulses pulseCode
	gain   int
}

const (
	lspLowBits      = 8
	lspMidBits      = 9
	lspHighBits     = 9
	absoluteLagBits = 8
	relativeLagBits = 5
	pulseBits       = 16
	gainBits        = 6
)

func lagBits(subframe int) uint {
	if subframe == 0 {
		return absoluteLagBits
	}
	return relativeLagBits
}

func (p *parameters) pack() Frame {
	var w bitCursor
	w.write(p.lsp.low, lspLowBits)
	w.write(p.lsp.mid, lspMidBits)
	w.write(p.lsp.high, lspHighBits)
	for k, s := range p.subframes {
		w.write(s.lag, lagBits(k))
		w.write(int(s.pulses), pulseBits)
		w.write(s.gain, gainBits)
	}
	return Frame(w.bytes[:])
}

func (p *parameters) unpack(frame *Frame) {
	var r bitCursor
	copy(r.bytes[:], frame[:])
	p.lsp.low = r.read(lspLowBits)
	p.lsp.mid = r.read(lspMidBits)
	p.lsp.high = r.read(lspHighBits)
	for k := range p.subframes {
		s := &p.subframes[k]
		s.lag = r.read(lagBits(k))
		s.pulses = pulseCode(r.read(pulseBits))
		s.gain = r.read(gainBits)
	}
}

// bitCursor is a position in a frame. The spare bytes let every field be
// reached through one 32-bit word.
type bitCursor struct {
	bytes    [len(Frame{}) + 3]byte
	position uint
}

// next returns the word that holds the next field, and the number of bits that
// follow the field in it.
func (c *bitCursor) next(width uint) (word []byte, shift uint) {
	word, shift = c.bytes[c.position/8:], 32-width-c.position%8
	c.position += width
	return word, shift
}

func (c *bitCursor) write(value int, width uint) {
	word, shift := c.next(width)
	binary.BigEndian.PutUint32(word, binary.BigEndian.Uint32(word)|uint32(value)<<shift)
}

func (c *bitCursor) read(width uint) int {
	word, shift := c.next(width)
	return int(binary.BigEndian.Uint32(word) >> shift & (1<<width - 1))
}
