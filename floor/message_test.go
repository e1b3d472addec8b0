package floor

import (
	"bytes"
	"encoding/hex"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func unhex(tb testing.TB, text string) []byte {
	tb.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

func encode(tb testing.TB, messages ...Message) []byte {
	tb.Helper()
	var b []byte
	for _, m := range messages {
		var err error
		if b, err = m.AppendBinary(b); err != nil {
			tb.Fatal(err)
		}
	}
	return b
}

func msg(t Type, fields ...Field) Message { return Message{Type: t, Fields: fields} }

func acked(m Message) Message {
	m.AckRequired = true
	return m
}

// layouts has every field, with its bytes and its description.
var layouts = []struct {
	in         Type
	field      Field
	wire, text string
}{
	{FloorRequest, Priority(5), "0002 0500", "priority=5"},
	{FloorGranted, Duration(300), "0102 012c", "duration=300s"},
	{FloorDeny, RejectCause{4, "x\n"}, "0204 0004 780a 0000", `cause=(too soon to ask again: "x\n")`},
	{FloorRevoke, RejectCause{Code: 4}, "0202 0004", "cause=(pre-empted)"},
	{FloorRevoke, RejectCause{Code: 5}, "0202 0005", "cause=(code 5)"},
	{QueuePositionInfo, QueueInfo{2, 9}, "0302 0209", "queue=(position 2, priority 9)"},
	{QueuePositionInfo, QueueInfo{NotQueued, 0}, "0302 fe00", "queue=(not queued)"},
	{QueuePositionInfo, QueueInfo{PositionHidden, 1}, "0302 ff01", "queue=(position hidden, priority 1)"},
	{FloorTaken, GrantedParty("a"), "0401 6100", `granted-party="a"`},
	{FloorTaken, MayRequest(false), "0502 0000", "may-request=false"},
	{FloorRequest, UserID("ab"), "0602 6162", `user="ab"`},
	{FloorGranted, QueueSize(3), "0702 0003", "queue-size=3"},
	{FloorIdle, Sequence(65535), "0802 ffff", "sequence=65535"},
	{FloorGranted, QueuedUser("abc"), "0903 616263 000000", `queued-user="abc"`},
	{FloorAck, FromControllingFunction, "0a02 0002", "source=controlling"},
	{FloorRequest, TrackInfo{true, "a", []uint32{7}}, "0b0a 0101 61000000 00000007", `track=("a", queueing true, references [7])`},
	{FloorAck, AckedType{FloorRelease, true}, "0c02 1400", "acknowledges=(Floor Release)"},
	{FloorIdle, Normal | QueueingSupported | MultiTalker | 1, "0d02 8481", "indicator=normal+queueing+multi-talker+0x0001"},
	{FloorTaken, TalkerSSRC(0x01020304), "0e06 01020304 0000", "talker-ssrc=0x01020304"},
	{FloorTaken, GrantedUsers{"a", "bc"}, "0f06 02 0161 026263", `granted-users=["a" "bc"]`},
	{FloorRequest, FunctionalAlias("ab"), "1102 6162", `alias="ab"`},
	{FloorTaken, FunctionalAliases{"a"}, "1203 01 0161 000000", `aliases=["a"]`},
	{FloorRequest, Location{LocationMBSFNArea, []byte{9}}, "1302 0509", "location=(MBSFN area 09)"},
	{FloorRequest, Location{7, []byte{1}}, "1302 0701", "location=(code 7 01)"},
	{
		FloorTaken,
		Locations{{LocationServiceArea, []byte{1, 2}}, {}, {}},
		"1406 03 040102 00 00", "locations=[(MBMS service area 0102) (none) (none)]",
	},
	{Connect, MediaStreams{1, 2}, "0002 0102", "streams=(audio line 1, floor line 2)"},
	{Connect, SessionIdentity{SessionChat, "a"}, "0102 0461", `session=(chat "a")`},
	{Connect, WarningText("ab"), "0202 6162", `warning="ab"`},
	{Connect, GroupID("ab"), "0302 6162", `group="ab"`},
	{Connect, AnswerConfirmed(true), "0402 0001", "confirmed=true"},
	{Connect, InvitingUser("ab"), "0502 6162", `inviting-user="ab"`},
	{Acknowledgement, ReasonBusy, "0602 0001", "reason=busy"},
	{Disconnect, ReasonCause(4), "0702 0004", "cause=inactivity"},
	{Connect, InvitedUser("ab"), "0802 6162", `invited-user="ab"`},
	{Connect, KeyMessage{0xaa, 0xbb}, "c00002 aabb 000000", "key-message=(2 bytes)"},
	{
		MapGroupToBearer,
		Subchannel{1, 0, 0, 5004, netip.MustParseAddr("233.252.0.1")},
		"000a 1000 0000138c e9fc0001", "subchannel=(audio line 1 at 233.252.0.1:5004)",
	},
	{
		MapGroupToBearer,
		Subchannel{1, 2, 6, 4, netip.MustParseAddr("ff3e::1")},
		"001a 1210 00000006 00000004 ff3e0000000000000000000000000001",
		"subchannel=(audio line 1 at [ff3e::1]:4, floor line 2 at port 6)",
	},
	{MapGroupToBearer, TMGI{ServiceID: 0x010203}, "0103 010203 000000", "tmgi=010203"},
	{MapGroupToBearer, TMGI{1, "123", "45"}, "0106 000001 21f354", "tmgi=000001-123-45"},
	{MapGroupToBearer, TMGI{1, "123", "456"}, "0106 000001 216354", "tmgi=000001-123-456"},
	{ApplicationPaging, GroupID("ab"), "0202 6162", `group="ab"`},
}

func TestFieldLayouts(t *testing.T) {
	covered := map[*fieldSpec]bool{}
	for _, l := range layouts {
		m := msg(l.in, l.field)
		wire := encode(t, m)
		if !bytes.Equal(wire[headerLen:], unhex(t, l.wire)) {
			t.Errorf("%v is %x, want %s", m, wire[headerLen:], l.wire)
		}
		if got, err := Parse(wire); err != nil || !reflect.DeepEqual(got, []Message{m}) {
			t.Errorf("%v came back as %v, error %v", m, got, err)
		}
		if want := l.in.String() + " ssrc=0x00000000 " + l.text; m.String() != want {
			t.Errorf("described as %s, want %s", m, want)
		}
		covered[specOf(l.in.protocol(), l.field)] = true
	}
	if all := len(floorFields) + len(sessionFields) + len(bearerFields); len(covered) != all {
		t.Errorf("%d of %d fields have a layout here", len(covered), all)
	}
}

func TestParse(t *testing.T) {
	const (
		mcpt = " 00000000 4d435054 "
		mcmc = " 00000000 4d434d43 "
		idle = "85cc0002" + mcpt
	)
	justIdle := []Message{msg(FloorIdle)}
	for _, c := range []struct {
		name, wire string
		want       []Message
		err        error
	}{
		{"no fields", idle, justIdle, nil},
		{"two messages", idle + "94cc0002" + mcpt, []Message{msg(FloorIdle), acked(msg(FloorRelease))}, nil},
		{"unknown field", "85cc0004" + mcpt + "6301 aa00 0802 0007", []Message{msg(FloorIdle, Sequence(7))}, nil},
		{"unknown long field", "85cc0005" + mcpt + "c80002 aabb 000000 0802 0007", []Message{msg(FloorIdle, Sequence(7))}, nil},
		{"malformed field", "85cc0004" + mcpt + "0d01 8000 0802 0007", []Message{msg(FloorIdle, Sequence(7))}, nil},
		{"zero words inside", "85cc0004" + mcpt + "00000000 00000000", justIdle, nil},
		{"zero words behind", idle + "00000000", justIdle, nil},
		{"RTCP padding", "a5cc0003" + mcpt + "00000004", justIdle, nil},
		{"old field ID", "85cc0003" + mcpt + "6f02 0007", []Message{msg(FloorIdle, Sequence(7))}, nil},
		{"old name and group ID", "81cc0003 00000000 4d434350 0302 613a", []Message{msg(UnmapGroupToBearer, GroupID("a:"))}, nil},
		{"monitoring state is no group", "81cc0003" + mcmc + "0301 0100", []Message{msg(UnmapGroupToBearer)}, nil},
		{"port of 17 bits", "80cc0005" + mcmc + "000a 1000 00010000 e9fc0001", []Message{msg(MapGroupToBearer)}, nil},
		{"wrong IP version", "80cc0005" + mcmc + "000a 1010 00000001 e9fc0001", []Message{msg(MapGroupToBearer)}, nil},

		{"unknown subtype", "8dcc0002" + mcpt + idle, justIdle, ErrUnknown},
		{"ack bit where there is none", "90cc0002" + mcpt + idle, justIdle, ErrUnknown},
		{"unknown name", "85cc0002 00000000 41424344" + idle, justIdle, ErrUnknown},
		{"receiver report", "80c90001 00000000" + idle, justIdle, ErrUnknown},

		{"empty", "", nil, ErrMalformed},
		{"version 1", "45cc0002" + mcpt, nil, ErrMalformed},
		{"no name", "85cc0001 00000000" + idle, justIdle, ErrMalformed},
		{"field overruns", "85cc0003" + mcpt + "0803 0007" + idle, justIdle, ErrMalformed},
		{"half a field header", "a5cc0003" + mcpt + "08000003", nil, ErrMalformed},
		{"too much padding", "a5cc0003" + mcpt + "00000005", nil, ErrMalformed},
		{"rubbish behind", idle + "01", justIdle, ErrMalformed},
	} {
		if got, err := Parse(unhex(t, c.wire)); !errors.Is(err, c.err) || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: parsed %v, error %v; want %v, error %v", c.name, got, err, c.want, c.err)
		}
	}
}

func TestMisprintedUnmapIsReadOnlyFromMBMS(t *testing.T) {
	wire := encode(t, msg(UnmapGroupToBearer, GroupID("sip:g@example.org")))
	copy(wire[8:], "MCPT")
	if got, _ := ParseMBMS(wire); got[0].Type != UnmapGroupToBearer || valueOf[GroupID](got[0]) != "sip:g@example.org" {
		t.Errorf("by MBMS: %v", got)
	}
	if got, _ := Parse(wire); got[0].Type != FloorGranted {
		t.Errorf("by unicast: %v", got)
	}
	for _, granted := range []Message{msg(FloorGranted), msg(FloorGranted, QueueInfo{1, 1})} {
		if got, _ := ParseMBMS(encode(t, granted)); got[0].Type != FloorGranted {
			t.Errorf("%v by MBMS: %v", granted, got)
		}
	}
}

func TestEveryTruncationIsRefused(t *testing.T) {
	for _, l := range layouts {
		wire := encode(t, msg(l.in, l.field))
		for n := range wire {
			if got, err := Parse(wire[:n]); !errors.Is(err, ErrMalformed) || got != nil {
				t.Errorf("%x: parsed %v, error %v", wire[:n], got, err)
			}
		}
	}
}

func TestAShortenedFieldNeverCostsItsNeighbour(t *testing.T) {
	for _, l := range layouts {
		p := l.in.protocol()
		id, value, _, _ := cutField(unhex(t, l.wire))
		if id >= firstLongID {
			continue
		}
		for n := range value {
			body := appendPadding(append([]byte{id, byte(n)}, value[:n]...), 2+n)
			got, err := parseFields(p, append(body, unhex(t, l.wire)...))
			if err != nil || !reflect.DeepEqual(got[len(got)-1], l.field) {
				t.Errorf("%s after %x: parsed %v, error %v", l.text, body, got, err)
			}
		}
	}
}

func TestAppendRefuses(t *testing.T) {
	addr := netip.MustParseAddr("233.252.0.1")
	for _, c := range []struct {
		m    Message
		says string
	}{
		{msg(13), "no message type"},
		{msg(0xf0, Normal), "no message type"},
		{acked(msg(FloorRequest)), "clear AckRequired"},
		{msg(FloorRequest, GroupID("a")), "no field of MCPT"},
		{msg(FloorRequest, nil), "no field of MCPT"},
		{msg(FloorTaken, GrantedParty(strings.Repeat("a", 256))), "256 bytes, but the field holds 255"},
		{msg(FloorTaken, make(GrantedUsers, 256)), "the field holds 255"},
		{msg(Connect, make(KeyMessage, 1<<16)), "the field holds 65535"},
		{msg(Connect, slices.Repeat([]Field{make(KeyMessage, 60000)}, 5)...), "RTCP allows"},
		{msg(FloorAck, AckedType{Type: Connect}), "no floor control message"},
		{msg(FloorRequest, Location{Type: LocationCell}), "takes 7 bytes"},
		{msg(FloorTaken, Locations{{Type: LocationCell}}), "takes 7 bytes"},
		{msg(FloorTaken, Locations{{Type: 7}, {}}), "only come last"},
		{msg(MapGroupToBearer, Subchannel{AudioLine: 16, Addr: addr}), "highest is 15"},
		{msg(MapGroupToBearer, Subchannel{FloorPort: 1, Addr: addr}), "needs a floor line"},
		{msg(MapGroupToBearer, Subchannel{}), "address is missing"},
		{msg(MapGroupToBearer, TMGI{ServiceID: 1 << 24}), "24 bits"},
		{msg(MapGroupToBearer, TMGI{1, "1a1", "01"}), "digits"},
		{msg(MapGroupToBearer, TMGI{1, "", "01"}), "digits"},
	} {
		b, err := c.m.AppendBinary([]byte("kept"))
		if !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), c.says) || string(b) != "kept" {
			t.Errorf("%.80v: got %q and %v, want an error that says %q", c.m, b, err, c.says)
		}
	}
}

func TestAnyDatagramComesBack(t *testing.T) {
	text := rapid.StringN(0, -1, 100)
	field := rapid.OneOf(
		rapid.Map(rapid.Uint8(), func(n uint8) Field { return Priority(n) }),
		rapid.Map(rapid.Uint16(), func(n uint16) Field { return Indicator(n) }),
		rapid.Map(rapid.Uint32(), func(n uint32) Field { return TalkerSSRC(n) }),
		rapid.Map(text, func(s string) Field { return GrantedParty(s) }),
		rapid.Map(text, func(s string) Field { return RejectCause{1, s} }),
		rapid.Map(text, func(s string) Field { return TrackInfo{true, s, []uint32{1}} }),
		rapid.Map(text, func(s string) Field { return GrantedUsers{s, s} }),
	)
	message := rapid.Custom(func(t *rapid.T) Message {
		return Message{
			Type:        rapid.SampledFrom([]Type{FloorGranted, FloorTaken, FloorDeny, QueuePositionInfo}).Draw(t, "type"),
			AckRequired: rapid.Bool().Draw(t, "ack"),
			SSRC:        rapid.Uint32().Draw(t, "ssrc"),
			Fields:      rapid.SliceOfN(field, 1, 6).Draw(t, "fields"),
		}
	})
	rapid.Check(t, func(r *rapid.T) {
		sent := rapid.SliceOfN(message, 1, 4).Draw(r, "messages")
		if got, err := Parse(encode(t, sent...)); err != nil || !reflect.DeepEqual(got, sent) {
			r.Fatalf("came back as %v, error %v", got, err)
		}
	})
}

func TestStringShowsWhatCannotBeSent(t *testing.T) {
	if got := msg(0xf0, Normal, nil).String(); got != "Type(240) ssrc=0x00000000 misplaced=floor.Indicator misplaced=<nil>" {
		t.Error(got)
	}
}

// FuzzParse checks that whatever is accepted can be shown on one line, does not
// alias the datagram and survives being sent again.
func FuzzParse(f *testing.F) {
	for _, l := range layouts {
		f.Add(encode(f, msg(l.in, l.field), acked(msg(FloorRelease))), false)
	}
	f.Add(unhex(f, "81cc0003 00000000 4d435054 0202 613a"), true)
	f.Fuzz(func(t *testing.T, datagram []byte, mbms bool) {
		scratch := bytes.Clone(datagram)
		messages, err := parse(scratch, mbms)
		clear(scratch)
		if err == nil && len(messages) == 0 || err != nil && !errors.Is(err, ErrMalformed) && !errors.Is(err, ErrUnknown) {
			t.Fatalf("%d messages, error %v", len(messages), err)
		}
		if fresh, _ := parse(datagram, mbms); !reflect.DeepEqual(fresh, messages) {
			t.Fatalf("%v changed with the datagram", fresh)
		}
		for _, m := range messages {
			if strings.ContainsAny(m.String(), "\r\n\x1b") {
				t.Fatalf("control characters in %q", m)
			}
			if again, err := Parse(encode(t, m)); err != nil || !reflect.DeepEqual(again, []Message{m}) {
				t.Fatalf("%v came back as %v, error %v", m, again, err)
			}
		}
	})
}
