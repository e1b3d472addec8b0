//go:build interop

package floor

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"maps"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// dissect has tshark read each datagram from a capture on its standard input,
// and returns the values of the given fields for each.
func dissect(t *testing.T, datagrams [][]byte, fields []string) []map[string][]string {
	t.Helper()
	const linkTypeUser0 = 147
	order := binary.LittleEndian
	capture := unhex(t, "d4c3b2a1 0200 0400 00000000 00000000 ffff0000")
	capture = order.AppendUint32(capture, linkTypeUser0)
	for _, d := range datagrams {
		capture = order.AppendUint64(capture, 0)
		capture = order.AppendUint32(order.AppendUint32(capture, uint32(len(d))), uint32(len(d)))
		capture = append(capture, d...)
	}
	args := []string{"-n", "-r", "-", "-o", `uat:user_dlts:"User 0 (DLT=147)","rtcp","0","","0",""`, "-T", "json"}
	for _, f := range append(fields, "rtcp.length_check", "_ws.malformed", "_ws.expert.message") {
		args = append(args, "-e", f)
	}
	var complaints bytes.Buffer
	tshark := exec.CommandContext(t.Context(), "tshark", args...)
	tshark.Stdin, tshark.Stderr = bytes.NewReader(capture), &complaints
	text, err := tshark.Output()
	if err != nil {
		t.Fatalf("tshark, which this test needs: %v\n%s", err, &complaints)
	}
	var packets []struct {
		Source struct{ Layers map[string][]string } `json:"_source"`
	}
	if err := json.Unmarshal(text, &packets); err != nil || len(packets) != len(datagrams) {
		t.Fatalf("tshark read %d of %d packets, error %v", len(packets), len(datagrams), err)
	}
	var values []map[string][]string
	for i, p := range packets {
		v := p.Source.Layers
		if v["_ws.malformed"] != nil || v["_ws.expert.message"] != nil || v["rtcp.length_check"] == nil {
			t.Errorf("tshark objects to %x: %v", datagrams[i], v)
		}
		values = append(values, v)
	}
	return values
}

// wireshark expands the short names of fields in an expectation.
var wireshark = strings.NewReplacer("subtype", "rtcp.app.subtype", "$", "rtcp.app_data.mcptt.", "#", "rtcp.mcptt.")

func TestTsharkReadsWhatWeMeant(t *testing.T) {
	plmn := []byte{0x62, 0xf2, 0x10}
	cases := []struct {
		m    Message
		want string // field=value ...
	}{
		{Message{SSRC: 0x80ff0080}, "subtype=0 rtcp.app.name=MCPT rtcp.ssrc.identifier=0x80ff0080"},
		{msg(FloorRequest, Priority(5), UserID("sip:a@b"), Emergency), "$priority=5 $user_id=sip:a@b $floor_ind=4096"},
		{msg(FloorRequest, FunctionalAlias("sip:f@b"), Normal), "#func_alias=sip:f@b $floor_ind=32768"},
		{
			msg(FloorRequest, TrackInfo{true, "dispatcher", []uint32{7, 8}}),
			"$queueing_cap=1 #participant_type=dispatcher $floor_participant_ref=7,8",
		},
		{msg(FloorRequest, Location{}), "$loc_type=0"},
		{msg(FloorRequest, Location{LocationCell, append(plmn[:3:3], 0, 0, 1, 2)}), "$loc_type=1 $enodebid=1 $cellid=2"},
		{msg(FloorRequest, Location{LocationTrackingArea, append(plmn[:3:3], 1, 2)}), "$loc_type=2 $tac=258"},
		{msg(FloorRequest, Location{LocationPLMN, plmn}), "$loc_type=3 e212.ecgi.mcc=262"},
		{msg(FloorRequest, Location{LocationServiceArea, []byte{1, 2}}), "$loc_type=4 $mbms_serv_area=258"},
		{msg(FloorRequest, Location{LocationMBSFNArea, []byte{9}}), "$loc_type=5 $mbsfn_area_id=9"},
		{msg(FloorRequest, Location{LocationCoordinates, []byte{0, 0, 1, 0, 0, 2}}), "$loc_type=6 $lat=1 $long=2"},
		{
			acked(msg(FloorGranted, Duration(30), TalkerSSRC(77), QueueSize(2), QueuedUser("sip:q@b"), Normal|DualFloor)),
			"subtype=17 $duration=30 $rtcp=77 $queue_size=2 #queued_user_id=sip:q@b $floor_ind=33280",
		},
		{
			msg(FloorTaken, GrantedParty("sip:a@bc"), MayRequest(true), Sequence(65535)),
			"subtype=2 #granted_partys_id=sip:a@bc $perm_to_req_floor=1 $msg_seq_num=65535",
		},
		{msg(FloorTaken, GrantedUsers{"sip:a@b", "sip:cd@e"}), "$num_users=2 $user_id=sip:a@b,sip:cd@e"},
		{msg(FloorTaken, FunctionalAliases{"sip:a@b", "sip:cd@e"}), "$num_fa=2 #func_alias=sip:a@b,sip:cd@e"},
		// Wireshark 4.0 lets each entry of a List of Locations skip the length of
		// the whole field, so it calls every list but the empty one malformed.
		{msg(FloorTaken, Locations{}), "$num_loc=0"},
		{msg(FloorDeny, RejectCause{7, "full"}), "subtype=3 $rej_cause.floor_deny=7 #rej_phrase=full"},
		{acked(msg(FloorRelease, Broadcast)), "subtype=20 $floor_ind=16384"},
		{msg(FloorIdle, Sequence(1)), "subtype=5 $msg_seq_num=1"},
		{msg(FloorRevoke, RejectCause{Code: 4}), "subtype=6 $rej_cause.floor_revoke=4"},
		{msg(QueuePositionRequest), "subtype=8"},
		{msg(QueuePositionInfo, QueueInfo{3, 9}), "subtype=9 $queue_pos_inf=3 $queue_pri_lev=9"},
		{msg(FloorAck, FromControllingFunction, AckedType{Type: FloorRelease}), "subtype=10 $source=2 $msg_type=4"},
	}
	var datagrams [][]byte
	var fields []string
	for _, c := range cases {
		datagrams = append(datagrams, encode(t, c.m))
		for pair := range strings.FieldsSeq(wireshark.Replace(c.want)) {
			name, _, _ := strings.Cut(pair, "=")
			if !slices.Contains(fields, name) {
				fields = append(fields, name)
			}
		}
	}
	for i, got := range dissect(t, datagrams, fields) {
		for pair := range strings.FieldsSeq(wireshark.Replace(cases[i].want)) {
			if name, want, _ := strings.Cut(pair, "="); strings.Join(got[name], ",") != want {
				t.Errorf("%v: tshark has %s=%q, want %s", cases[i].m, name, got[name], want)
			}
		}
	}
}

// Wireshark 4.0 knows MBMS subchannel control only under its old name.
func TestTsharkReadsTheBearerFields(t *testing.T) {
	wire := encode(t, msg(MapGroupToBearer, TMGI{1, "262", "01"}, Subchannel{1, 2, 5006, 5004, netip.MustParseAddr("233.252.0.1")}))
	copy(wire[8:], oldBearerName)
	want := map[string]string{
		"e212.mcc": "262", "e212.mnc": "1",
		"rtcp.app_data.mccp.floor_port_no": "5006", "rtcp.app_data.mccp.media_port_no": "5004",
		"rtcp.app_data.mccp.ipv4": "233.252.0.1",
	}
	got := dissect(t, [][]byte{wire}, slices.Collect(maps.Keys(want)))[0]
	for name, value := range want {
		if !slices.Equal(got[name], []string{value}) {
			t.Errorf("tshark has %s=%q, want %s", name, got[name], value)
		}
	}
}

func TestTsharkAcceptsWhatTheMachinesSend(t *testing.T) {
	var datagrams [][]byte
	for seed := range uint64(4) {
		w := newWorld(t, seed, map[string]int{})
		w.tap = func(wire []byte) { datagrams = append(datagrams, wire) }
		w.run(30*sec, w.actAtRandom)
	}
	datagrams = append(datagrams, slices.Concat(datagrams[:3]...))
	kinds := map[Type]bool{}
	for i, got := range dissect(t, datagrams, []string{"rtcp.app.subtype"}) {
		messages, _ := Parse(datagrams[i])
		if len(got["rtcp.app.subtype"]) != len(messages) {
			t.Errorf("tshark finds %v in %v", got, messages)
		}
		kinds[messages[0].Type] = true
	}
	if len(kinds) != 10 {
		t.Errorf("the calls had only %v", kinds)
	}
}
