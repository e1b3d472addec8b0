//go:build interop

// Package wireshark_test runs the Lua dissector under tshark.
package wireshark_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/testkit/capturetest"
	"github.com/tetraphone/tetraphone/internal/testkit/vectors"
	"github.com/tetraphone/tetraphone/media/payload"
)

// fields are values by the name of a Wireshark field. Several are joined by
// commas, and none is the empty string.
type fields map[string]string

func (f fields) add(name string, value any) {
	if number, isNumber := value.(float64); isNumber {
		value = int64(number)
	}
	f[name] = strings.TrimPrefix(fmt.Sprintf("%s,%v", f[name], value), ",")
}

// check is a capture, and what tshark is to find in some of its packets.
type check struct {
	*capturetest.Script
	wants map[int]fields // by index
}

func newCheck() *check { return &check{capturetest.New(), map[int]fields{}} }

// The ports that tshark is told to take as RTP and as RTCP, and the payload types.
const rtpPort, rtcpPort, bbType, tetraType = 5004, 5007, 119, 99

func (c *check) send(port uint16, data []byte, want fields) {
	host := netip.MustParseAddr("192.0.2.9")
	c.wants[len(c.Datagrams)] = want
	c.Send(netip.AddrPortFrom(host, 40000), netip.AddrPortFrom(host, port), data)
}

func (c *check) sendRTP(payloadType byte, data []byte, want fields) {
	c.send(rtpPort, append([]byte{0x80, payloadType, 11: 0}, data...), want)
}

// withoutSDP names one format by Decode As and the other by its preference.
var withoutSDP = []string{
	"-d", fmt.Sprintf("udp.port==%d,rtp", rtpPort), "-d", fmt.Sprintf("udp.port==%d,rtcp", rtcpPort),
	"-d", fmt.Sprintf("rtp.pt==%d,tetra_bb", bbType), "-o", fmt.Sprintf("tetra_rtp.payload_type:%d", tetraType),
}

func (c *check) run(t *testing.T, args ...string) {
	t.Helper()
	names := fields{"_ws.lua.error": ""}
	for _, want := range c.wants {
		maps.Copy(names, want)
	}
	args = append([]string{"-n", "-r", "-", "-X", "lua_script:tetraphone.lua", "-T", "json"}, args...)
	for name := range names {
		args = append(args, "-e", name)
	}
	var complaints bytes.Buffer
	tshark := exec.CommandContext(t.Context(), "tshark", args...)
	tshark.Env = append(os.Environ(), "HOME="+t.TempDir()) // a copy among the user's plugins would clash
	tshark.Stdin, tshark.Stderr = bytes.NewReader(c.Bytes()), &complaints
	text, err := tshark.Output()
	if err != nil || strings.Contains(complaints.String(), "Lua") {
		t.Fatalf("tshark, which this test needs: %v\n%s", err, &complaints)
	}
	var packets []struct {
		Source struct{ Layers map[string][]string } `json:"_source"`
	}
	if err := json.Unmarshal(text, &packets); err != nil || len(packets) != len(c.Datagrams) {
		t.Fatalf("tshark read %d of %d packets, error %v", len(packets), len(c.Datagrams), err)
	}
	for i, packet := range packets {
		got := packet.Source.Layers
		if got["_ws.lua.error"] != nil {
			t.Errorf("%x: the dissector fails: %v", c.Datagrams[i].Data, got)
		}
		for name, want := range c.wants[i] {
			if value := strings.Join(got[name], ","); value != want && (name != remark || want == "" || !strings.Contains(value, want)) {
				t.Errorf("%x: %s is %q, want %q", c.Datagrams[i].Data, name, value, want)
			}
		}
	}
}

// remark is the one field of which a part is enough.
const remark = "_ws.expert.message"

func load(t *testing.T, name string, into any) {
	t.Helper()
	data, err := os.ReadFile(vectors.Path(t, name))
	if err == nil {
		err = json.Unmarshal(data, into)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func unhex(t *testing.T, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(text)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestPayloadVectors(t *testing.T) {
	var file struct {
		BB []struct {
			PDU, Discard string
			Fields       map[string]any
		} `json:"tetra_acelp_bb"`
		TETRA []struct {
			Payload string
			Blocks  []map[string]any
		} `json:"audio_tetra"`
	}
	load(t, "payload/vectors.json", &file)
	if len(file.BB) == 0 || len(file.TETRA) == 0 {
		t.Fatal("there are no vectors")
	}
	c := newCheck()
	for _, v := range file.BB {
		clause, _, _ := strings.Cut(v.Discard, ":")
		want := fields{remark: clause, "tetra_bb.speech": "", "tetra_bb.signal": ""}
		for name, value := range v.Fields {
			if name == "additional_information" {
				name, value = "additional", fmt.Sprintf("%08x", uint32(value.(float64)))
			}
			want.add("tetra_bb."+name, value)
		}
		c.sendRTP(bbType, unhex(t, v.PDU), want)
	}
	for _, v := range file.TETRA {
		want := fields{remark: ""}
		for _, block := range v.Blocks {
			for theirs, ours := range map[string]string{
				"first": "first", "oste": "oste", "stolen": "stealing", "bfi": "bfi", "crypto_failed": "crypto_failed",
				"frame_nr": "frame_number", "relevance": "relevance", "data": "data",
			} {
				if block[theirs] == nil {
					block[theirs] = 0
				}
				want.add("tetra_rtp."+ours, block[theirs])
			}
		}
		c.sendRTP(tetraType, unhex(t, v.Payload), want)
	}
	c.run(t, withoutSDP...)
}

// ourNames are the dissector's names for the parts of a vector's field.
var ourNames = map[string]map[string]string{
	"Media Streams":                {"media_stream": "audio_line", "control_channel": "floor_line"},
	"MCPTT Session Identity":       {"session_type": "session_type", "text": "session"},
	"MCPTT Group Identity":         {"text": "group"},
	"Answer State":                 {"value": "answer_state"},
	"Inviting MCPTT User Identity": {"text": "inviting_user"},
	"Reason Code":                  {"value": "reason_code"},
	"PCK I_MESSAGE":                {"value_hex": "key_message"},
	"MCPTT Group ID":               {"text": "group"},
	"TMGI":                         {"service_id": "service_id", "mcc": "mcc", "mnc": "mnc"},
	"MBMS Subchannel": {
		"audio_mline": "audio_line", "floor_mline": "floor_line", "ip_version": "ip_version",
		"media_port": "media_port", "floor_port": "floor_port", "address": "ipv4",
	},
}

func TestControlVectors(t *testing.T) {
	var file struct {
		Vectors []struct {
			Name, Hex   string
			Subtype     int
			AckRequired bool `json:"ack_required"`
			Fields      []map[string]any
		}
	}
	load(t, "mcptt/floor-vectors.json", &file)
	c := newCheck()
	for _, v := range file.Vectors {
		data := unhex(t, v.Hex)
		switch v.Name {
		case "MCPT":
			continue
		case "MCCP": // Wireshark keeps this old name of MCMC for its own dissector
			v.Name = "MCMC"
			copy(data[8:], v.Name)
		}
		prefix := strings.ToLower(v.Name) + "."
		want := fields{remark: "", prefix + "message": fmt.Sprint(v.Subtype % 16), prefix + "ack_required": fmt.Sprint(v.Subtype / 16)}
		for _, field := range v.Fields {
			want.add(prefix+"field", field["id"])
			names, known := ourNames[fmt.Sprint(field["name"])]
			if !known {
				t.Errorf("the test does not know the field %v", field["name"])
			}
			for theirs, ours := range names {
				if ours == "ipv4" && field["ip_version"] == 1.0 {
					ours = "ipv6"
				}
				want[prefix+ours] = ""
				if field[theirs] != nil {
					want.add(prefix+ours, field[theirs])
				}
			}
		}
		c.send(rtcpPort, data, want)
	}
	if len(c.wants) == 0 {
		t.Fatal("there are no vectors")
	}
	c.run(t, withoutSDP...)
}

func TestFormatsAreFoundBySDP(t *testing.T) {
	key, _ := e2ee.NewKey(77, make([]byte, e2ee.TrafficKeySize))
	profile, err := e2ee.NewProfile(e2ee.Config{Keys: []e2ee.Key{key}})
	if err != nil {
		t.Fatal(err)
	}
	c := newCheck()
	for number, test := range []struct {
		format payload.Format
		wants  []fields
	}{
		{payload.BB, []fields{
			{"tetra_bb.phase": "0", "tetra_bb.e2ee": "1"}, {"tetra_bb.phase": "1", "tetra_bb.key_number": "77"}, {"tetra_bb.phase": "2", "tetra_bb.e2ee": "1"},
		}},
		{payload.TETRA, []fields{{"tetra_rtp.first": "1,0", "tetra_rtp.stealing": "2,2", "tetra_rtp.key_number": "77"}}},
	} {
		call := c.NewCall(number, test.format.Params())
		call.Invite()
		for i, want := range test.wants {
			c.wants[len(c.Datagrams)+i] = want
		}
		call.Talk(call.Client, call.Burst(call.Client, capturetest.Frames(2), profile))
	}
	c.run(t)
}

func TestFaultsAndFieldsThatHaveNoVector(t *testing.T) {
	connect := capturetest.Control(floor.Connect, floor.WarningText("füll"), floor.InvitedUser("sip:b@c"), floor.KeyMessage{1, 2, 3})
	disconnect := capturetest.Control(floor.Disconnect, floor.SessionIdentity{Type: floor.SessionChat, URI: "sip:s@c"}, floor.ReasonCause(4))
	mapping := capturetest.Control(floor.MapGroupToBearer, floor.TMGI{ServiceID: 1, MCC: "310", MNC: "260"},
		floor.Subchannel{AudioLine: 1, MediaPort: 9, Addr: netip.MustParseAddr("233.252.0.1")})
	c := newCheck()
	c.send(rtcpPort, slices.Concat(connect, disconnect), fields{
		remark: "", "mcpc.message": "0,1", "mcpc.warning": "füll", "mcpc.invited_user": "sip:b@c", "mcpc.reason_cause": "4", "mcpc.session_type": "4",
	})
	c.send(rtcpPort, mapping, fields{remark: "", "mcmc.mcc": "310", "mcmc.mnc": "260"})
	c.send(rtcpPort, unhex(t, "82cc0003000000014d43504306030000"), fields{remark: "past the end"})
	c.send(rtcpPort, unhex(t, "82cc0003000000014d43504306010000"), fields{remark: "does not fit"})
	c.sendRTP(bbType, unhex(t, "0002"), fields{remark: "5.3.13"})
	c.sendRTP(tetraType, append([]byte{0x90, 19: 0}, make([]byte, 20)...), fields{remark: "CTRL differs"})
	c.sendRTP(tetraType, make([]byte, 21), fields{remark: "whole blocks"})

	// No payload or field, however it is cut or whatever length it claims, may raise a Lua error.
	for _, whole := range []string{"1bbd5b7dde002ab47b4d2b3f9a3d6352fc4b0609abd81600", "100319464a8a6c6069eafa2e322a68e42f44", "10050d4bfbbb37e87a75c2239fdf4effcf39"} {
		for size := 2; size < len(whole); size += 2 {
			c.sendRTP(bbType, unhex(t, whole[:size]), fields{remark: "too short"})
		}
	}
	for _, message := range [][]byte{connect, disconnect, mapping} {
		for i := range message {
			for _, octet := range []byte{0, 1, 2, 3, 0xa0, 0xff} {
				changed := slices.Clone(message)
				changed[i] = octet
				c.send(rtcpPort, changed, nil)
			}
		}
	}
	c.run(t, withoutSDP...)
}
