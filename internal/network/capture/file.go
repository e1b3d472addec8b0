package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"
)

// maxRecord is twice the largest snap length of tcpdump and Wireshark.
const maxRecord = 512 << 10

// input hands out the file's octets without copying them.
type input struct{ *bufio.Reader }

// peek returns the next n octets, and io.EOF only if there is not one.
func (in input) peek(n int) ([]byte, error) {
	data, err := in.Peek(n)
	if errors.Is(err, io.EOF) && len(data) > 0 {
		err = io.ErrUnexpectedEOF
	}
	return data, err
}

// take is peek, and moves on. The octets are valid until the next call.
func (in input) take(n int) ([]byte, error) {
	data, err := in.peek(n)
	if err == nil {
		_, err = in.Discard(n)
	}
	return data, err
}

var byteOrders = []binary.ByteOrder{binary.LittleEndian, binary.BigEndian}

func open(in input) (container, error) {
	const magicMicroseconds, magicNanoseconds = 0xa1b2c3d4, 0xa1b23c4d
	magic, err := in.peek(4)
	if err != nil {
		return nil, err
	}
	for _, order := range byteOrders {
		switch order.Uint32(magic) {
		case blockSection:
			return &ngFile{in: in, order: order}, nil
		case magicMicroseconds:
			return openClassic(in, order, time.Microsecond)
		case magicNanoseconds:
			return openClassic(in, order, time.Nanosecond)
		}
	}
	return nil, fmt.Errorf("%w; if Wireshark opens it, convert it with editcap -F pcapng", ErrNotCapture)
}

// classicFile is the pcap format (draft-ietf-opsawg-pcap).
//
//	file:   | magic | version | reserved (8) | snap length | link type |
//	record: | seconds | fraction | captured length | original length | data |
type classicFile struct {
	in    input
	order binary.ByteOrder
	unit  time.Duration
	link  linkType
}

func openClassic(in input, order binary.ByteOrder, unit time.Duration) (container, error) {
	const headerSize, linkOffset = 24, 20
	header, err := in.take(headerSize)
	if err != nil {
		return nil, err
	}
	return &classicFile{in, order, unit, linkType(order.Uint32(header[linkOffset:]))}, nil
}

func (f *classicFile) next() (record, error) {
	const headerSize = 16
	header, err := f.in.peek(headerSize)
	if err != nil {
		return record{}, err
	}
	captured, original := f.order.Uint32(header[8:]), f.order.Uint32(header[12:])
	if captured > maxRecord-headerSize {
		return record{}, fmt.Errorf("%w: a packet claims %d octets", ErrDamaged, captured)
	}
	at := time.Unix(int64(f.order.Uint32(header)), int64(f.order.Uint32(header[4:]))*int64(f.unit))
	whole, err := f.in.take(headerSize + int(captured))
	if err != nil {
		return record{}, err
	}
	return record{f.link, at, whole[headerSize:], captured < original}, nil
}
