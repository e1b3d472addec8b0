package inspect_test

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/inspect"
	ct "github.com/tetraphone/tetraphone/internal/testkit/capturetest"
	"github.com/tetraphone/tetraphone/media/payload"
)

func changePDU(p *ct.Packet, change func(*payload.PDU)) {
	var pdu payload.PDU
	if err := pdu.UnmarshalBinary(p.Payload); err != nil {
		panic(err)
	}
	change(&pdu)
	p.Payload = must(pdu.AppendBinary(nil))
}

func steal(pdu *payload.PDU) { pdu.Status, pdu.HasSignal = payload.SpeechStolen, true }

// renumber makes packets follow each other, as if their sender had made them so.
func renumber(packets []ct.Packet) []ct.Packet {
	for i := range packets {
		packets[i].SequenceNumber = packets[0].SequenceNumber + uint16(i)
	}
	return packets
}

func TestEachBreachOfAPayloadFormat(t *testing.T) {
	const firstSpeech = 6 // the packet after INVITE, 200, ACK, Floor Request and Floor Granted
	bb, tetra := payload.BB.Params(), payload.TETRA.Params()
	encryptedOnly, split := bb, tetra
	encryptedOnly.Encryption, split.PacketTime = payload.ModeEncrypted, 30*time.Millisecond
	const secondBad, stolenC = 0x02, 0x08
	for _, test := range []struct {
		name   string
		params payload.Params
		change func([]ct.Packet)
		rule   inspect.Rule
		clause string
		index  int64 // of the packet to blame
		count  int
	}{
		{"phases swapped", bb, func(p []ct.Packet) {
			p[4].Packet, p[5].Packet = p[5].Packet, p[4].Packet
			renumber(p)
		}, inspect.PhaseOrder, "5.2.3", 5, 1},
		{"phase 0 twice", bb, func(p []ct.Packet) { p[4].Payload = p[3].Payload }, inspect.PhaseOrder, "5.2.3", 4, 1},
		{"phase 1 advances the timestamp", bb, func(p []ct.Packet) { p[4].Timestamp += 160 }, inspect.Timestamp, "5.2.1", 4, 1},
		{"phase 2 does not", bb, func(p []ct.Packet) { p[5].Timestamp -= 240 }, inspect.Timestamp, "5.2.1", 5, 1},
		{"the timestamp jumps by a pair", bb, func(p []ct.Packet) {
			for i := range p[6:] {
				p[6+i].Timestamp += 480
			}
		}, inspect.Timestamp, "5.2.1", 6, 1},
		{"a wrong pair number", bb, func(p []ct.Packet) { changePDU(&p[6], func(pdu *payload.PDU) { pdu.Pair += 5 }) }, inspect.PairNumber, "5.3.13", 6, 1},
		{"the pair number stands still", bb, func(p []ct.Packet) {
			for i := range p {
				changePDU(&p[i], func(pdu *payload.PDU) { pdu.Pair = 1 })
			}
		}, inspect.PairNumber, "5.3.13", 3, 9},
		{"a reserved pair number", bb, func(p []ct.Packet) { p[7].Payload[0] = 18 << 3 }, inspect.PairNumber, "5.3.13", 7, 1},
		{"only the second frame is stolen", bb, func(p []ct.Packet) { changePDU(&p[8], steal) }, inspect.IllegalStealing, "5.2.1", 8, 1},
		{"E2EE", bb, func(p []ct.Packet) { changePDU(&p[3], func(pdu *payload.PDU) { pdu.Encrypted = true }) }, inspect.E2EENotAgreed, "5.3.3", 3, 1},
		{"no E2EE", encryptedOnly, func([]ct.Packet) {}, inspect.ClearNotAgreed, "A.3", 0, 20},
		{"a reserved phase", bb, func(p []ct.Packet) { p[4].Payload[1] |= 0x06 }, inspect.MalformedPayload, "5.2.2", 4, 1},
		{"CTRL in one packet", tetra, func(p []ct.Packet) { p[2].Payload[20] |= secondBad }, inspect.UnequalCTRL, "4", 2, 1},
		{"CTRL in two packets", split, func(p []ct.Packet) { p[2].Payload[0] |= stolenC }, inspect.UnequalCTRL, "4", 3, 1},
		{"a block's timestamp", tetra, func(p []ct.Packet) { p[4].Timestamp -= 80 }, inspect.Timestamp, "4.1", 4, 1},
		{"a clock of 16 kHz", tetra, func(p []ct.Packet) {
			for i := range p {
				p[i].Timestamp += 480 * uint32(i)
			}
		}, inspect.Timestamp, "4.1", 1, 9},
		{"part of a block", tetra, func(p []ct.Packet) { p[4].Payload = p[4].Payload[:30] }, inspect.MalformedPayload, "4.2", 4, 1},
	} {
		t.Run(test.name, func(t *testing.T) {
			call := ct.New().NewCall(1, test.params)
			call.Invite()
			call.Turn(call.Client, func() []ct.Packet {
				packets := call.Burst(call.Client, ct.Frames(20), nil)
				test.change(packets)
				return packets
			})
			f := run(t, call.Bytes(), inspect.Config{})
			standard := map[payload.Format]string{payload.BB: "TS 100 392-19-2 §", payload.TETRA: "draft-ietf-payload-tetra-01 §"}[test.params.Format]
			breaches := all[inspect.Breach](f)
			other := func(b found[inspect.Breach]) bool {
				return b.Is.Rule != test.rule || b.Is.Clause != standard+test.clause
			}
			if len(breaches) != test.count || breaches[0].Number != firstSpeech+test.index || slices.ContainsFunc(breaches, other) {
				t.Errorf("want %d of %s from packet %d:\n%v", test.count, test.rule, firstSpeech+test.index, f)
			}
		})
	}
}

func TestWhatASenderMayDoIsNoBreach(t *testing.T) {
	for name, change := range map[string]func([]ct.Packet) []ct.Packet{
		"leave out phase 1": func(p []ct.Packet) []ct.Packet {
			return renumber(slices.DeleteFunc(p, func(p ct.Packet) bool { return len(p.Payload) == 2 }))
		},
		"leave out pairs": func(p []ct.Packet) []ct.Packet { return renumber(slices.Delete(p, 4, 9)) },
		"steal both frames": func(p []ct.Packet) []ct.Packet {
			changePDU(&p[3], steal)
			changePDU(&p[5], steal)
			return p
		},
	} {
		call := ct.New().NewCall(1, payload.BB.Params())
		call.Invite()
		call.Turn(call.Client, func() []ct.Packet { return change(call.Burst(call.Client, ct.Frames(40), nil)) })
		f := run(t, call.Bytes(), inspect.Config{})
		if b := only[*inspect.Burst](t, f).Is; f.Breaches > 0 || b.Lost != 0 || b.Frames != 40 || b.Stolen == 2 != (name == "steal both frames") {
			t.Errorf("%s:\n%v", name, f)
		}
	}
}

func TestABadNetworkIsNoBreachAndItsLossIsExact(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		params := rapid.SampledFrom([]payload.Format{payload.BB, payload.TETRA}).Draw(r, "format").Params()
		params = params.WithPacketTime(30*time.Millisecond*time.Duration(rapid.IntRange(1, 3).Draw(r, "blocks")), 0)
		call := ct.New().NewCall(1, params)
		call.Invite()
		call.Say(call.Server, floor.FloorGranted)
		sent := call.Burst(call.Client, ct.Frames(60), nil)
		var arrived []ct.Packet
		var lost, repeated int
		for i, p := range sent {
			fate := rapid.IntRange(0, 9).Draw(r, "fate")
			switch isEdge := i < 5 || i >= len(sent)-5; {
			case isEdge:
			case fate == 1:
				lost++
				continue
			case fate == 2:
				repeated++
				arrived = append(arrived, p)
			case fate == 3:
				p.At = p.At.Add(time.Duration(rapid.IntRange(1, 150).Draw(r, "delay")) * time.Millisecond)
			}
			arrived = append(arrived, p)
		}
		call.Talk(call.Client, arrived)
		f := run(t, call.Bytes(), inspect.Config{})
		b, s := only[*inspect.Burst](t, f).Is, only[inspect.Stream](t, f).Is
		if f.Breaches > 0 || b.Frames != 60 || b.Lost != lost || b.Duplicates != repeated || b.Packets+b.Late != len(sent)-lost || s.Lost != int64(lost) {
			r.Fatalf("of %d, %d were lost and %d repeated:\n%v", len(sent), lost, repeated, f)
		}
	})
}

func TestSpeechWithoutTheFloor(t *testing.T) {
	talk := func(c *ct.Call, from *ct.Party, frames int) { c.Talk(from, c.Burst(from, ct.Frames(frames), nil)) }
	for _, test := range []struct {
		name   string
		play   func(*ct.Call)
		clause string // empty for no breach
		packet int64
	}{
		{"never asked", func(c *ct.Call) { talk(c, c.Client, 60) }, "TS 24.380 §6.2.4", 4},
		{"before the grant", func(c *ct.Call) {
			c.Say(c.Client, floor.FloorRequest)
			talk(c, c.Client, 2)
			c.Say(c.Server, floor.FloorGranted)
		}, "TS 24.380 §6.2.4", 5},
		{"long after the release", func(c *ct.Call) {
			c.Say(c.Server, floor.FloorGranted)
			c.Say(c.Client, floor.FloorRelease)
			talk(c, c.Client, 20)
		}, "TS 24.380 §6.2.4", 16},
		{"long after a revoke", func(c *ct.Call) {
			c.Say(c.Server, floor.FloorGranted)
			c.Say(c.Server, floor.FloorRevoke)
			talk(c, c.Client, 120)
		}, "TS 24.380 §6.2.4", 166},
		{"from an idle server", func(c *ct.Call) {
			c.Say(c.Server, floor.FloorIdle)
			c.Wait(time.Second)
			talk(c, c.Server, 20)
		}, "TS 24.380 §6.3.4", 5},
		{"overtaken by its release", func(c *ct.Call) {
			c.Say(c.Server, floor.FloorGranted)
			c.Say(c.Client, floor.FloorRelease)
			talk(c, c.Client, 4)
		}, "", 0},
		{"overtaking Floor Taken", func(c *ct.Call) {
			c.Say(c.Server, floor.FloorIdle)
			c.Wait(time.Second)
			talk(c, c.Server, 4)
			c.Say(c.Server, floor.FloorTaken)
			talk(c, c.Server, 20)
		}, "", 0},
		{"under dual floor", func(c *ct.Call) {
			c.Say(c.Server, floor.FloorGranted)
			c.Say(c.Server, floor.FloorTaken, floor.DualFloor)
			c.Say(c.Server, floor.FloorIdle, floor.DualFloor)
			talk(c, c.Client, 20)
		}, "", 0},
		{"granted in SDP", func(c *ct.Call) {
			c.Server.FloorOptions = ";mc_granted"
			c.Invite()
			talk(c, c.Client, 20)
		}, "", 0},
		{"connected without floor control", func(c *ct.Call) {
			c.Say(c.Server, floor.Connect, floor.MediaStreams{AudioLine: 1})
			talk(c, c.Client, 20)
		}, "", 0},
	} {
		t.Run(test.name, func(t *testing.T) {
			call := ct.New().NewCall(1, payload.BB.Params())
			call.Invite()
			test.play(call)
			call.HangUp()
			f := run(t, call.Bytes(), inspect.Config{})
			if test.clause == "" {
				f.wantSound(t)
			} else if b := only[inspect.Breach](t, f); b.Is.Rule != inspect.SpeechWithoutFloor || b.Is.Clause != test.clause || b.Number != test.packet {
				t.Errorf("got %+v in packet %d", b.Is, b.Number)
			}
		})
	}
}
