//go:build interop

package payload

import (
	"bytes"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/pcapgo"
)

// dissect has tshark read bare AMR payloads and returns a line of fields for each.
func dissect(t *testing.T, p Params, packets []Packet) []string {
	t.Helper()
	const userLinkType = 147
	var capture bytes.Buffer
	w := pcapgo.NewWriter(&capture)
	if err := w.WriteFileHeader(1<<16, userLinkType); err != nil {
		t.Fatal(err)
	}
	for _, packet := range packets {
		n := len(packet.Payload)
		if err := w.WritePacket(gopacket.CaptureInfo{CaptureLength: n, Length: n}, packet.Payload); err != nil {
			t.Fatal(err)
		}
	}
	encoding := map[bool]string{false: "BW-efficient", true: "octet aligned"}[p.OctetAligned]
	band := map[Format][2]string{AMR: {"Narrowband", "nb"}, AMRWB: {"Wideband", "wb"}}[p.Format]
	tshark := exec.CommandContext(t.Context(), "tshark", "-n", "-r", "-",
		"-o", `uat:user_dlts:"User 0 (DLT=147)","amr","0","","0",""`,
		"-o", "amr.encoding.version:RFC 3267 "+encoding, "-o", "amr.mode:"+band[0]+" AMR",
		"-T", "fields", "-E", "separator=;", "-e", "amr."+band[1]+".cmr", "-e", "amr."+band[1]+".toc.ft",
		"-e", "amr.not_enough_data_for_frames", "-e", "amr.superfluous_data", "-e", "amr.padding_bits_not0", "-e", "_ws.malformed")
	tshark.Stdin = &capture
	out, err := tshark.Output()
	if err != nil {
		t.Fatalf("tshark: %v", err)
	}
	return strings.Fields(string(out))
}

func TestTsharkReadsEveryFrameType(t *testing.T) {
	for _, p := range []Params{{Format: AMR}, {Format: AMRWB}, {Format: AMR, OctetAligned: true}, {Format: AMRWB, OctetAligned: true}} {
		p.PacketTime = 40 * ms
		var types []uint8
		var want []string
		for frameType := range p.Format.definition().layout.(amrLayout).comfortNoise() + 1 {
			types = append(types, frameType, frameType)
			want = append(want, fmt.Sprintf("15;%d,%[1]d;;;;", frameType))
		}
		got := dissect(t, p, send(p, amrFrames(p.Format, types...)))
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%+v:\ntshark read %v\nwant %v", p, got, want)
		}
	}
}
