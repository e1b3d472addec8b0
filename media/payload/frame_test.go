package payload

import (
	"bytes"
	"math"
	"testing"
)

func TestSignal(t *testing.T) {
	user := [16]byte(fromBits(pattern(userBits)))
	untidy := [16]byte(fromBits(pattern(userBits), "1111111"))
	for header, secondStolen := range map[string]bool{"110": false, "111": true} {
		s := NewSignal(untidy, secondStolen)
		if want := Signal(fromBits(header, pattern(userBits))); s != want {
			t.Errorf("got %x, want %x", s, want)
		}
		if got, ok := s.UserBits(); !ok || got != user {
			t.Errorf("user bits %x, %t, want %x", got, ok, user)
		}
	}
	if _, ok := (Signal{0b1000_0000}).UserBits(); ok {
		t.Error("another MAC PDU has user bits")
	}
	if n := testing.AllocsPerRun(10, func() { user, _ = NewSignal(user, false).UserBits() }); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestSetDataLeavesNothingOld(t *testing.T) {
	var f Frame
	f.SetData(bytes.Repeat([]byte{0xff}, 60))
	f.SetData([]byte{1})
	if f.Status != Present || len(f.Data()) != 1 || *f.ACELP() != [speechOctets]byte{1} {
		t.Errorf("got %+v", f)
	}
}

func TestRelevanceThresholds(t *testing.T) {
	for dBm0, want := range map[float64]Relevance{
		0: RelevanceHigh, -31.5: RelevanceHigh, -32.5: RelevanceMedium, -51.5: RelevanceMedium,
		-52.5: RelevanceLow, -71: RelevanceLow, -73: RelevanceNone, -200: RelevanceNone,
	} {
		samples := make([]int16, 240)
		for i := range samples {
			samples[i] = int16(math.Round(32767 * math.Pow(10, (dBm0-3.14)/20) * math.Sin(2*math.Pi*float64(i)*31/240)))
		}
		if got := RelevanceOf(samples); got != want || !got.IsKnown() {
			t.Errorf("%v dBm0 is class %03b, want %03b", dBm0, got, want)
		}
	}
}
