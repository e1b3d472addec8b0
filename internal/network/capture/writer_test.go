package capture

import (
	"bytes"
	"errors"
	"net/netip"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

var (
	alice, bob   = netip.MustParseAddrPort("127.0.0.1:7000"), netip.MustParseAddrPort("127.0.0.2:7002")
	alice6, bob6 = netip.MustParseAddrPort("[::1]:7000"), netip.MustParseAddrPort("[::1]:7002")
)

func TestPacketsReadBack(t *testing.T) {
	var file bytes.Buffer
	w, err := NewWriter(&file)
	if err != nil {
		t.Fatal(err)
	}
	at := time.Unix(1_800_000_000, 123_456_789)
	w.Datagram(at, alice6, bob6, []byte("one"))
	w.Segment(at, alice, bob, []byte("two"))
	if w.HoldsKeys() {
		t.Error("keys reported before there are any")
	}
	const crypto = "a=crypto:1 AEAD_AES_128_GCM inline:AAAA"
	w.Segment(at, alice, bob, []byte(crypto))
	if !w.HoldsKeys() {
		t.Error("SDES keys went unnoticed")
	}

	reader, err := pcapgo.NewNgReader(&file, pcapgo.DefaultNgReaderOptions)
	if err != nil {
		t.Fatal(err)
	}
	var last gopacket.Packet
	for _, want := range []string{"one", "two", crypto} {
		data, info, err := reader.ReadPacketData()
		if err != nil {
			t.Fatal(err)
		}
		last = gopacket.NewPacket(data, layers.LinkTypeRaw, gopacket.Default)
		if got := string(last.TransportLayer().LayerPayload()); got != want || !info.Timestamp.Equal(at) {
			t.Errorf("read %q at %v, want %q at %v", got, info.Timestamp, want, at)
		}
	}
	if seq := last.TransportLayer().(*layers.TCP).Seq; seq != 4 {
		t.Errorf("the second segment starts at %d, want 4", seq)
	}
}

type disk struct{ full bool }

func (d *disk) Write(p []byte) (int, error) {
	if d.full {
		return 0, syscall.ENOSPC
	}
	return len(p), nil
}

func TestFullDiskIsReported(t *testing.T) {
	var d disk
	w, err := NewWriter(&d)
	if err != nil {
		t.Fatal(err)
	}
	d.full = true
	w.Datagram(time.Now(), alice, bob, []byte("x"))
	if err := w.Err(); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("got %v", err)
	}
}
