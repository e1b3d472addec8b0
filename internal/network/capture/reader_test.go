package capture

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"errors"
	"io"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"pgregory.net/rapid"
)

// The packets and files are written by gopacket, which shares no code with the reader.

var (
	start  = time.Date(2020, 3, 4, 5, 6, 7, 123456000, time.UTC)
	speech = []byte("a payload")
	v4     = [2]netip.AddrPort{netip.MustParseAddrPort("192.0.2.1:1000"), netip.MustParseAddrPort("192.0.2.2:2000")}
	v6     = [2]netip.AddrPort{netip.MustParseAddrPort("[2001:db8::1]:1000"), netip.MustParseAddrPort("[2001:db8::2]:2000")}
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	check(err)
	return data
}

func wrap(data []byte, headers ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	check(gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, append(headers, gopacket.Payload(data))...))
	return buffer.Bytes()
}

func ipv4(protocol layers.IPProtocol) *layers.IPv4 {
	return &layers.IPv4{Version: 4, Protocol: protocol, SrcIP: v4[0].Addr().AsSlice(), DstIP: v4[1].Addr().AsSlice()}
}

func ipv6(protocol layers.IPProtocol) *layers.IPv6 {
	return &layers.IPv6{Version: 6, NextHeader: protocol, SrcIP: v6[0].Addr().AsSlice(), DstIP: v6[1].Addr().AsSlice()}
}

func udp(data []byte) []byte { return wrap(data, &layers.UDP{SrcPort: 1000, DstPort: 2000}) }

func ethernet(kind layers.EthernetType) *layers.Ethernet {
	return &layers.Ethernet{SrcMAC: make(net.HardwareAddr, 6), DstMAC: make(net.HardwareAddr, 6), EthernetType: kind}
}

func tunnelled(header string, inner []byte) []byte {
	return wrap(append(unhex(header), inner...), ipv4(layers.IPProtocolUDP), &layers.UDP{SrcPort: 40000, DstPort: gtpPort})
}

func info(frame []byte) gopacket.CaptureInfo {
	return gopacket.CaptureInfo{Timestamp: start, CaptureLength: len(frame), Length: len(frame)}
}

func classic(writer func(io.Writer) *pcapgo.Writer) func(layers.LinkType, ...[]byte) []byte {
	return func(link layers.LinkType, frames ...[]byte) []byte {
		var file bytes.Buffer
		w := writer(&file)
		check(w.WriteFileHeader(1<<18, link))
		for _, frame := range frames {
			check(w.WritePacket(info(frame), frame))
		}
		return file.Bytes()
	}
}

func ng(link layers.LinkType, frames ...[]byte) []byte {
	var file bytes.Buffer
	w, err := pcapgo.NewNgWriter(&file, link)
	check(err)
	for _, frame := range frames {
		check(w.WritePacket(info(frame), frame))
	}
	check(w.Flush())
	return file.Bytes()
}

func zipped(link layers.LinkType, frames ...[]byte) []byte {
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	_, err := w.Write(ng(link, frames...))
	check(errors.Join(err, w.Close()))
	return file.Bytes()
}

var containers = map[string]func(layers.LinkType, ...[]byte) []byte{
	"pcap": classic(pcapgo.NewWriter), "pcap in nanoseconds": classic(pcapgo.NewWriterNanos), "pcapng": ng, "gzip": zipped,
}

func readAll(file []byte) (packets []Packet, r *Reader, err error) {
	if r, err = NewReader(bytes.NewReader(file)); err != nil {
		return nil, nil, err
	}
	for {
		p, err := r.Next()
		if errors.Is(err, io.EOF) {
			return packets, r, nil
		} else if err != nil {
			return packets, r, err
		}
		p.Data = bytes.Clone(p.Data)
		packets = append(packets, *p)
	}
}

type framing struct {
	name  string
	link  layers.LinkType
	frame []byte
	ends  [2]netip.AddrPort
}

var (
	plain4 = wrap(udp(speech), ipv4(layers.IPProtocolUDP))
	plain6 = wrap(udp(speech), ipv6(layers.IPProtocolUDP))
)

func framings() []framing {
	withOptions := ipv4(layers.IPProtocolUDP)
	withOptions.Options = []layers.IPv4Option{{OptionType: 148, OptionLength: 4, OptionData: []byte{0, 0}}}
	const raw = layers.LinkTypeRaw
	return []framing{
		{"Ethernet, padded", layers.LinkTypeEthernet, wrap(plain4, ethernet(layers.EthernetTypeIPv4)), v4},
		{"Ethernet with IPv6", layers.LinkTypeEthernet, wrap(plain6, ethernet(layers.EthernetTypeIPv6)), v6},
		{"three VLAN tags", layers.LinkTypeEthernet, wrap(plain4, ethernet(layers.EthernetTypeQinQ),
			&layers.Dot1Q{Type: etherOldStacked}, &layers.Dot1Q{Type: layers.EthernetTypeDot1Q}, &layers.Dot1Q{VLANIdentifier: 7, Type: layers.EthernetTypeIPv4}), v4},
		{"Linux cooked", layers.LinkTypeLinuxSLL, append(unhex("0000 0304 0006 0000000000000000 0800"), plain4...), v4},
		{"Linux cooked with a VLAN tag", layers.LinkTypeLinuxSLL, append(unhex("0000 0001 0006 0000000000000000 8100 0007 86dd"), plain6...), v6},
		{"Linux cooked v2", layers.LinkTypeLinuxSLL2, append(unhex("86dd 0000 00000001 0304 00 06 0000000000000000"), plain6...), v6},
		{"BSD loopback", layers.LinkTypeNull, wrap(plain4, &layers.Loopback{Family: layers.ProtocolFamilyIPv4}), v4},
		{"raw IPv4 with options", raw, wrap(udp(speech), withOptions), v4},
		{"IPv4", layers.LinkTypeIPv4, plain4, v4},
		{"IPv6", layers.LinkTypeIPv6, plain6, v6},
		{"IPv6 extension headers", raw, wrap(append(unhex("3c00 010400000000 1101 010c000000000000000000000000"), udp(speech)...), ipv6(layers.IPProtocolIPv6HopByHop)), v6},
		{"GTP-U", raw, tunnelled("30ff 0039 00000001", plain6), v6},
		{"GTP-U with a sequence number", raw, tunnelled("32ff 0029 00000001 0001 00 85", plain4), v4},
		{"GTP-U with two extensions", raw, tunnelled("34ff 0031 00000001 0000 00 85 01 0009 40 01 0868 00", plain4), v4},
	}
}

func TestEveryLinkTypeInEveryContainer(t *testing.T) {
	for container, write := range containers {
		for _, f := range framings() {
			packets, r, err := readAll(write(f.link, f.frame, f.frame))
			if err != nil || len(packets) != 2 || len(r.Skipped) != 0 {
				t.Fatalf("%s in %s: %d packets, %+v, error %v", f.name, container, len(packets), r, err)
			}
			if p := packets[1]; p.Number != 2 || !p.At.Equal(start) || p.From != f.ends[0] || p.To != f.ends[1] || !bytes.Equal(p.Data, speech) || p.IsTCP {
				t.Errorf("%s in %s: got %+v", f.name, container, p)
			}
		}
	}
}

func TestTCP(t *testing.T) {
	segment := &layers.TCP{SrcPort: 1000, DstPort: 2000, Seq: 7, Ack: 9, ACK: true, Options: []layers.TCPOption{{OptionType: layers.TCPOptionKindNop}}}
	packets, _, err := readAll(ng(layers.LinkTypeRaw, wrap(speech, ipv4(layers.IPProtocolTCP), segment)))
	if err != nil || len(packets) != 1 || !packets[0].IsTCP || packets[0].TCP != (TCP{7, 9, false, true}) || !bytes.Equal(packets[0].Data, speech) {
		t.Errorf("got %+v, error %v", packets, err)
	}
}

func TestBigEndianFilesAndOtherBlocks(t *testing.T) {
	packet := hex.EncodeToString(plain4) // 37 octets
	for name, test := range map[string]struct {
		file  string
		times []time.Time
	}{
		"pcap": {"a1b2c3d4 0002 0004 00000000 00000000 0000ffff 00000065  00000005 00000006 00000025 00000025" + packet, []time.Time{time.Unix(5, 6000)}},
		"pcapng": {
			"0a0d0d0a 0000001c 1a2b3c4d 0001 0000 ffffffffffffffff 0000001c" +
				"00000001 00000014 0001 0000 00000000 00000014" + // Ethernet, and unused
				"00000001 00000028 0065 0000 00000000 0009 0001 82000000 000e 0008 0000000000000064 00000028" + // in quarters of a second, from 100 s
				"00000bad 00000010 01020304 00000010" +
				"00000006 00000048 00000001 00000000 00000005 00000025 00000025" + packet + "000000 00000048" +
				"00000002 00000048 0001 0000 00000000 00000006 00000025 00000025" + packet + "000000 00000048" +
				"0a0d0d0a 1c000000 4d3c2b1a 0100 0000 ffffffffffffffff 1c000000" + // a second section, in the other order
				"01000000 14000000 6500 0000 00000000 14000000" +
				"03000000 38000000 25000000" + packet + "000000 38000000",
			[]time.Time{time.Unix(101, 25e7), time.Unix(101, 5e8), time.Unix(101, 5e8)},
		},
	} {
		packets, _, err := readAll(unhex(test.file))
		if err != nil || !slices.EqualFunc(packets, test.times, func(p Packet, at time.Time) bool { return p.At.Equal(at) && bytes.Equal(p.Data, speech) }) {
			t.Errorf("%s: got %+v, error %v", name, packets, err)
		}
	}
}

// fragments cuts a UDP datagram into pieces of size octets.
func fragments(datagram []byte, size int, overIPv6 bool) (frames [][]byte) {
	for offset := 0; offset < len(datagram); offset += size {
		piece, more := datagram[offset:min(offset+size, len(datagram))], offset+size < len(datagram)
		if overIPv6 {
			header := &layers.IPv6Fragment{NextHeader: layers.IPProtocolUDP, FragmentOffset: uint16(offset / 8), MoreFragments: more, Identification: 9}
			frames = append(frames, wrap(piece, ipv6(layers.IPProtocolIPv6Fragment), header))
			continue
		}
		header := ipv4(layers.IPProtocolUDP)
		header.Id, header.FragOffset = 9, uint16(offset/8)
		if more {
			header.Flags = layers.IPv4MoreFragments
		}
		frames = append(frames, wrap(piece, header))
	}
	return frames
}

func TestFragmentsInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.SliceOfN(rapid.Byte(), 100, 900).Draw(t, "data")
		frames := fragments(udp(data), 8*rapid.IntRange(1, 12).Draw(t, "size"), rapid.Bool().Draw(t, "IPv6"))
		frames = rapid.Permutation(frames).Draw(t, "order")
		packets, r, err := readAll(ng(layers.LinkTypeRaw, frames...))
		if err != nil || len(packets) != 1 || !bytes.Equal(packets[0].Data, data) || packets[0].Number != int64(len(frames)) || len(r.Skipped) != 0 {
			t.Fatalf("got %+v, skipped %v, error %v", packets, r.Skipped, err)
		}
		frames[0] = frames[1]
		packets, r, _ = readAll(ng(layers.LinkTypeRaw, frames...))
		if len(packets) != 0 || r.Skipped[LoneFragment] != int64(len(frames)) {
			t.Fatalf("with one missing, got %+v and skipped %v", packets, r.Skipped)
		}
	})
}

func TestFragmentsOfATunnel(t *testing.T) {
	data := bytes.Repeat(speech, 300)
	outer := tunnelled("30ff 0000 00000001", wrap(udp(data), ipv6(layers.IPProtocolUDP)))
	packets, _, err := readAll(ng(layers.LinkTypeRaw, fragments(outer[20:], 1480, false)...))
	if err != nil || len(packets) != 1 || packets[0].To != v6[1] || !bytes.Equal(packets[0].Data, data) {
		t.Errorf("got %d packets, error %v", len(packets), err)
	}
}

func TestSkippedPacketsAreCountedByCause(t *testing.T) {
	var file bytes.Buffer
	w, err := pcapgo.NewNgWriter(&file, layers.LinkTypeEthernet)
	check(err)
	radio, err := w.AddInterface(pcapgo.NgInterface{LinkType: layers.LinkTypeIEEE802_11})
	check(err)
	good := wrap(plain6, ethernet(layers.EthernetTypeIPv6))
	for _, frame := range [][]byte{
		wrap(speech, ethernet(layers.EthernetTypeARP)), wrap(speech, ethernet(layers.EthernetTypeIPv4), ipv4(layers.IPProtocolICMPv4)), good[:60], good[:5], good,
	} {
		check(w.WritePacket(info(frame), frame))
	}
	check(w.WritePacket(gopacket.CaptureInfo{Timestamp: start, CaptureLength: 60, Length: len(good)}, good[:60]))
	check(w.WritePacket(gopacket.CaptureInfo{Timestamp: start, CaptureLength: 5, Length: 5, InterfaceIndex: radio}, good[:5]))
	check(w.Flush())
	packets, r, err := readAll(file.Bytes())
	want := map[Skip]int64{NotIP: 1, NotUDPOrTCP: 1, MalformedHeader: 2, Snapped: 1, UnknownLink: 1}
	if err != nil || len(packets) != 1 || packets[0].Number != 5 || r.Count != 7 || !maps.Equal(r.Skipped, want) {
		t.Errorf("got %+v of %d, skipped %v, error %v", packets, r.Count, r.Skipped, err)
	}
}

func TestEveryCutGivesThePacketsBeforeIt(t *testing.T) {
	for container, write := range containers {
		first, file := write(layers.LinkTypeRaw, plain4), write(layers.LinkTypeRaw, plain4, plain6)
		if container == "gzip" {
			if packets, _, err := readAll(file[:len(file)-4]); len(packets) != 2 || !errors.Is(err, ErrCutOff) {
				t.Errorf("gzip: %d packets, error %v", len(packets), err)
			}
			continue
		}
		for size := len(first) + 1; size < len(file); size++ {
			if packets, _, err := readAll(file[:size]); len(packets) != 1 || !errors.Is(err, ErrCutOff) {
				t.Errorf("%s cut at %d: %d packets, error %v", container, size, len(packets), err)
			}
		}
	}
}

func TestBadFiles(t *testing.T) {
	pcap, pcapng := containers["pcap"](layers.LinkTypeRaw, plain4), ng(layers.LinkTypeRaw, plain4)
	for name, test := range map[string]struct {
		file    []byte
		packets int
		want    error
	}{
		"empty":                {nil, 0, ErrNotCapture},
		"text":                 {[]byte("INVITE sip:a SIP/2.0\r\n"), 0, ErrNotCapture},
		"half a header":        {pcap[:10], 0, ErrNotCapture},
		"broken gzip":          {unhex("1f8b 0000 0000"), 0, ErrNotCapture},
		"a packet of 4 GB":     {slices.Concat(pcap, unhex("0000000000000000 ffffffff ffffffff")), 1, ErrDamaged},
		"a block of 4 GB":      {slices.Concat(pcapng, unhex("06000000 fcffffff 00000000")), 1, ErrDamaged},
		"a block of no length": {slices.Concat(pcapng, make([]byte, 12)), 1, ErrDamaged},
		"no such interface":    {slices.Concat(pcapng, unhex("06000000 20000000 01000000 0000000000000000 00000000 00000000 20000000")), 1, ErrDamaged},
		"a resolution of 2^64": {slices.Concat(pcapng, unhex("01000000 1c000000 6500 0000 00000000 0900 0100 c0000000 1c000000")), 1, ErrDamaged},
	} {
		if packets, _, err := readAll(test.file); len(packets) != test.packets || !errors.Is(err, test.want) {
			t.Errorf("%s: %d packets, error %v", name, len(packets), err)
		}
	}
}

func TestReadingAllocatesNothing(t *testing.T) {
	r, err := NewReader(bytes.NewReader(ng(layers.LinkTypeRaw, slices.Repeat([][]byte{plain4}, 200)...)))
	check(err)
	if n := testing.AllocsPerRun(100, func() { _, err = r.Next() }); n != 0 || err != nil {
		t.Errorf("%v allocations a packet, error %v", n, err)
	}
}

func FuzzReader(f *testing.F) {
	for _, framing := range framings() {
		f.Add(ng(framing.link, framing.frame))
		f.Add(containers["pcap"](framing.link, framing.frame))
	}
	f.Add(ng(layers.LinkTypeRaw, slices.Concat(fragments(udp(speech), 8, true), fragments(udp(speech), 8, false))...))
	f.Fuzz(func(t *testing.T, file []byte) {
		packets, r, _ := readAll(file)
		if r == nil {
			return
		}
		accounted := int64(len(packets))
		for cause, n := range r.Skipped {
			accounted += n
			if n <= 0 {
				t.Errorf("%d packets were skipped as %q", n, cause)
			}
		}
		if accounted > r.Count {
			t.Errorf("%d of %d packets are accounted for", accounted, r.Count)
		}
	})
}
