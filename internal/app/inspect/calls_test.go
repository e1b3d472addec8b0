package inspect_test

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/inspect"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/internal/network/capture"
	ct "github.com/tetraphone/tetraphone/internal/testkit/capturetest"
	"github.com/tetraphone/tetraphone/media/payload"
)

func conversation(format payload.Format) *ct.Call {
	call := ct.New().NewCall(1, format.Params())
	call.Converse(ct.Frames(40))
	return call
}

// wantConversation checks that each side's frames were heard exactly.
func (f *findings) wantConversation(t *testing.T, calls int) {
	t.Helper()
	bursts := all[*inspect.Burst](f)
	if f.Calls != int64(calls) || len(bursts) != 2*calls || f.Breaches > 0 {
		t.Fatalf("want %d calls with two bursts:\n%v", calls, f)
	}
	for _, b := range bursts {
		if talker := [2]string{"sip:alice@example.org", "sip:bob@example.org"}[b.Sender]; b.Is.Talker != talker || !slices.Equal(f.frames[b.Is], ct.Frames(40)) {
			t.Errorf("%s was not heard exactly: %+v", talker, b.Is)
		}
	}
}

func TestCallWithItsBursts(t *testing.T) {
	f := run(t, conversation(payload.BB).Bytes(), inspect.Config{})
	f.wantSound(t)
	f.wantConversation(t, 1)
	first := all[*inspect.Burst](f)[0]
	want := inspect.Burst{
		Number: 1, Talker: "sip:alice@example.org", SSRC: 0x101, Format: payload.BB, Last: 65, Duration: 1200 * time.Millisecond,
		Packets: 60, Frames: 40, Sync: inspect.Clear, KeyNumber: -1,
	}
	if *first.Is != want || first.Number != 6 || !first.At.Equal(ct.Start.Add(5*time.Millisecond)) {
		t.Errorf("got %+v at %+v", first.Is, first.Origin)
	}
	if c := first.Call; c.ID != "call-1" || c.Status != 200 || !c.HungUp || !c.Floor || c.Keying != "none" || c.Bursts != 2 {
		t.Errorf("got %+v", c)
	}
	var ladder []inspect.Side
	for _, m := range all[inspect.SIP](f) {
		ladder = append(ladder, m.Sender)
	}
	if !slices.Equal(ladder, []inspect.Side{0, 1, 0, 0, 1}) || len(all[inspect.Control](f)) != 6 {
		t.Errorf("the ladder is wrong:\n%v", f)
	}
}

func TestCallsAreFoundHoweverTheyWereCaptured(t *testing.T) {
	nat, proxy := netip.MustParseAddr("203.0.113.5"), netip.MustParseAddrPort("192.0.2.9:5060")
	for name, change := range map[string]func(*ct.Call){
		"twice": func(c *ct.Call) { c.Datagrams = append(c.Datagrams, c.Datagrams...) },
		"behind a NAT": func(c *ct.Call) {
			for i := range c.Datagrams {
				for _, end := range []*netip.AddrPort{&c.Datagrams[i].From, &c.Datagrams[i].To} {
					if end.Addr() == c.Client.SIP.Addr() {
						*end = netip.AddrPortFrom(nat, end.Port()+77)
					}
				}
			}
		},
		"at a proxy": func(c *ct.Call) {
			for i, d := range c.Datagrams {
				if d.To.Port() == proxy.Port() {
					c.Datagrams[i].To, d.From = proxy, proxy
					c.Datagrams = append(c.Datagrams, d)
				}
			}
		},
		"from the answer on":        func(c *ct.Call) { c.Datagrams = c.Datagrams[1:] },
		"with speech before answer": func(c *ct.Call) { c.Datagrams[1].At = ct.Start.Add(300 * time.Millisecond) },
		"without the answer":        func(c *ct.Call) { c.Datagrams = slices.Delete(c.Datagrams, 1, 2) },
	} {
		t.Run(name, func(t *testing.T) {
			call := conversation(payload.BB)
			change(call)
			run(t, call.Bytes(), inspect.Config{}).wantConversation(t, 1)
		})
	}
}

func TestSIPOverTCPInPieces(t *testing.T) {
	var file bytes.Buffer
	w := must(capture.NewWriter(&file))
	for _, d := range conversation(payload.TETRA).Datagrams {
		if d.To.Port() != 5060 {
			w.Datagram(d.At, d.From, d.To, d.Data)
			continue
		}
		for piece := range slices.Chunk(d.Data, 100) {
			w.Segment(d.At, d.From, d.To, piece)
		}
	}
	f := run(t, file.Bytes(), inspect.Config{})
	f.wantSound(t)
	f.wantConversation(t, 1)
}

func TestServerWithOnePortForAllCalls(t *testing.T) {
	script := ct.New()
	shared := script.NewCall(9, payload.BB.Params()).Server
	for number := range 3 {
		script.Now = ct.Start
		call := script.NewCall(number, payload.BB.Params())
		call.Server.RTP, call.Server.Floor = shared.RTP, shared.Floor
		call.Converse(ct.Frames(40))
	}
	f := run(t, script.Bytes(), inspect.Config{})
	f.wantConversation(t, 3)
	for _, closed := range all[inspect.Closed](f) {
		if closed.Call.Bursts != 2 {
			t.Errorf("got %+v", closed.Call)
		}
	}
}

func TestRelayThatRewritesSDP(t *testing.T) {
	script := ct.New()
	near, far := script.NewCall(1, payload.BB.Params()), script.NewCall(2, payload.BB.Params())
	far.ID, far.Client.SIP = near.ID, netip.MustParseAddrPort("192.0.2.9:5060")
	near.Request("INVITE", "", near.Client.SDP())
	far.Request("INVITE", "", far.Client.SDP())
	far.Respond("200 OK", "INVITE", far.Server.SDP())
	near.Respond("200 OK", "INVITE", near.Server.SDP())
	for i := range script.Datagrams[1:3] { // the relay's own transaction
		d := &script.Datagrams[1+i]
		d.Data = bytes.Replace(d.Data, []byte("z9hG4bK-"), []byte("z9hG4bK+"), 1)
	}
	near.Turn(near.Client, func() []ct.Packet { return near.Burst(near.Client, ct.Frames(40), nil) })
	far.Turn(far.Server, func() []ct.Packet { return far.Burst(far.Server, ct.Frames(40), nil) })
	f := run(t, script.Bytes(), inspect.Config{})
	f.wantSound(t)
	f.wantConversation(t, 1)
}

func TestSRTPUnderAnotherKeyIsNeverPlayed(t *testing.T) {
	call := ct.New().NewCall(1, payload.PCMA.Params())
	call.Client.Attributes = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + strings.Repeat("A", 40) + "\n"
	call.Server.Attributes = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + strings.Repeat("B", 40) + "\n"
	call.Converse(ct.Frames(40))
	f := run(t, call.Bytes(), inspect.Config{})
	if f.Bursts != 0 || f.Streams != 2 || f.Skipped["SRTP that fails its check"] != 120 || len(all[inspect.Note](f)) != 2 {
		t.Errorf("got %v", f)
	}
}

func TestOfferInTheResponseAndANewFormatAndPort(t *testing.T) {
	call := ct.New().NewCall(1, payload.BB.Params())
	call.Request("INVITE", "", "")
	call.Respond("200 OK", "INVITE", call.Server.SDP())
	call.Request("ACK", "", call.Client.SDP())
	call.Turn(call.Client, func() []ct.Packet { return call.Burst(call.Client, ct.Frames(40), nil) })
	call.Client.Params, call.Server.Params = payload.TETRA.Params(), payload.TETRA.Params()
	call.Client.RTP, call.Server.RTP = netip.AddrPortFrom(call.Client.RTP.Addr(), 4000), netip.AddrPortFrom(call.Server.RTP.Addr(), 4002)
	call.Invite()
	call.Turn(call.Server, func() []ct.Packet { return call.Burst(call.Server, ct.Frames(40), nil) })
	f := run(t, call.Bytes(), inspect.Config{})
	f.wantSound(t)
	f.wantConversation(t, 1)
}

func TestChallengeAndRefusalAreOneCall(t *testing.T) {
	call := ct.New().NewCall(1, payload.BB.Params())
	for _, status := range []string{"407 Proxy Authentication Required", "486 Busy Here"} {
		call.Request("INVITE", "", call.Client.SDP())
		call.Respond(status, "INVITE", "")
		call.Request("ACK", "", "")
	}
	if c := only[inspect.Closed](t, run(t, call.Bytes(), inspect.Config{})).Call; c.Status != 486 || c.Format.IsValid() {
		t.Errorf("got %+v", c)
	}
}

func TestSyncStates(t *testing.T) {
	keys, _ := trafficKeys(1)
	otherKeys, _ := trafficKeys(2)
	withoutSync := func(from, to int) func([]ct.Packet) []ct.Packet {
		return func(p []ct.Packet) []ct.Packet {
			for i := range p[from:to] {
				changePDU(&p[from+i], func(pdu *payload.PDU) { pdu.HasSignal = false })
			}
			return p
		}
	}
	for _, test := range []struct {
		name          string
		format        payload.Format
		keys          *keyfile.File
		change        func([]ct.Packet) []ct.Packet
		sync          inspect.Sync
		stolen, muted int
		mutedFor      string
	}{
		{"BB", payload.BB, keys, nil, inspect.InSync, 0, 0, ""},
		{"stolen for sync", payload.TETRA, keys, nil, inspect.InSync, 9, 0, ""},
		{"late entry", payload.TETRA, keys, func(p []ct.Packet) []ct.Packet { return p[1:] }, inspect.LateEntry, 8, 7, ""},
		{"sync frames dropped", payload.BB, keys, withoutSync(3, 300), inspect.SyncLost, 0, 33, "without a good sync frame"},
		{"a wrong key", payload.BB, otherKeys, nil, inspect.NoSync, 0, 200, "wrong end-to-end key"},
		{"no key", payload.TETRA, nil, nil, inspect.NoSync, 9, 199, "key 1"},
	} {
		t.Run(test.name, func(t *testing.T) {
			params := test.format.Params()
			params.Encryption = payload.ModeEncrypted
			call := ct.New().NewCall(1, params)
			call.Invite()
			_, profile := trafficKeys(1)
			call.Turn(call.Client, func() []ct.Packet {
				packets := call.Burst(call.Client, ct.Frames(200), profile)
				if test.change != nil {
					return test.change(packets)
				}
				return packets
			})
			f := run(t, call.Bytes(), inspect.Config{Keys: test.keys})
			f.wantSound(t)
			b := only[*inspect.Burst](t, f).Is
			if b.Sync != test.sync || b.Stolen != test.stolen || b.Muted != test.muted || b.KeyNumber != 1 || !strings.Contains(b.MutedFor, test.mutedFor) {
				t.Errorf("got %+v", b)
			}
			heard, sent := f.frames[b], ct.Frames(200)[200-b.Frames:]
			for i := range heard {
				if !heard[i].Bad && heard[i] != sent[i] {
					t.Fatalf("frame %d is played as noise", i)
				}
			}
		})
	}
}

func unsignalled(params payload.Params) *ct.Call {
	call := ct.New().NewCall(1, params)
	for _, from := range []*ct.Party{call.Client, call.Server} {
		call.Talk(from, call.Burst(from, ct.Frames(40), nil))
	}
	return call
}

func TestStreamsAreToldByTheirShape(t *testing.T) {
	for _, params := range []payload.Params{
		{Format: payload.BB, Type: 99},
		{Format: payload.PCMA, Type: 8},
		{Format: payload.TETRA, Type: 119},
		{Format: payload.TETRA, Type: 96, PacketTime: 30 * time.Millisecond},
	} {
		f := run(t, unsignalled(params).Bytes(), inspect.Config{})
		f.wantSound(t)
		bursts := all[*inspect.Burst](f)
		if len(bursts) != 2 || f.Calls != 1 || bursts[0].Call.Kind != inspect.Unsignalled || bursts[0].Number != 1 {
			t.Fatalf("%+v:\n%v", params, f)
		}
		for _, b := range bursts {
			if b.Is.Format != params.Format || b.Is.Duration != 1200*time.Millisecond || params.Format.IsTETRA() && !slices.Equal(f.frames[b.Is], ct.Frames(40)) {
				t.Errorf("%+v: got %+v", params, b.Is)
			}
		}
	}
}

func TestStreamsAreNamedByTheirPort(t *testing.T) {
	call := unsignalled(payload.Params{Format: payload.PCMU, Type: 111})
	f := run(t, call.Bytes(), inspect.Config{})
	if f.Streams != 2 || f.Bursts != 0 || !f.notes("--rtp 10004=FORMAT") {
		t.Errorf("with no name:\n%v", f)
	}
	for _, port := range []uint16{0, call.Server.RTP.Port()} {
		f := run(t, call.Bytes(), inspect.Config{Formats: map[uint16]payload.Format{port: payload.PCMU}})
		f.wantSound(t)
		if f.Bursts != 2 {
			t.Errorf("port %d:\n%v", port, f)
		}
	}
}

func TestModeOfANamedAMRStreamIsToldByItsShape(t *testing.T) {
	for _, aligned := range []bool{false, true} {
		params := payload.Params{Format: payload.AMR, Type: 96, OctetAligned: aligned}
		call, packetizer := ct.New().NewCall(1, params), must(payload.NewPacketizer(params))
		var packets []ct.Packet
		for i := range 10 {
			frame := payload.Frame{Timestamp: 160 * uint32(i), Mode: 7}
			frame.SetData(make([]byte, 31))
			packetizer.Add(&frame)
			next, _ := packetizer.Next(nil)
			packets = append(packets, ct.Packet{At: ct.Start.Add(time.Duration(i) * next.Interval), Packet: rtp.Packet{
				Header: rtp.Header{Version: 2, PayloadType: params.Type, SequenceNumber: uint16(i), Timestamp: next.Timestamp}, Payload: next.Payload,
			}})
		}
		call.Talk(call.Client, packets)
		f := run(t, call.Bytes(), inspect.Config{Formats: map[uint16]payload.Format{0: payload.AMR}, Packets: true})
		f.wantSound(t)
		if b := only[*inspect.Burst](t, f).Is; b.Frames != 10 || b.Concealed != 0 || all[inspect.Packet](f)[0].Is.Params != params {
			t.Errorf("octet-aligned %v: got %+v", aligned, b)
		}
	}
}

func TestNoiseIsNoStream(t *testing.T) {
	call, random := ct.New().NewCall(1, payload.BB.Params()), rand.NewChaCha8([32]byte{})
	for range 5000 {
		data := make([]byte, 32)
		_, _ = random.Read(data)
		call.Send(call.Client.RTP, call.Server.RTP, data)
	}
	if f := run(t, call.Bytes(), inspect.Config{}); f.Calls != 0 || !maps.Equal(f.Skipped, map[capture.Skip]int64{"UDP of no call": 5000}) {
		t.Errorf("got %v", f)
	}
}

func TestMapGroupToBearerIsFollowed(t *testing.T) {
	const group = floor.GroupID("sip:fire@example.org")
	for _, subchannel := range []floor.Subchannel{
		{AudioLine: 1, FloorLine: 2, MediaPort: 5004, FloorPort: 5007, Addr: netip.MustParseAddr("233.252.0.1")},
		{AudioLine: 1, MediaPort: 5004, Addr: netip.MustParseAddr("233.252.0.2")},
	} {
		call := ct.New().NewCall(1, payload.BB.Params())
		source, general := call.Server.RTP, netip.MustParseAddrPort("233.252.0.9:5000")
		media, control := netip.AddrPortFrom(subchannel.Addr, 5004), netip.AddrPortFrom(subchannel.Addr, max(subchannel.FloorPort, 5004))
		call.Send(source, general, ct.Control(floor.MapGroupToBearer, group, subchannel))
		call.Send(source, control, ct.Control(floor.FloorTaken, floor.GrantedParty("sip:bob@example.org")))
		call.Play(source, media, call.Burst(call.Server, ct.Frames(40), nil))
		call.Send(source, general, ct.Control(floor.UnmapGroupToBearer, group))
		f := run(t, call.Bytes(), inspect.Config{})
		f.wantSound(t)
		b := only[*inspect.Burst](t, f)
		if b.Call.Kind != inspect.Bearer || b.Call.Group != string(group) || b.Is.Talker != "sip:bob@example.org" ||
			!slices.Equal(f.frames[b.Is], ct.Frames(40)) || !f.notes("is unmapped") {
			t.Errorf("%v:\n%v", subchannel, f)
		}
	}
}

func TestCutOffCaptureGivesWhatItHas(t *testing.T) {
	file := conversation(payload.BB).Bytes()
	f := run(t, file[:len(file)/3], inspect.Config{})
	b := only[*inspect.Burst](t, f).Is
	if !errors.Is(f.Incomplete, capture.ErrCutOff) || b.Frames < 10 || !slices.Equal(f.frames[b], ct.Frames(b.Frames)) {
		t.Errorf("got %v", f)
	}
}

func TestMemoryDoesNotGrow(t *testing.T) {
	const calls = 1500
	script, frames := ct.New(), ct.Frames(2)
	longCall := script.NewCall(0, payload.BB.Params())
	longCall.Invite()
	for number := range calls {
		script.NewCall(1+number, payload.BB.Params()).Converse(frames)
		longCall.Turn(longCall.Server, func() []ct.Packet {
			packets := longCall.Burst(longCall.Server, frames, nil)
			for i := range packets {
				packets[i].SSRC = uint32(number)
			}
			return packets
		})
	}
	heap := map[int64]int64{}
	summary := must(inspect.Open(bytes.NewReader(script.Bytes()))).Run(context.Background(), inspect.Config{OnEvent: func(e inspect.Event) {
		// By the first of these, the lists of what was seen lately are full.
		if _, closed := e.What.(inspect.Closed); closed && (e.Call.Number == calls/3 || e.Call.Number == calls-10) {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			heap[e.Call.Number] = int64(stats.HeapAlloc)
		}
	}})
	// One call's state is some 10 kB, and those lists swing by 200 kB.
	if growth := heap[calls-10] - heap[calls/3]; len(heap) != 2 || growth > 300e3 || summary.Bursts != 3*calls {
		t.Errorf("the heap grew by %d octets: %v, %+v", growth, heap, summary)
	}
}

func FuzzRun(f *testing.F) {
	keys, profile := trafficKeys(1)
	for _, format := range []payload.Format{payload.BB, payload.TETRA} {
		params := format.Params()
		params.Encryption |= payload.ModeEncrypted
		call := ct.New().NewCall(1, params)
		call.Invite()
		call.Turn(call.Client, func() []ct.Packet { return call.Burst(call.Client, ct.Frames(6), profile) })
		call.Say(call.Server, floor.Connect, floor.KeyMessage{1})
		call.Say(call.Server, floor.MapGroupToBearer, floor.Subchannel{MediaPort: 10004, Addr: call.Server.RTP.Addr()})
		call.Talk(call.Client, call.Burst(call.Client, ct.Frames(12), nil))
		call.HangUp()
		f.Add(call.Bytes())
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		capture, err := inspect.Open(bytes.NewReader(file))
		if err != nil {
			return
		}
		closed, bursts := map[*inspect.Call]bool{}, int64(0)
		summary := capture.Run(context.Background(), inspect.Config{
			Keys: keys, Packets: true, OnSpeech: func(*inspect.Call, *inspect.Burst, *burst.Frame) {},
			OnEvent: func(e inspect.Event) {
				if closed[e.Call] {
					t.Errorf("%T comes after the call's end", e.What)
				}
				_, closed[e.Call] = e.What.(inspect.Closed)
				if _, isBurst := e.What.(*inspect.Burst); isBurst {
					bursts++
				}
			},
		})
		if slices.Contains(slices.Collect(maps.Values(closed)), false) || bursts != summary.Bursts {
			t.Errorf("a call or a burst has no end: %+v", summary)
		}
	})
}

func BenchmarkRun(b *testing.B) {
	script, frames := ct.New(), ct.Frames(200)
	for number := range 100 {
		script.Now = ct.Start.Add(time.Duration(number) * 10 * time.Millisecond)
		script.NewCall(number, payload.BB.Params()).Converse(frames)
	}
	file := script.Bytes()
	for b.Loop() {
		must(inspect.Open(bytes.NewReader(file))).Run(b.Context(), inspect.Config{OnEvent: func(inspect.Event) {}})
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(script.Datagrams)), "ns/packet")
}

func TestWildTimestampsMakeNoEndlessBurst(t *testing.T) {
	for _, behind := range []uint32{8000, 1 << 24} {
		call := ct.New().NewCall(1, payload.TETRA.Params())
		call.Invite()
		call.Turn(call.Client, func() []ct.Packet {
			p := call.Burst(call.Client, ct.Frames(6), nil)
			p[1].Timestamp, p[1].At = p[1].Timestamp+1<<25-behind, p[2].At.Add(time.Millisecond)
			p[2].Timestamp += 1 << 25
			return p
		})
		for _, b := range all[*inspect.Burst](run(t, call.Bytes(), inspect.Config{})) {
			if b.Is.Frames > 6 {
				t.Errorf("three packets make %+v", b.Is)
			}
		}
	}
}
