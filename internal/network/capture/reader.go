// Package capture writes a program's own traffic as pcapng, and reads the UDP and
// TCP packets of a pcap or pcapng capture, as a stream and in bounded memory.
//
//	file → record → link layer → IP, reassembled → GTP-U → UDP or TCP → [Packet]
//
// The reader trusts no length in the file, and allocates nothing for an ordinary packet.
package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/tetraphone/tetraphone/internal/base/lru"
)

var (
	// ErrNotCapture means that the input does not begin as a capture does.
	ErrNotCapture = errors.New("this is not a pcap or pcapng capture")
	// ErrCutOff means that the input ends inside a packet.
	ErrCutOff = errors.New("the capture is cut off")
	// ErrDamaged means that the next packet cannot be found.
	ErrDamaged = errors.New("the capture is damaged")
)

// Packet is a UDP datagram or a TCP segment.
type Packet struct {
	// Number counts the capture's packets from 1, as Wireshark does. That of
	// reassembled fragments is the last one's.
	Number   int64
	At       time.Time
	From, To netip.AddrPort
	// Data is valid until the next packet is read.
	Data []byte

	IsTCP bool
	TCP   TCP
}

// TCP is what reassembly needs of a TCP header.
type TCP struct {
	Sequence, Acknowledged uint32
	SYN, ACK               bool
}

// Skip is a cause for which a packet is passed over.
type Skip string

// The causes that the reader knows.
const (
	UnknownLink     Skip = "unknown link type"
	NotIP           Skip = "not IP"
	NotUDPOrTCP     Skip = "neither UDP nor TCP"
	Snapped         Skip = "cut short by the snap length"
	MalformedHeader Skip = "malformed IP, UDP, TCP or GTP header"
	LoneFragment    Skip = "fragment of an incomplete packet"

	// taken is no cause: the packet is whole, or is a fragment that waits.
	taken Skip = ""
)

// record is one packet as the file has it.
type record struct {
	link    linkType
	at      time.Time
	data    []byte
	snapped bool
}

// A container is a file format.
type container interface {
	next() (record, error)
}

// Reader reads packets. It is not safe for concurrent use.
type Reader struct {
	// Count is the number of packets read so far, and Skipped of those passed over.
	Count   int64
	Skipped map[Skip]int64

	file      container
	fragments *lru.Map[fragmentKey, *reassembly]
	packet    Packet
	// whole says that the packet's data has been found.
	whole bool
}

// NewReader reads the header of a capture, which may be compressed with gzip.
func NewReader(r io.Reader) (*Reader, error) {
	in := input{bufio.NewReaderSize(r, maxRecord)}
	if head, _ := in.Peek(len(gzipMagic)); bytes.Equal(head, gzipMagic) {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrNotCapture, err)
		}
		in = input{bufio.NewReaderSize(unzipped, maxRecord)}
	}
	file, err := open(in)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = fmt.Errorf("%w: it is too short for a header", ErrNotCapture)
	}
	if err != nil {
		return nil, err
	}
	return &Reader{Skipped: map[Skip]int64{}, file: file, fragments: lru.New[fragmentKey, *reassembly](maxReassemblies)}, nil
}

var gzipMagic = []byte{0x1f, 0x8b}

// Next returns the next UDP or TCP packet, which is valid until the next call,
// or io.EOF. After any error nothing more can be read.
func (r *Reader) Next() (*Packet, error) {
	for {
		record, err := r.file.next()
		switch {
		case errors.Is(err, io.ErrUnexpectedEOF):
			return nil, fmt.Errorf("%w after packet %d", ErrCutOff, r.Count)
		case errors.Is(err, io.EOF):
			return nil, io.EOF
		case err != nil:
			return nil, fmt.Errorf("after packet %d: %w", r.Count, err)
		}
		r.Count++
		r.packet, r.whole = Packet{Number: r.Count, At: record.at}, false
		switch cause := r.link(record.link, record.data); {
		case r.whole:
			return &r.packet, nil
		case cause == MalformedHeader && record.snapped:
			r.Skipped[Snapped]++
		case cause != taken:
			r.Skipped[cause]++
		}
	}
}
