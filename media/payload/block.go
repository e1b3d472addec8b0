package payload

import "fmt"

// BlockSize is the length of a [Block] in octets.
const BlockSize = 20

// Stealing is the first three CTRL bits: what each half of a pair carries.
// C is control-plane and U is user-plane signalling.
type Stealing uint8

// The values of CTRL 1 to 3, named for the first half and then the second.
const (
	NotStolen Stealing = iota
	StolenC
	StolenU
	StolenCC
	StolenCU
	StolenUC
	StolenUU
	Maintenance // an O&M block
)

// Control is audio/TETRA's CTRL field, which is equal in both blocks of a pair.
type Control struct {
	Stealing            Stealing
	FirstBad, SecondBad bool // the bad frame indicators
}

// Block is one 30 ms block of audio/TETRA (draft-ietf-payload-tetra-01).
//
//	| I | F | CTRL (5) | C | FRAME_NR (5) | R (3) | data (137) | zeros (7) |
type Block struct {
	First        bool // I: the first block of a pair
	OSTE         bool // F: OSTE, which has a frame number, and not FSTE
	Control      Control
	CryptoFailed bool // C: the data may still be scrambled
	FrameNumber  uint8
	Relevance    Relevance
	// Data is speech, or in a stolen block a 124-bit PDU and zeros. The drafts
	// leave that placement to TS 100 392-3-6, so it is an assumption.
	Data [speechOctets]byte
}

// AppendBinary appends the block to b.
func (k *Block) AppendBinary(b []byte) ([]byte, error) {
	if k.Control.Stealing > Maintenance || k.FrameNumber >= 1<<5 || k.Relevance > RelevanceHigh {
		return b, fmt.Errorf("%w: stealing %d, frame number %d or relevance %d does not fit its field",
			ErrMalformed, k.Control.Stealing, k.FrameNumber, k.Relevance)
	}
	return k.append(b), nil
}

func (k *Block) append(b []byte) []byte {
	w := bitWriter{buf: b}
	w.flag(k.First)
	w.flag(k.OSTE)
	w.uint(uint8(k.Control.Stealing), 3)
	w.flag(k.Control.FirstBad)
	w.flag(k.Control.SecondBad)
	w.flag(k.CryptoFailed)
	w.uint(k.FrameNumber, 5)
	w.uint(uint8(k.Relevance), 3)
	w.buf = append(w.buf, k.Data[:]...)
	w.buf[len(w.buf)-1] &= lastSpeechBit
	return w.buf
}

const lastSpeechBit = 0x80 // the rest of that octet is spare

// UnmarshalBinary decodes exactly one block. On error k is unchanged.
func (k *Block) UnmarshalBinary(b []byte) error {
	if len(b) != BlockSize {
		return fmt.Errorf("%w: block has %d octets, want %d", ErrMalformed, len(b), BlockSize)
	}
	r := bitReader{buf: b}
	k.First, k.OSTE = r.flag(), r.flag()
	k.Control = Control{Stealing: Stealing(r.uint(3)), FirstBad: r.flag(), SecondBad: r.flag()}
	k.CryptoFailed = r.flag()
	k.FrameNumber, k.Relevance = r.uint(5), Relevance(r.uint(3))
	k.Data = [speechOctets]byte(b[r.octets():])
	k.Data[speechOctets-1] &= lastSpeechBit
	return nil
}

// A use is what one half of a pair carries.
type use uint8

const (
	forSpeech use = iota
	forControlPlane
	forUserPlane
	forMaintenance
)

var halves = [...][2]use{
	NotStolen:   {forSpeech, forSpeech},
	StolenC:     {forControlPlane, forSpeech},
	StolenU:     {forUserPlane, forSpeech},
	StolenCC:    {forControlPlane, forControlPlane},
	StolenCU:    {forControlPlane, forUserPlane},
	StolenUC:    {forUserPlane, forControlPlane},
	StolenUU:    {forUserPlane, forUserPlane},
	Maintenance: {forMaintenance, forMaintenance},
}

func (k *Block) use() use {
	both := halves[k.Control.Stealing&Maintenance]
	if k.First {
		return both[0]
	}
	return both[1]
}

func (k *Block) damaged() bool {
	return k.CryptoFailed || k.First && k.Control.FirstBad || !k.First && k.Control.SecondBad
}

// Status says whether the block's data is speech that may be decoded.
func (k *Block) Status() Status {
	switch use := k.use(); {
	case use == forMaintenance:
		return Absent
	case use != forSpeech:
		return Stolen
	case k.damaged():
		return Damaged
	default:
		return Present
	}
}
