//go:build interop

package speechfile

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"
)

func sox(t *testing.T, in []byte, args string) []byte {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "sox", strings.Fields("-D "+args)...)
	cmd.Stdin = bytes.NewReader(in)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("sox %s: %v", args, err)
	}
	return out
}

func TestLosslessVariantsFromSoxGiveTheSameBits(t *testing.T) {
	for _, rate := range []string{"8000", "44100"} {
		original := sox(t, vector("short_loud.raw"), "-t s16 -L -r 8000 -c 1 - -t wav -r "+rate+" -")
		want, _ := pipe(t, original, WAV, Bits)
		for _, variant := range []string{"-b 24", "-b 32 -c 2", "-e float -b 32", "-e float -b 64 -c 6", "-B", "-B -b 24 -c 2"} {
			got, result := pipe(t, sox(t, original, "-t wav - -t wav "+variant+" -"), WAV, Bits)
			if result.Err != nil || len(got) == 0 || !bytes.Equal(got, want) {
				t.Errorf("%s Hz, %s: %+v", rate, variant, result)
			}
		}
	}
}

func TestSoxReadsDecodedSpeechFromAPipe(t *testing.T) {
	decoded, _ := pipe(t, vector("short_loud.bits"), Bits, WAV)
	if !bytes.Equal(sox(t, decoded, "-t wav - -t s16 -L -"), vector("short_loud.out.raw")) {
		t.Error("the samples differ")
	}
}
