package capturetest

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/pcapgo"
)

// Calls that overlap are scripted one after the other, by setting the clock back.
func TestTheCaptureIsInTheOrderOfTime(t *testing.T) {
	from, to := netip.MustParseAddrPort("127.0.0.1:4000"), netip.MustParseAddrPort("127.0.0.2:4000")
	script := New()
	script.Wait(time.Second)
	script.Send(from, to, []byte("second"))
	script.Now = Start
	script.Send(from, to, []byte("first"))
	file, err := pcapgo.NewNgReader(bytes.NewReader(script.Bytes()), pcapgo.DefaultNgReaderOptions)
	if err != nil {
		t.Fatal(err)
	}
	packets := gopacket.NewPacketSource(file, file.LinkType())
	for i, want := range []string{"first", "second"} {
		packet, err := packets.NextPacket()
		if err != nil {
			t.Fatal(err)
		}
		if got, at := packet.TransportLayer().LayerPayload(), packet.Metadata().Timestamp.Sub(Start); string(got) != want || at != time.Duration(i)*time.Second {
			t.Errorf("packet %d is %q after %v", i, got, at)
		}
	}
}
