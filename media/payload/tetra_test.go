package payload

import (
	"errors"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestPacketTimes(t *testing.T) {
	for ptime, want := range map[time.Duration][]int{
		0:        {2, 2, 2, 2},
		30 * ms:  {1, 1, 1, 1, 1, 1, 1, 1},
		90 * ms:  {3, 3, 2},
		150 * ms: {5, 3},
		600 * ms: {8},
	} {
		var got []int
		var before int
		for i, packet := range send(TETRA.Params().WithPacketTime(ptime, 0), speech(8)) {
			blocks := len(packet.Payload) / BlockSize
			if packet.Marker != (i == 0) || int(packet.Timestamp) != 240*before || packet.Interval != time.Duration(blocks)*30*ms {
				t.Errorf("ptime %v: packet %d is %+v", ptime, i, packet)
			}
			got, before = append(got, blocks), before+blocks
		}
		if !slices.Equal(got, want) {
			t.Errorf("ptime %v: blocks %v, want %v", ptime, got, want)
		}
	}
}

func TestEncryptedSpeechHasNoLevel(t *testing.T) {
	frames := speech(2)
	frames[0].Relevance, frames[1].Relevance, frames[1].Encrypted = RelevanceHigh, RelevanceHigh, true
	got := receive(TETRA.Params(), send(TETRA.Params(), frames))
	if got[0].Relevance != RelevanceHigh || got[1].Relevance.IsKnown() || got[1].data != frames[1].data {
		t.Errorf("got %+v", got)
	}
}

func TestPayloadMustBeWholeBlocks(t *testing.T) {
	for _, size := range []int{0, 19, 21, 39, BlockSize * (maxFramesPerPacket + 1)} {
		if err := TETRA.Params().Unpack(0, make([]byte, size), new(Contents)); !errors.Is(err, ErrMalformed) {
			t.Errorf("%d octets: %v", size, err)
		}
	}
}

func drawBlockFrame(t *rapid.T, f *Frame, mayBeStolen bool) {
	statuses := []Status{Present, Damaged, Stolen}
	if !mayBeStolen {
		statuses = statuses[:2]
	}
	f.Number = rapid.Uint8Max(31).Draw(t, "number")
	f.Status = rapid.SampledFrom(statuses).Draw(t, "status")
	if f.Status == Present {
		f.SetData(drawBits(t, speechBits))
		f.Relevance = Relevance(rapid.Uint8Max(7).Draw(t, "relevance"))
	} else if f.Status == Stolen && rapid.Bool().Draw(t, "user plane") {
		f.HasSignal, f.Signal = true, Signal(drawBits(t, signalBits))
	}
}

func TestBlocksRoundTripWithEqualControl(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := TETRA.Params().WithPacketTime(30*ms*time.Duration(rapid.IntRange(1, 7).Draw(t, "blocks")), 0)
		start := rapid.Uint32().Draw(t, "start")
		frames := make([]Frame, 2*rapid.IntRange(1, 10).Draw(t, "pairs"))
		for i := range frames {
			frames[i] = Frame{Timestamp: start + uint32(240*i), Second: i%2 == 1}
			drawBlockFrame(t, &frames[i], i%2 == 0 || frames[i-1].Status == Stolen)
		}
		packets := send(p, frames)
		if got := receive(p, packets); !slices.Equal(got, frames) {
			t.Fatalf("got %+v\nwant %+v", got, frames)
		}
		var wire []byte
		for _, packet := range packets {
			wire = append(wire, packet.Payload...)
		}
		const controlMask = 0b0011_1110
		for pair := range slices.Chunk(wire, 2*BlockSize) {
			if (pair[0]^pair[BlockSize])&controlMask != 0 {
				t.Fatalf("the halves of %x differ in CTRL", pair)
			}
		}
	})
}
