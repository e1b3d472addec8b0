package payload

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// amrFrames returns a frame of each type, filled with a pattern.
func amrFrames(f Format, types ...uint8) []Frame {
	frames := make([]Frame, len(types))
	for i, frameType := range types {
		frames[i] = Frame{Timestamp: uint32(i * f.FrameSamples()), Mode: frameType}
		if frameType != amrNoData {
			frames[i].SetData(fromBits(pattern(int(f.definition().layout.(amrLayout).frameBits[frameType]))))
		}
	}
	return frames
}

// The layouts are those of the examples in RFC 4867 §4.3.5 and §4.4.5.
func TestAMRLayouts(t *testing.T) {
	for _, tc := range []struct {
		params Params
		types  []uint8
		wire   []byte
	}{
		{Params{Format: AMR}, []uint8{4}, fromBits("1111 0 0100 1", pattern(148))},
		{
			Params{Format: AMRWB, PacketTime: 80 * ms},
			[]uint8{0, 9, 15, 1},
			fromBits("1111 1 0000 1 1 1001 1 1 1111 1 0 0001 1", pattern(132), pattern(40), pattern(177)),
		},
		{
			Params{Format: AMR, PacketTime: 40 * ms, OctetAligned: true},
			[]uint8{5, 5},
			fromBits("1111 0000 1 0101 1 00 0 0101 1 00", pattern(159), "0", pattern(159)),
		},
	} {
		frames := amrFrames(tc.params.Format, tc.types...)
		packets := send(tc.params, frames)
		if len(packets) != 1 || !bytes.Equal(packets[0].Payload, tc.wire) {
			t.Errorf("%+v: wrote %+v, want %x", tc.params, packets, tc.wire)
		}
		if got := receive(tc.params, []Packet{{Payload: tc.wire}}); !slices.Equal(got, frames) {
			t.Errorf("%+v: read %+v", tc.params, got)
		}
		for n := range len(tc.wire) {
			if err := tc.params.Unpack(0, tc.wire[:n], new(Contents)); !errors.Is(err, ErrMalformed) {
				t.Errorf("%+v cut to %d octets: %v", tc.params, n, err)
			}
		}
	}
}

func TestComfortNoise(t *testing.T) {
	const sid = 9
	type sent struct {
		octets        int
		marker, pause bool
	}
	for ptime, want := range map[time.Duration][]sent{
		20 * ms: {{18, true, false}, {18, false, false}, {7, false, true}, {}, {}, {}, {18, true, false}, {18, false, false}},
		40 * ms: {{35, true, false}, {7, false, true}, {}, {35, true, false}},
	} {
		p := AMRWB.Params().WithPacketTime(ptime, 0)
		var got []sent
		for _, packet := range send(p, amrFrames(AMRWB, 0, 0, sid, 15, 15, 15, 0, 0)) {
			var contents Contents
			if err := p.Unpack(0, packet.Payload, &contents); err != nil && len(packet.Payload) > 0 || packet.Interval != ptime {
				t.Fatalf("%+v: %v", packet, err)
			}
			got = append(got, sent{len(packet.Payload), packet.Marker, contents.Pause})
		}
		if !slices.Equal(got, want) {
			t.Errorf("ptime %v: sent %v, want %v", ptime, got, want)
		}
	}
}

func TestFrameTypesWithoutBits(t *testing.T) {
	for _, tc := range []struct {
		format    Format
		frameType string
		pause     bool
		err       error
	}{
		{AMR, "1001", false, ErrUnsupported},
		{AMR, "1110", false, ErrUnsupported},
		{AMR, "1111", true, nil},
		{AMRWB, "1010", false, ErrUnsupported},
		{AMRWB, "1101", false, ErrUnsupported},
		{AMRWB, "1110", false, nil},
		{AMRWB, "1111", true, nil},
	} {
		var got Contents
		err := tc.format.Params().Unpack(0, fromBits("1111 0", tc.frameType, "1"), &got)
		if !errors.Is(err, tc.err) || got.Pause != tc.pause || err == nil && got.Frames[0].Status != Absent {
			t.Errorf("%+v: got %+v, %v", tc, got, err)
		}
	}
}

func TestDisagreementOnAlignmentIsNamed(t *testing.T) {
	wire := send(Params{Format: AMR, OctetAligned: true}, amrFrames(AMR, 7))[0].Payload
	if err := AMR.Params().Unpack(0, wire, new(Contents)); err == nil || !strings.Contains(err.Error(), "octet-align") {
		t.Errorf("got %v", err)
	}
}

func TestBestMode(t *testing.T) {
	for _, tc := range []struct {
		format    Format
		fmtp, cmr string
		want      uint8
	}{
		{AMR, "", "1111", 7},
		{AMRWB, "", "1111", 8},
		{AMRWB, "", "0010", 2},
		{AMR, "", "1000", 7}, // Comfort noise is not a mode.
		{AMR, "mode-set=0,2,5", "1111", 5},
		{AMR, "mode-set=0,2,5", "0000", 0},
		{AMR, "mode-set=0,2,5", "0111", 5},
	} {
		p := must(ParseParams(tc.format, 96, tc.fmtp))
		var contents Contents
		if err := p.Unpack(0, fromBits(tc.cmr, "0 1111 1"), &contents); err != nil {
			t.Fatal(err)
		}
		if got := p.BestMode(contents.Request); got != tc.want {
			t.Errorf("%+v: mode %d", tc, got)
		}
	}
	if got := PCMA.Params().BestMode(ModeRequest{true, 3}); got != 0 {
		t.Errorf("G.711 has mode %d", got)
	}
}

func TestAMRRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := Params{
			Format:       rapid.SampledFrom([]Format{AMR, AMRWB}).Draw(t, "format"),
			OctetAligned: rapid.Bool().Draw(t, "aligned"),
			PacketTime:   20 * ms * time.Duration(rapid.IntRange(1, 12).Draw(t, "frames a packet")),
		}
		l := p.Format.definition().layout.(amrLayout)
		frames := amrFrames(p.Format, rapid.SliceOfN(rapid.Uint8Max(l.comfortNoise()), 1, 30).Draw(t, "types")...)
		for i := range frames {
			frames[i].SetData(drawBits(t, int(l.frameBits[frames[i].Mode])))
			frames[i].Status = rapid.SampledFrom([]Status{Present, Damaged}).Draw(t, "status")
		}
		if got := receive(p, send(p, frames)); !slices.Equal(got, frames) {
			t.Fatalf("got %+v\nwant %+v", got, frames)
		}
	})
}
