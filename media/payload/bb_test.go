package payload

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var bothModes = Params{Format: BB, Encryption: ModeClear | ModeEncrypted}

// The figures are those of TS 100 392-19-2 §5.2.3.
func TestBitRates(t *testing.T) {
	for want, signalling := range map[string]bool{"5.60": false, "7.73": true} {
		frames := speech(2 * Pairs)
		for i := 0; i < len(frames); i += 2 {
			frames[i].HasSignal, frames[i].Signal = signalling, testSignal
		}
		var bits int
		var elapsed time.Duration
		for _, packet := range send(bothModes, frames) {
			bits += 8 * len(packet.Payload)
			elapsed += packet.Interval
		}
		if got := fmt.Sprintf("%.2f", float64(bits)/elapsed.Seconds()/1000); got != want {
			t.Errorf("signalling %t: %s kbit/s, want %s", signalling, got, want)
		}
	}
}

func TestThreePhases(t *testing.T) {
	packets := send(bothModes, speech(4))
	timestamps, sizes := []uint32{0, 0, 240, 480, 480, 720}, []int{20, 2, 20, 20, 2, 20}
	if len(packets) != len(timestamps) {
		t.Fatalf("%d packets, want %d", len(packets), len(timestamps))
	}
	for i, packet := range packets {
		var pdu PDU
		var contents Contents
		if err := errors.Join(pdu.UnmarshalBinary(packet.Payload), bothModes.Unpack(0, packet.Payload, &contents)); err != nil {
			t.Fatal(err)
		}
		if packet.Timestamp != timestamps[i] || len(packet.Payload) != sizes[i] || packet.Interval != 20*ms ||
			packet.Marker || int(pdu.Phase) != i%3 || int(pdu.Pair) != i/3+1 {
			t.Errorf("packet %d is %+v, phase %d of pair %d", i, packet, pdu.Phase, pdu.Pair)
		}
		if due := time.Duration(packet.Timestamp)*ms/8 + contents.Lag; due != time.Duration(i)*20*ms {
			t.Errorf("packet %d: timestamp and lag put it at %v", i, due)
		}
	}
}

func TestSecondFrameIsAskedForLast(t *testing.T) {
	packetizer, frames := must(NewPacketizer(bothModes)), speech(2)
	for phase, want := range []int{1, 0, 1} {
		if got := packetizer.Missing(); got != want {
			t.Fatalf("phase %d misses %d frames, want %d", phase, got, want)
		}
		if want > 0 {
			packetizer.Add(&frames[phase/2])
		}
		packetizer.Next(nil)
	}
}

func TestSecondFrameIsStolenOnlyAfterTheFirst(t *testing.T) {
	for _, tc := range []struct {
		first  Status
		signal bool
		want   Status
	}{
		{Stolen, true, Stolen},
		{Stolen, false, Absent},
		{Present, true, Absent},
		{Absent, true, Absent},
	} {
		for _, p := range []Params{bothModes, TETRA.Params()} {
			frames := speech(2)
			frames[0].Status = tc.first
			frames[1].Status, frames[1].HasSignal, frames[1].Signal = Stolen, tc.signal, testSignal
			want := tc.want
			if p.Format == TETRA && want == Absent {
				// Audio/TETRA can steal for the control plane, and has no word for absent.
				want = map[bool]Status{true: Stolen, false: Damaged}[tc.first == Stolen]
			}
			if got := receive(p, send(p, frames))[1]; got.Status != want || got.HasSignal != (tc.want == Stolen) {
				t.Errorf("%v, %+v: status %d, signal %t", p.Format, tc, got.Status, got.HasSignal)
			}
		}
	}
}

func TestEncryptedFrameNeedsAgreement(t *testing.T) {
	frames := speech(2)
	frames[0].Encrypted = true
	var contents Contents
	err := BB.Params().Unpack(0, send(bothModes, frames)[0].Payload, &contents)
	if !errors.Is(err, ErrUnsupported) || len(contents.Frames) > 0 {
		t.Errorf("got %d frames, %v", len(contents.Frames), err)
	}
}

func TestUnnumberedPairsAreNumberedByTime(t *testing.T) {
	frames := speech(2 * (Pairs + 2))
	for i := range frames {
		frames[i].Number = 0
	}
	frames = slices.Delete(frames, 4, 10) // The number advances also while nothing is sent.
	for _, f := range receive(bothModes, send(bothModes, frames)) {
		if want := uint8(f.Timestamp/480%17) + 1; f.Number != want {
			t.Errorf("timestamp %d is in pair %d, want %d", f.Timestamp, f.Number, want)
		}
	}
}

func TestRepackingKeepsAStolenFramesSignal(t *testing.T) {
	frames := speech(2)
	frames[0] = Frame{Number: 1, Status: Stolen, HasSignal: true, Signal: testSignal}
	var unpacked []Frame
	for _, packet := range send(bothModes, frames) {
		var contents Contents
		if err := bothModes.Unpack(packet.Timestamp, packet.Payload, &contents); err != nil {
			t.Fatal(err)
		}
		unpacked = append(unpacked, contents.Frames...)
	}
	if got := receive(TETRA.Params(), send(TETRA.Params(), unpacked)); !slices.Equal(got, frames) {
		t.Errorf("got %+v\nwant %+v", got, frames)
	}
}

func TestBBRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		start := rapid.Uint32().Draw(t, "start")
		frames := make([]Frame, 2*rapid.IntRange(1, 20).Draw(t, "pairs"))
		for i := range frames {
			f := &frames[i]
			*f = Frame{Timestamp: start + uint32(240*i), Second: i%2 == 1, Number: uint8(i/2%Pairs) + 1}
			statuses := []Status{Present, Absent, Stolen}
			if f.Second && frames[i-1].Status != Stolen {
				statuses = statuses[:2]
			}
			f.Status = rapid.SampledFrom(statuses).Draw(t, "status")
			if f.Status == Present {
				f.SetData(drawBits(t, speechBits))
				f.Encrypted, f.Stealable = rapid.Bool().Draw(t, "encrypted"), rapid.Bool().Draw(t, "stealable")
			}
			if f.Second && f.Status == Stolen || !f.Second && rapid.Bool().Draw(t, "signal") {
				f.HasSignal, f.Signal = true, Signal(drawBits(t, signalBits))
			}
		}
		if got := receive(bothModes, send(bothModes, frames)); !slices.Equal(got, frames) {
			t.Fatalf("got %+v\nwant %+v", got, frames)
		}
	})
}
