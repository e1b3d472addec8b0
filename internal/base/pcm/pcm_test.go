package pcm

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"testing"
)

func TestEverySampleIsLittleEndianBothWays(t *testing.T) {
	var samples []int16
	want := []byte{0xaa} // what is there stays, and leaves the samples unaligned
	for n := math.MinInt16; n <= math.MaxInt16; n++ {
		samples, want = append(samples, int16(n)), binary.LittleEndian.AppendUint16(want, uint16(n))
	}
	if !bytes.Equal(Append([]byte{0xaa}, samples), want) {
		t.Error("Append differs from encoding/binary")
	}
	got := make([]int16, len(samples))
	if n := Decode(got, want[1:]); n != len(samples) || !slices.Equal(got, samples) {
		t.Errorf("Decode gave %d samples, which differ", n)
	}
}

func TestDecodeStoresOnlyWholeSamplesThatFit(t *testing.T) {
	octets := []byte{1, 0, 2, 0, 3, 0}
	for _, test := range []struct {
		room, octets, n int
		want            []int16
	}{
		{3, 0, 0, []int16{-1, -1, -1}},
		{3, 1, 0, []int16{-1, -1, -1}},
		{3, 5, 2, []int16{1, 2, -1}},
		{1, 6, 1, []int16{1, -1, -1}},
		{0, 6, 0, []int16{-1, -1, -1}},
	} {
		got := []int16{-1, -1, -1}
		if n := Decode(got[:test.room], octets[:test.octets]); n != test.n || !slices.Equal(got, test.want) {
			t.Errorf("%+v: got %d and %v", test, n, got)
		}
	}
}

// Taking this machine for one of the other order must swap what is new, and nothing else.
func TestTheOtherByteOrderIsSwapped(t *testing.T) {
	littleEndian = !littleEndian
	defer func() { littleEndian = !littleEndian }()
	samples := []int16{0x0102}
	octets := Append([]byte{8, 9}, samples)
	if !bytes.Equal(octets, []byte{8, 9, 1, 2}) || samples[0] != 0x0102 {
		t.Errorf("Append gave % x, and left %#x", octets, samples)
	}
	Decode(samples, octets)
	if samples[0] != 0x0809 || octets[0] != 8 {
		t.Errorf("Decode gave %#x, and left % x", samples, octets)
	}
}

func TestIdentify(t *testing.T) {
	for head, want := range map[string]string{
		"RIFF\x24\x00\x00\x00WAVE": "WAV",
		"RIFF\x24\x00\x00\x00AVI ": "AVI",
		"\x00\x00\x00\x18ftypM4A ": "MP4 (M4A, 3GP)",
		"ID3\x04\x00":              "MP3",
		"#!AMR\n":                  "AMR",
		"#!AMR-WB\n":               "AMR-WB",
		"ID3\x7f":                  "",
		"WAVE":                     "",
		"RIFF\x24\x00\x00\x00WAV":  "",
		"":                         "",
	} {
		if got := Identify([]byte(head)); got != want {
			t.Errorf("%q is %q, want %q", head, got, want)
		}
	}
	for _, s := range signatures {
		if len(s.magic) < 4 || s.offset+len(s.magic) > 12 {
			t.Errorf("the signature of %s is shorter than 32 bits, or ends after octet 12", s.name)
		}
	}
}
