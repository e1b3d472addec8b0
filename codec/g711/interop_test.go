//go:build interop

package g711

import (
	"bytes"
	"encoding/binary"
	"os/exec"
	"slices"
	"testing"
)

func sox(t *testing.T, in []byte, from, to string) []byte {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "sox", "-D", "-L", "-r", "8000", "-c", "1", "-t", from, "-", "-L", "-t", to, "-")
	cmd.Stdin = bytes.NewReader(in)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("sox: %v", err)
	}
	return out
}

func pcm(samples []int16) []byte {
	octets, _ := binary.Append(nil, binary.LittleEndian, samples)
	return octets
}

var soxTypes = map[Law]string{ALaw: "al", MuLaw: "ul"}

func TestDecodesAsSox(t *testing.T) {
	for _, law := range laws {
		if !bytes.Equal(pcm(law.Decode(nil, everyOctet())), sox(t, everyOctet(), soxTypes[law], "s16")) {
			t.Errorf("%v differs", law)
		}
	}
}

// G.711 starts from 13 or 14 bits. Sox rounds to those, where we truncate, and
// it negates a negative sample, where we complement it.
func TestEncodesAsSox(t *testing.T) {
	for law, unit := range map[Law]int16{ALaw: 8, MuLaw: 4} {
		samples := slices.DeleteFunc(everySample(), func(s int16) bool { return s%unit != 0 })
		want := sox(t, pcm(samples), "s16", soxTypes[law])
		for i, sample := range samples {
			if law == MuLaw && sample < 0 && i > 0 {
				sample--
			}
			if got := law.Encode(nil, []int16{sample})[0]; got != want[i] {
				t.Fatalf("%v: %d is %#x, but %#x for sox", law, sample, got, want[i])
			}
		}
	}
}
