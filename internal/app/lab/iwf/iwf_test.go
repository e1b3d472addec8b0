package iwf_test

import (
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/internal/app/lab/iwf"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/media/payload"
)

const (
	talkerSSRC    = 0xA11CE
	firstSequence = 65530 // so that the converter's numbers wrap
)

var (
	epoch = time.Unix(1e9, 0)
	bb    = payload.Params{Format: payload.BB, Type: 119, Encryption: payload.ModeClear | payload.ModeEncrypted}
	tetra = payload.TETRA.Params()
)

// timedPacket is a packet and when it is sent, counted from epoch.
type timedPacket struct {
	at time.Duration
	rtp.Packet
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// pack returns frames as one burst, on the format's own schedule.
func pack(t *testing.T, format payload.Params, frames []payload.Frame) (packets []timedPacket) {
	t.Helper()
	packetizer, err := payload.NewPacketizer(format)
	check(t, err)
	for at, added := time.Duration(0), 0; ; {
		for ; packetizer.Missing() > 0 && added < len(frames); added++ {
			frame := frames[added]
			frame.Timestamp = uint32(added * format.Format.FrameSamples())
			packetizer.Add(&frame)
		}
		next, ok := packetizer.Next(nil)
		if !ok {
			return packets
		}
		header := rtp.Header{Version: 2, PayloadType: format.Type, Marker: next.Marker, SSRC: talkerSSRC, SequenceNumber: uint16(len(packets)), Timestamp: next.Timestamp}
		packets = append(packets, timedPacket{at, rtp.Packet{Header: header, Payload: next.Payload}})
		at += next.Interval
	}
}

// unpack leaves out the frames that only complete another.
func unpack(t *testing.T, format payload.Params, packets []timedPacket) (frames []payload.Frame) {
	t.Helper()
	for _, packet := range packets {
		var contents payload.Contents
		check(t, format.Unpack(packet.Timestamp, packet.Payload, &contents))
		frames = append(frames, contents.Frames...)
	}
	return slices.DeleteFunc(frames, func(f payload.Frame) bool { return f.Status == payload.SignalOnly })
}

func newConverter(t *testing.T, from, to payload.Params) iwf.Converter {
	t.Helper()
	converter, err := iwf.New(from, to, burst.Numbering{Sequence: firstSequence, Epoch: epoch})
	check(t, err)
	return converter
}

// convert feeds packets at their times, and calls Next only then and when Deadline
// says. With finish, it says that the burst is over as the last packet arrives.
func convert(t *testing.T, converter iwf.Converter, in []timedPacket, finish bool) (out []timedPacket) {
	t.Helper()
	now := epoch
	for range 10_000 {
		deadline, busy := converter.Deadline()
		switch {
		case len(in) > 0 && (!busy || !epoch.Add(in[0].at).After(deadline)):
			now = epoch.Add(in[0].at)
			converter.Receive(now, &in[0].Header, in[0].Payload)
			in = in[1:]
			if finish && len(in) == 0 {
				converter.Finish(now)
			}
		case !busy:
			return out
		case deadline.After(now):
			now = deadline
		}
		for packet := converter.Next(now); packet != nil; packet = converter.Next(now) {
			out = append(out, timedPacket{now.Sub(epoch), *packet.Clone()})
		}
	}
	t.Fatal("the converter never comes to rest")
	return nil
}

func wantOwnNumbering(t *testing.T, format payload.Params, packets []timedPacket) {
	t.Helper()
	for i, packet := range packets {
		if packet.SSRC != talkerSSRC || packet.PayloadType != format.Type || packet.SequenceNumber != firstSequence+uint16(i) {
			t.Fatalf("packet %d has %+v", i, packet.Header)
		}
	}
}

func TestWhichFormatsAreConvertedAndHow(t *testing.T) {
	amr := payload.AMR.Params()
	retyped, realigned := bb, amr
	retyped.Type, realigned.OctetAligned = bb.Type+1, !amr.OctetAligned
	for name, c := range map[string]struct {
		from, to           payload.Params
		needed, transcodes bool
	}{
		"another payload type": {bb, retyped, false, false},
		"TETRA to TETRA":       {bb, tetra, true, false},
		"TETRA to G.711":       {tetra, payload.PCMA.Params(), true, true},
		"AMR to TETRA":         {amr, bb, true, true},
		"AMR's other mode":     {amr, realigned, true, true},
	} {
		if needed, transcodes := iwf.Needed(c.from, c.to), iwf.Transcodes(c.from, c.to); needed != c.needed || transcodes != c.transcodes {
			t.Errorf("%s: needed %v, transcodes %v", name, needed, transcodes)
		}
	}
}
