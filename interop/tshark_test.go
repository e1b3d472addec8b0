//go:build interop

package interop

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// capture is what tshark makes of a file: for each field, the values that it found.
type capture map[string][]string

var captureFields = []string{
	"frame.protocols", "sip.Method", "sip.Status-Code", "sdp.media", "sdp.mime.type",
	"rtp.p_type", "rtcp.pt", "rtcp.app.name", "rtcp.app.subtype", "rtcp.mcptt.granted_partys_id", "rtcp.app_data.mcptt.duration",
}

// dissect fails if tshark finds fault with any packet, or cannot name its protocol.
// The call must be without SRTP: tshark reads encrypted floor messages as clear ones.
func dissect(t *testing.T, path string) capture {
	t.Helper()
	// SIP is on unusual ports here, some of which tshark would give to other protocols.
	read := []string{"-n", "-r", path, "-o", "udp.try_heuristic_first:TRUE", "-o", "tcp.try_heuristic_first:TRUE"}
	const faulty = `_ws.malformed || _ws.expert.severity >= "Warning" || udp && !(sip || rtp || rtcp)`
	if faults := run(t, "tshark", append(read, "-Y", faulty, "-V")...); faults != "" {
		t.Errorf("tshark finds fault with packets in %s:\n%.6000s", path, faults)
	}
	args := slices.Concat(read, []string{"-T", "fields", "-E", "aggregator=|"})
	for _, field := range captureFields {
		args = append(args, "-e", field)
	}
	found := capture{}
	for line := range strings.Lines(run(t, "tshark", args...)) {
		for i, values := range strings.Split(strings.TrimSuffix(line, "\n"), "\t") {
			field := captureFields[i]
			for value := range strings.FieldsFuncSeq(values, func(r rune) bool { return r == '|' || r == ':' && field == "frame.protocols" }) {
				if !slices.Contains(found[field], value) {
					found[field] = append(found[field], value)
				}
			}
		}
	}
	return found
}

func (c capture) expect(t *testing.T, field string, want ...string) {
	t.Helper()
	for _, value := range want {
		if !slices.Contains(c[field], value) {
			t.Errorf("tshark finds no %s %q, only %q", field, value, c[field])
		}
	}
}

// The subtypes of floor messages (TS 24.380 §8.2.2) and the RTCP packet types, as tshark writes them.
const (
	floorRequest, floorGranted, floorTaken, floorRelease, floorIdle = "0", "1", "2", "4", "5"
	senderReport, sourceDescription, applicationDefined             = "200", "202", "204"
)

func TestTsharkDecodesDirectCall(t *testing.T) {
	t.Parallel()
	for _, call := range []struct{ format, encoding, transport string }{
		{"bb", "TETRA_ACELP_BB", "udp"},
		{"tetra", "TETRA", "tcp"},
	} {
		t.Run(call.format+" over "+call.transport, func(t *testing.T) {
			t.Parallel()
			callee := startProduct(t, "answer", "--listen", loopback(newPort()), "--calls", "1")
			caller := startProduct(t, "call", "sip:bob@"+callee.waitAddress(), "--format", call.format, "--srtp", "off",
				"--transport", call.transport, "--play", toneFile(t, callerHertz, 8000, time.Second), "--pcap", "call.pcapng")
			caller.waitExit(0)
			callee.waitExit(0)

			found := dissect(t, caller.path("call.pcapng"))
			found.expect(t, "frame.protocols", "sip", "sdp", "xml", "rtp")
			found.expect(t, "sip.Method", "INVITE", "ACK", "BYE")
			found.expect(t, "sdp.mime.type", call.encoding)
			found.expect(t, "rtcp.pt", senderReport, sourceDescription, applicationDefined)
			found.expect(t, "rtcp.app.name", "MCPT")
			found.expect(t, "rtcp.app.subtype", floorRequest, floorGranted, floorRelease, floorIdle)
		})
	}
}

func TestTsharkDecodesGroupCall(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "lab.pcapng")
	lab := startProduct(t, "lab", "--listen", loopback(newPort()), "--pcap", path)
	network := []string{"--registrar", "sip:" + lab.waitAddress(), "--srtp", "off", "--group", fire}
	bob := startLabUser(t, "bob", network, "answer", "--calls", "1")
	bob.waitEvent("affiliated", fields{"groups": fire})
	startLabUser(t, "alice", network, "call", "--play", toneFile(t, callerHertz, 8000, time.Second)).waitExit(0)
	bob.waitExit(0)
	lab.stop()

	found := dissect(t, path)
	found.expect(t, "frame.protocols", "sip", "sdp", "xml", "rtp")
	found.expect(t, "sip.Method", "REGISTER", "PUBLISH", "SUBSCRIBE", "NOTIFY", "INVITE", "ACK", "BYE")
	found.expect(t, "rtcp.app.subtype", floorRequest, floorGranted, floorTaken, floorRelease, floorIdle)
	found.expect(t, "rtcp.mcptt.granted_partys_id", "sip:alice@example.org")
	found.expect(t, "rtcp.app_data.mcptt.duration", "30")
}
