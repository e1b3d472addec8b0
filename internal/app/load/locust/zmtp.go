package locust

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// ZeroMQ's wire protocol (ZMTP 3.0), as far as a DEALER without security needs it.
//
//	greeting: | ff | 8 octets | 7f | 3 | 0 | mechanism (20) | as server | 31 zeros |
//	frame:    | flags | size (1 or 8 octets) | body |
const (
	greetingSize                  = 64
	signatureEnd, majorAt, kindAt = 9, 10, 12
	longFrame, commandFrame       = 0x02, 0x04
	maxFrame                      = 1 << 17 // which also bounds nesting
)

var errNotZeroMQ = errors.New("that is not a Locust master's port for workers, which is usually 5557")

func greeting() []byte {
	octets := make([]byte, greetingSize)
	octets[0], octets[signatureEnd], octets[majorAt] = 0xff, 0x7f, 3
	copy(octets[kindAt:], "NULL")
	return octets
}

// shakeHands makes the stream that of a DEALER with an identity.
func shakeHands(stream io.ReadWriter, identity string) error {
	ours, theirs := greeting(), make([]byte, greetingSize)
	if _, err := stream.Write(ours); err != nil {
		return err
	}
	if _, err := io.ReadFull(stream, theirs); err != nil {
		return fmt.Errorf("%w (%w)", errNotZeroMQ, err)
	}
	if theirs[0] != ours[0] || theirs[majorAt] < ours[majorAt] || !bytes.HasPrefix(theirs[kindAt:], []byte("NULL\x00")) {
		return errNotZeroMQ
	}
	ready := appendProperty(appendProperty([]byte("\x05READY"), "Socket-Type", "DEALER"), "Identity", identity)
	if _, err := stream.Write(newFrame(commandFrame, ready)); err != nil {
		return err
	}
	flags, body, err := readFrame(stream)
	if err == nil && (flags&commandFrame == 0 || !bytes.HasPrefix(body, ready[:6])) {
		return errNotZeroMQ
	}
	return err
}

func appendProperty(to []byte, name, value string) []byte {
	to = append(append(to, byte(len(name))), name...)
	return append(binary.BigEndian.AppendUint32(to, uint32(len(value))), value...)
}

func newFrame(flags byte, body []byte) []byte {
	if len(body) <= 0xff {
		return append([]byte{flags, byte(len(body))}, body...)
	}
	return append(binary.BigEndian.AppendUint64([]byte{flags | longFrame}, uint64(len(body))), body...)
}

func readFrame(stream io.Reader) (flags byte, body []byte, err error) {
	var head [9]byte
	if _, err := io.ReadFull(stream, head[:2]); err != nil {
		return 0, nil, err
	}
	flags, size := head[0], uint64(head[1])
	if flags&longFrame != 0 {
		if _, err := io.ReadFull(stream, head[2:]); err != nil {
			return 0, nil, err
		}
		size = binary.BigEndian.Uint64(head[1:])
	}
	if size > maxFrame {
		return 0, nil, fmt.Errorf("the master sent a message of %d octets, and %d is the most", size, maxFrame)
	}
	body = make([]byte, size)
	_, err = io.ReadFull(stream, body)
	return flags, body, err
}
