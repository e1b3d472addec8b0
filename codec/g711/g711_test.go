package g711

import (
	"math"
	"testing"
)

var laws = []Law{ALaw, MuLaw}

func everySample() []int16 {
	samples := make([]int16, 1<<16)
	for i := range samples {
		samples[i] = int16(i + math.MinInt16)
	}
	return samples
}

func everyOctet() []byte {
	octets := make([]byte, 256)
	for i := range octets {
		octets[i] = byte(i)
	}
	return octets
}

func TestEndsOfTheScale(t *testing.T) {
	for _, tc := range []struct {
		law     Law
		in, out int16
		octet   byte
	}{
		{ALaw, 0, 8, 0xd5},
		{ALaw, -1, -8, 0x55},
		{ALaw, math.MaxInt16, 32256, 0xaa},
		{ALaw, math.MinInt16, -32256, 0x2a},
		{MuLaw, 0, 0, 0xff},
		{MuLaw, math.MaxInt16, 32124, 0x80},
		{MuLaw, math.MinInt16, -32124, 0x00},
	} {
		octets := tc.law.Encode(nil, []int16{tc.in})
		if out := tc.law.Decode(nil, octets)[0]; octets[0] != tc.octet || out != tc.out {
			t.Errorf("%v: %d became %#x and then %d, want %#x and %d", tc.law, tc.in, octets[0], out, tc.octet, tc.out)
		}
	}
}

func TestErrorIsAtMostHalfAStep(t *testing.T) {
	samples := everySample()
	for _, law := range laws {
		decoded := law.Decode(nil, law.Encode(nil, samples))
		for i, in := range samples {
			// A step is at most a sixteenth of its segment's start.
			limit := math.Abs(float64(in))/32 + 8.5
			if math.Abs(float64(decoded[i])-float64(in)) > limit || i > 0 && decoded[i] < decoded[i-1] {
				t.Fatalf("%v: %d came back as %d", law, in, decoded[i])
			}
		}
	}
}

func TestCodingTwiceLosesNothingMore(t *testing.T) {
	const negativeZero = 0x7f
	for _, law := range laws {
		for octet, again := range law.Encode(nil, law.Decode(nil, everyOctet())) {
			if int(again) != octet && (law != MuLaw || octet != negativeZero) {
				t.Errorf("%v: %#x came back as %#x", law, octet, again)
			}
		}
	}
}
