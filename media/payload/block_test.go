package payload

import (
	"bytes"
	"errors"
	"testing"
)

func TestBlockVectors(t *testing.T) {
	for _, v := range loadVectors(t).Payloads {
		var wire []byte
		for i, f := range v.Blocks {
			want := Block{
				First: f.First == 1, OSTE: f.OSTE == 1, CryptoFailed: f.CryptoFailed == 1,
				Control:     Control{Stealing: Stealing(f.Stolen), FirstBad: f.BFI&2 != 0, SecondBad: f.BFI&1 != 0},
				FrameNumber: f.FrameNumber, Relevance: Relevance(f.Relevance), Data: [speechOctets]byte(f.Data),
			}
			var got Block
			if err := got.UnmarshalBinary(v.Payload[i*BlockSize:][:BlockSize]); err != nil || got != want {
				t.Errorf("%s: block %d is %+v, %v\nwant %+v", v.Name, i, got, err, want)
			}
			wire = must(want.AppendBinary(wire))
		}
		if !bytes.Equal(wire, v.Payload) {
			t.Errorf("%s: wrote %x, want %x", v.Name, wire, v.Payload)
		}
	}
}

func TestWhatEachControlValueCarries(t *testing.T) {
	type half struct {
		status Status
		signal bool
	}
	good, bad, c, u, none := half{Present, false}, half{Damaged, false}, half{Stolen, false}, half{Stolen, true}, half{}
	for bits, want := range map[string][2]half{ // CTRL, then C
		"000 00 0": {good, good},
		"001 00 0": {c, good},
		"010 00 0": {u, good},
		"011 00 0": {c, c},
		"100 00 0": {c, u},
		"101 00 0": {u, c},
		"110 00 0": {u, u},
		"111 00 0": {none, none},
		"000 10 0": {bad, good},
		"000 01 0": {good, bad},
		"000 00 1": {bad, bad},
		"110 10 0": {c, u}, // Damaged signalling is not handed on.
	} {
		rest := "00000 000" + pattern(speechBits) + "0000000"
		wire := fromBits("1 0", bits, rest, "0 0", bits, rest)
		for i, f := range receive(TETRA.Params(), []Packet{{Payload: wire}}) {
			if got := (half{f.Status, f.HasSignal}); got != want[i] || (len(f.Data()) > 0) != (got == good) {
				t.Errorf("%s: half %d is %+v with %d octets, want %+v", bits, i, got, len(f.Data()), want[i])
			}
		}
	}
}

func TestBlockThatCannotBeWritten(t *testing.T) {
	for _, block := range []Block{{FrameNumber: 32}, {Relevance: 8}, {Control: Control{Stealing: 8}}} {
		if wire, err := block.AppendBinary(nil); !errors.Is(err, ErrMalformed) || len(wire) > 0 {
			t.Errorf("%+v: wrote %x, %v", block, wire, err)
		}
	}
}

func FuzzBlock(f *testing.F) {
	f.Add(bytes.Repeat([]byte{0xff}, BlockSize))
	f.Add(make([]byte, BlockSize-1))
	f.Fuzz(func(t *testing.T, wire []byte) {
		var block Block
		if err := block.UnmarshalBinary(wire); (err == nil) != (len(wire) == BlockSize) {
			t.Fatalf("%d octets: %v", len(wire), err)
		} else if err != nil {
			return
		}
		want := bytes.Clone(wire)
		want[BlockSize-1] &= 0x80 // Only the spare bits are lost.
		if got := must(block.AppendBinary(nil)); !bytes.Equal(got, want) {
			t.Fatalf("wrote %x, want %x", got, want)
		}
	})
}
