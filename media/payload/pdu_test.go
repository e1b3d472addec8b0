package payload

import (
	"bytes"
	"errors"
	"strings"
	"testing"
)

func TestPDUVectors(t *testing.T) {
	for _, v := range loadVectors(t).PDUs {
		t.Run(v.Name, func(t *testing.T) {
			var got PDU
			err := got.UnmarshalBinary(v.PDU)
			if clause, _, _ := strings.Cut(v.Discard, ":"); clause != "" {
				if !errors.Is(err, ErrUnsupported) || !strings.Contains(err.Error(), "§"+clause) {
					t.Fatalf("got %v, want a discard under §%s", err, clause)
				}
				return
			}
			f := v.Fields
			want := PDU{
				Pair: f.Pair, Phase: Phase(f.Phase), Status: SpeechStatus(f.Status), Encrypted: f.E2EE == 1,
				HasAdditional: f.Additional != 0, Additional: f.Additional, HasSignal: f.Signal != nil,
			}
			copy(want.Speech[:], f.Speech)
			copy(want.Signal[:], f.Signal)
			if err != nil || got != want {
				t.Errorf("read %+v, %v\nwant %+v", got, err, want)
			}
			if wire := must(want.AppendBinary([]byte{0xff})); wire[0] != 0xff || !bytes.Equal(wire[1:], v.PDU) {
				t.Errorf("wrote %x, want ff%x", wire, v.PDU)
			}
		})
	}
}

func TestEveryTruncatedPDUIsDiscarded(t *testing.T) {
	for _, v := range loadVectors(t).PDUs {
		for n := 0; v.Discard == "" && n < len(v.PDU); n++ {
			pdu := PDU{Pair: 9}
			if err := pdu.UnmarshalBinary(v.PDU[:n]); !errors.Is(err, ErrMalformed) || pdu != (PDU{Pair: 9}) {
				t.Errorf("%s, %d octets: %v, leaving %+v", v.Name, n, err, pdu)
			}
		}
	}
}

func TestReservedSignallingIsIgnored(t *testing.T) {
	for _, kind := range []string{"001", "010", "100", "111"} {
		for start, want := range map[string]PDU{
			"01 1":  {Pair: 3, Phase: PhaseSignal},
			"10 10": {Pair: 3, Phase: PhaseSecond, Status: SpeechStolen},
		} {
			var got PDU
			err := got.UnmarshalBinary(fromBits("00011 00 0000 00", start, kind, pattern(signalBits)))
			if err != nil || got != want {
				t.Errorf("type %s: got %+v, %v, want %+v", kind, got, err, want)
			}
		}
	}
}

func TestPDUThatCannotBeWritten(t *testing.T) {
	for _, pdu := range []PDU{
		{Pair: 0},
		{Pair: 18},
		{Pair: 1, Phase: 3},
		{Pair: 1, Status: 4},
		{Pair: 1, Phase: PhaseSecond, Status: SpeechStolen},
	} {
		if wire, err := pdu.AppendBinary(nil); !errors.Is(err, ErrMalformed) || len(wire) > 0 {
			t.Errorf("%+v: wrote %x, %v", pdu, wire, err)
		}
	}
}

func FuzzPDU(f *testing.F) {
	for _, v := range loadVectors(f).PDUs {
		f.Add([]byte(v.PDU))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		var pdu, again PDU
		if pdu.UnmarshalBinary(wire) != nil {
			return
		}
		written, err := pdu.AppendBinary(nil)
		if err != nil {
			return // Reserved pair numbers and signalling types are read but never written.
		}
		if err := again.UnmarshalBinary(written); err != nil || again != pdu {
			t.Fatalf("%+v came back as %+v, %v", pdu, again, err)
		}
	})
}
