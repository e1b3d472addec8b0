package speechfile

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/codec/acelp"

	"github.com/tetraphone/tetraphone/internal/base/pcm"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// vector returns one of the codec's conformance files.
func vector(name string) []byte {
	return must(os.ReadFile(filepath.Join("..", "..", "..", "codec", "acelp", "testdata", name)))
}

func tone(rate, n int) []int16 {
	samples := make([]int16, n)
	for i := range samples {
		samples[i] = int16(8000 * math.Sin(2*math.Pi*437*float64(i)/float64(rate)))
	}
	return samples
}

func octetsOf(samples []int16) []byte { return pcm.Append(nil, samples) }

func wav(rate int, octets []byte) []byte {
	samples := make([]int16, len(octets)/2)
	pcm.Decode(samples, octets)
	var file bytes.Buffer
	if err := must(audio.NewWAVWriter(&file, rate)).Write(samples); err != nil {
		panic(err)
	}
	return file.Bytes()
}

// serial writes ETSI's file a bit at a time, from a .bits file and an octet for
// each frame that says whether it is bad.
func serial(bits, bad []byte) (file []byte) {
	for i, frame := range slices.Collect(slices.Chunk(bits, len(acelp.Frame{}))) {
		file = append(file, 0, 0)
		if bad != nil {
			file[len(file)-2] = bad[i]
		}
		for bit := range acelp.FrameBits {
			file = append(file, frame[bit/8]>>(7-bit%8)&1, 0)
		}
	}
	return file
}

func put(t *testing.T, name string, content []byte) string {
	t.Helper()
	if err := os.WriteFile(name, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return name
}

func job(in, out string) Job { return Job{File{Path: in}, File{Path: out}} }

func directionTo(out Type) Direction {
	if out.IsCoded() {
		return Encode
	}
	return Decode
}

// pipe converts from standard input to standard output.
func pipe(t *testing.T, in []byte, from, to Type) ([]byte, Result) {
	t.Helper()
	var out bytes.Buffer
	c := Converter{Direction: directionTo(to), Stdin: bytes.NewReader(in), Stdout: &out}
	results, err := c.Convert(t.Context(), Job{File{Stdio, from}, File{Stdio, to}})
	if results == nil {
		t.Fatal(err)
	}
	return out.Bytes(), results[0]
}

func listing() string {
	var names []string
	for _, entry := range must(os.ReadDir(".")) {
		names = append(names, entry.Name())
	}
	return strings.Join(names, " ")
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}
