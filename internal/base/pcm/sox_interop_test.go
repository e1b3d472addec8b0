//go:build interop

package pcm

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var someSamples = []int16{0, 1, -1, 258, -32768, 32767}

// throughSox returns the file that sox makes of someSamples.
func throughSox(t *testing.T, name string, options ...string) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	sox := exec.CommandContext(t.Context(), "sox", slices.Concat(strings.Fields("-t s16 -L -r 8000 -c 1 -"), options, []string{path})...)
	sox.Stdin = bytes.NewReader(Append(nil, someSamples))
	if out, err := sox.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	file, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func TestSoxReadsOurSamples(t *testing.T) {
	want := []byte{0, 0, 0, 1, 0xff, 0xff, 1, 2, 0x80, 0, 0x7f, 0xff}
	if got := throughSox(t, "big-endian.raw", "-B"); !bytes.Equal(got, want) {
		t.Errorf("got % x, want % x", got, want)
	}
}

func TestSoxFilesAreIdentified(t *testing.T) {
	for extension, want := range map[string]string{
		"wav": "WAV", "aiff": "AIFF", "aifc": "AIFF", "au": "Sun AU", "flac": "FLAC", "ogg": "Ogg (Vorbis, Opus)",
		"caf": "Core Audio (CAF)", "wv": "WavPack", "sph": "NIST SPHERE", "w64": "Wave64", "raw": "",
	} {
		if got := Identify(throughSox(t, "sound."+extension)[:12]); got != want {
			t.Errorf(".%s is %q, want %q", extension, got, want)
		}
	}
}
