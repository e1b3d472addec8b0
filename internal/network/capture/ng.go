package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"
	"time"
)

// The types of block (draft-ietf-opsawg-pcapng §4).
const (
	blockSection   = 0x0a0d0d0a
	blockInterface = 1
	blockObsolete  = 2
	blockSimple    = 3
	blockEnhanced  = 6
)

const (
	maxInterfaces = 1 << 16
	// lastSecond keeps a damaged time within the years that RFC 3339 can write.
	lastSecond = 1<<37 - 1
)

// ngFile is the pcapng format.
//
//	| block type | total length | body | total length |
type ngFile struct {
	in         input
	order      binary.ByteOrder
	interfaces []ngInterface
	// latest stands in for the time that a simple packet block lacks.
	latest time.Time
}

type ngInterface struct {
	link           linkType
	ticksPerSecond uint64
	offset         uint64 // in seconds
}

func (f *ngFile) next() (record, error) {
	for {
		kind, body, err := f.block()
		if err != nil {
			return record{}, err
		}
		switch kind {
		case blockSection:
			f.interfaces = f.interfaces[:0]
		case blockInterface:
			if err := f.addInterface(body); err != nil {
				return record{}, err
			}
		case blockEnhanced, blockObsolete:
			return f.packet(kind, body)
		case blockSimple:
			return f.simplePacket(body)
		}
	}
}

// block returns the next block. One that is too long to be of use has no body.
func (f *ngFile) block() (kind uint32, body []byte, err error) {
	const headerSize, framing, byteOrderMagic = 8, 12, 0x1a2b3c4d
	head, err := f.in.peek(framing)
	if err != nil {
		return 0, nil, err
	}
	kind = f.order.Uint32(head)
	if kind == blockSection {
		for _, order := range byteOrders {
			if order.Uint32(head[headerSize:]) == byteOrderMagic {
				f.order = order
			}
		}
	}
	size := f.order.Uint32(head[4:])
	switch {
	case size < framing || size%4 != 0 || size > math.MaxInt32:
		return 0, nil, fmt.Errorf("%w: a block claims %d octets", ErrDamaged, size)
	case size > maxRecord:
		if _, err = f.in.Discard(int(size)); errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		return kind, nil, err
	}
	block, err := f.in.take(int(size))
	if err != nil {
		return 0, nil, err
	}
	if f.order.Uint32(block[size-4:]) != size {
		return 0, nil, fmt.Errorf("%w: the two lengths of a block differ", ErrDamaged)
	}
	return kind, block[headerSize : size-4], nil
}

// | link type (16) | reserved (16) | snap length | options ... |
func (f *ngFile) addInterface(body []byte) error {
	const optionsOffset, optionResolution, optionOffset = 8, 9, 14
	if len(body) < optionsOffset || len(f.interfaces) == maxInterfaces {
		return fmt.Errorf("%w: interface %d cannot be read", ErrDamaged, len(f.interfaces))
	}
	added := ngInterface{link: linkType(f.order.Uint16(body)), ticksPerSecond: 1e6}
	for options := body[optionsOffset:]; len(options) >= 4; {
		code, size := f.order.Uint16(options), int(f.order.Uint16(options[2:]))
		value := options[4:min(4+size, len(options))]
		switch {
		case code == optionResolution && len(value) == 1:
			added.ticksPerSecond = ticksPerSecond(value[0])
			if added.ticksPerSecond == 0 {
				return fmt.Errorf("%w: the time resolution %#x is out of range", ErrDamaged, value[0])
			}
		case code == optionOffset && len(value) == 8:
			added.offset = f.order.Uint64(value)
		}
		options = options[min(4+(size+3)&^3, len(options)):]
	}
	f.interfaces = append(f.interfaces, added)
	return nil
}

// ticksPerSecond reads if_tsresol, and returns 0 if the result has over 64 bits.
func ticksPerSecond(resolution byte) uint64 {
	const isPowerOfTwo, mostDigits = 0x80, 19
	switch {
	case resolution&isPowerOfTwo != 0:
		return 1 << (resolution &^ isPowerOfTwo)
	case resolution > mostDigits:
		return 0
	}
	return uint64(math.Pow10(int(resolution)))
}

// | interface | time, high | time, low | captured length | original length | data |
func (f *ngFile) packet(kind uint32, body []byte) (record, error) {
	const dataOffset = 20
	if len(body) < dataOffset {
		return record{}, fmt.Errorf("%w: a packet block is too short or too long", ErrDamaged)
	}
	id, captured, original := f.order.Uint32(body), f.order.Uint32(body[12:]), f.order.Uint32(body[16:])
	if kind == blockObsolete {
		id = uint32(f.order.Uint16(body))
	}
	if id >= uint32(len(f.interfaces)) || captured > uint32(len(body)-dataOffset) {
		return record{}, fmt.Errorf("%w: a block of %d octets claims a packet of %d from interface %d", ErrDamaged, len(body), captured, id)
	}
	from := f.interfaces[id]
	f.latest = from.time(uint64(f.order.Uint32(body[4:]))<<32 | uint64(f.order.Uint32(body[8:])))
	return record{from.link, f.latest, body[dataOffset:][:captured], captured < original}, nil
}

// | original length | data |
func (f *ngFile) simplePacket(body []byte) (record, error) {
	if len(body) < 4 || len(f.interfaces) == 0 {
		return record{}, fmt.Errorf("%w: a simple packet block has no length or no interface", ErrDamaged)
	}
	original, data := f.order.Uint32(body), body[4:]
	captured := min(original, uint32(len(data)))
	return record{f.interfaces[0].link, f.latest, data[:captured], captured < original}, nil
}

func (i ngInterface) time(ticks uint64) time.Time {
	high, low := bits.Mul64(ticks%i.ticksPerSecond, uint64(time.Second))
	nanoseconds, _ := bits.Div64(high, low, i.ticksPerSecond)
	return time.Unix(int64(min(ticks/i.ticksPerSecond+i.offset, lastSecond)), int64(nanoseconds))
}
