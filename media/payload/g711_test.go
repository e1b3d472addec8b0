package payload

import (
	"bytes"
	"slices"
	"testing"
)

func TestG711FillsWithSilence(t *testing.T) {
	for format, silence := range map[Format]byte{PCMA: 0xd5, PCMU: 0xff} {
		p, samples := format.Params(), bytes.Repeat([]byte{0x12}, 100)
		frames := receive(p, []Packet{{Timestamp: 1000, Payload: samples}})
		if len(frames) != 2 || frames[1].Timestamp != 1080 {
			t.Fatalf("%v: got %+v", format, frames)
		}
		packets := send(p, append(frames, Frame{Timestamp: 1160, Status: Absent}))
		if len(packets) != 2 || !packets[0].Marker || packets[1].Marker || packets[0].Interval != 20*ms {
			t.Fatalf("%v: sent %+v", format, packets)
		}
		got, want := slices.Concat(packets[0].Payload, packets[1].Payload), slices.Concat(samples, bytes.Repeat([]byte{silence}, 140))
		if !bytes.Equal(got, want) {
			t.Errorf("%v: sent %x", format, got)
		}
	}
}
