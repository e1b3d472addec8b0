//go:build interop && amr && cgo

package amr

import (
	"bytes"
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
)

func sox(t *testing.T, in []byte, args ...string) []byte {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "sox", append([]string{"-D"}, args...)...)
	cmd.Stdin = bytes.NewReader(in)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("sox %v: %v", args, err)
	}
	return out
}

func pcm(samples []int16) []byte { return must(binary.Append(nil, binary.LittleEndian, samples)) }

// store returns the file format of RFC 4867 §5.
func store(band Band, frames []Frame) []byte {
	file := []byte("#!" + band.String() + "\n")
	for _, frame := range frames {
		file = append(append(file, byte(frame.Type)<<3|4), frame.Data...)
	}
	return file
}

func speechWithPause(band Band) []int16 {
	return slices.Concat(vowel(band, 20), make([]int16, 30*band.FrameSamples()), vowel(band, 10))
}

func TestSoxDecodesAlike(t *testing.T) {
	for band, name := range map[Band]string{Narrow: "speech.amr-nb", Wide: "speech.amr-wb"} {
		path := filepath.Join(t.TempDir(), name)
		for mode := range band.MaxMode() + 1 {
			frames := encode(EncoderConfig{Band: band, Mode: mode, DTX: true}, speechWithPause(band))
			frames[10], frames[11] = Frame{Type: NoData}, Frame{Type: NoData} // lost
			if err := os.WriteFile(path, store(band, frames), 0o600); err != nil {
				t.Fatal(err)
			}
			if !bytes.Equal(pcm(decode(band, frames)), sox(t, nil, path, "-L", "-t", "s16", "-")) {
				t.Errorf("%v mode %d differs", band, mode)
			}
		}
	}
}

// Debian's sox cannot encode AMR-WB.
func TestSoxEncodesAlike(t *testing.T) {
	in := speechWithPause(Narrow)
	for mode := range Narrow.MaxMode() + 1 {
		want := sox(t, pcm(in), "-L", "-r", "8000", "-c", "1", "-t", "s16", "-", "-C", strconv.Itoa(int(mode)), "-t", "amr-nb", "-")
		if !bytes.Equal(store(Narrow, encode(EncoderConfig{Mode: mode, DTX: true}, in)), want) {
			t.Errorf("mode %d differs", mode)
		}
	}
}
