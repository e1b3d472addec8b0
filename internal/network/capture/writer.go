package capture

import (
	"bytes"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	hopLimit   = 64
	maxSegment = 32 << 10
	// maxFlows bounds the TCP streams whose sequence numbers are remembered.
	maxFlows = 4096
)

type flow struct{ from, to netip.AddrPort }

// Writer is a netio.Tap. It is safe for concurrent use.
//
// The packets are rebuilt from what sockets sent and received, so it needs no
// privileges. Their IP, UDP and TCP headers are made up to match, and SIP over
// TLS appears as the clear text inside it.
type Writer struct {
	mu        sync.Mutex
	file      *pcapgo.NgWriter
	buffer    gopacket.SerializeBuffer
	sent      map[flow]uint32 // octets so far in each TCP stream
	holdsKeys bool
	err       error
}

// NewWriter starts a capture on w. Each packet is written as it comes, so that
// the file is whole even if the program is killed.
func NewWriter(w io.Writer) (*Writer, error) {
	link := pcapgo.NgInterface{Name: "tetraphone", LinkType: layers.LinkTypeRaw, TimestampResolution: 9}
	file, err := pcapgo.NewNgWriterInterface(w, link, pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "tetraphone"}})
	if err == nil {
		err = file.Flush()
	}
	if err != nil {
		return nil, fmt.Errorf("write the capture: %w", err)
	}
	return &Writer{file: file, buffer: gopacket.NewSerializeBuffer(), sent: map[flow]uint32{}}, nil
}

// Datagram records a UDP datagram.
func (w *Writer) Datagram(at time.Time, from, to netip.AddrPort, data []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.noteKeys(data)
	udp := &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}
	w.write(at, flow{from, to}, layers.IPProtocolUDP, udp, data)
}

// Segment records octets of a TCP stream.
func (w *Writer) Segment(at time.Time, from, to netip.AddrPort, data []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.noteKeys(data)
	if len(w.sent) > maxFlows {
		clear(w.sent)
	}
	for part := range slices.Chunk(data, maxSegment) {
		tcp := &layers.TCP{
			SrcPort: layers.TCPPort(from.Port()), DstPort: layers.TCPPort(to.Port()),
			Seq: w.sent[flow{from, to}] + 1, Ack: w.sent[flow{to, from}] + 1, ACK: true, PSH: true, Window: 1<<16 - 1,
		}
		w.sent[flow{from, to}] += uint32(len(part))
		w.write(at, flow{from, to}, layers.IPProtocolTCP, tcp, part)
	}
}

func (w *Writer) noteKeys(data []byte) {
	w.holdsKeys = w.holdsKeys || bytes.Contains(data, []byte(" inline:"))
}

type transportLayer interface {
	gopacket.SerializableLayer
	SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
}

type networkLayer interface {
	gopacket.SerializableLayer
	gopacket.NetworkLayer
}

func (w *Writer) write(at time.Time, f flow, protocol layers.IPProtocol, transport transportLayer, data []byte) {
	from, to := f.from.Addr(), f.to.Addr()
	if w.err != nil || from.Is4() != to.Is4() {
		return
	}
	var ip networkLayer = &layers.IPv6{Version: 6, HopLimit: hopLimit, NextHeader: protocol, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
	if from.Is4() {
		ip = &layers.IPv4{Version: 4, TTL: hopLimit, Protocol: protocol, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
	}
	w.err = transport.SetNetworkLayerForChecksum(ip)
	if w.err != nil {
		return
	}
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	w.err = gopacket.SerializeLayers(w.buffer, options, ip, transport, gopacket.Payload(data))
	if w.err != nil {
		return
	}
	packet := w.buffer.Bytes()
	w.err = w.file.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(packet), Length: len(packet)}, packet)
	if w.err == nil {
		w.err = w.file.Flush()
	}
}

// HoldsKeys reports whether the capture holds SDES keys (RFC 4568), with which
// its reader can remove SRTP.
func (w *Writer) HoldsKeys() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.holdsKeys
}

// Err returns the failure that ended the capture early, if any.
func (w *Writer) Err() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err != nil {
		return fmt.Errorf("the capture is incomplete: %w", w.err)
	}
	return nil
}
