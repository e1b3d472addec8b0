//go:build interop

package mcptt

import (
	"bytes"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

func TestTsharkReadsEveryPart(t *testing.T) {
	contentType, content, err := sipstack.MarshalBody(Body{
		SDP: []byte(offer), Info: canonical["every element of mcptt-info"].body.Info, Recipients: []string{bob},
		Presence: canonical["affiliation"].body.Presence, Settings: canonical["settings"].body.Settings,
	})
	if err != nil {
		t.Fatal(err)
	}
	message := fmt.Appendf(nil, "INVITE sip:mcptt@example.org SIP/2.0\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n"+
		"Content-Type: %s\r\nContent-Length: %d\r\n\r\n%s", contentType, len(content), content)

	const userLinkType = 147
	var capture bytes.Buffer
	w := pcapgo.NewWriter(&capture)
	if err := errors.Join(w.WriteFileHeader(1<<16, userLinkType),
		w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(message), Length: len(message)}, message)); err != nil {
		t.Fatal(err)
	}
	tshark := exec.CommandContext(t.Context(), "tshark", "-n", "-r", "-", "-T", "fields",
		"-o", `uat:user_dlts:"User 0 (DLT=147)","sip","0","","0",""`,
		"-e", "frame.protocols", "-e", "mime_multipart.header.content-type", "-e", "xml.cdata", "-e", "_ws.expert", "-e", "_ws.malformed")
	tshark.Stdin = &capture
	out, err := tshark.Output()
	if err != nil {
		t.Fatalf("tshark: %v", err)
	}
	fields := strings.Split(strings.TrimSpace(string(out)), "\t")
	if len(fields) != 3 || !strings.Contains(fields[0], "sip:mime_multipart:sdp:xml") ||
		fields[1] != strings.Join([]string{sipstack.TypeSDP, TypeInfo, TypeRecipients, TypePresence, TypeSettings}, ",") ||
		!strings.Contains(fields[2], "prearranged,"+alice) {
		t.Errorf("tshark read %q", fields)
	}
}
