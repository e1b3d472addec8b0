package acelp

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/testkit/vectors"
)

type speechFrame = [FrameSamples]int16

// conformanceCase is a set of files as testdata/README.md describes them.
type conformanceCase struct {
	name   string
	input  []speechFrame // none if the case is for the decoder only
	frames []Frame
	bad    []bool // none if every frame is good
	output []speechFrame
}

// readRecords reads the whole records of a file that need not exist.
func readRecords[T any](tb testing.TB, name string) []T {
	tb.Helper()
	data, err := os.ReadFile(name)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		tb.Fatal(err)
	}
	records := make([]T, len(data)/binary.Size(*new(T)))
	if _, err := binary.Decode(data, binary.LittleEndian, records); err != nil {
		tb.Fatal(err)
	}
	return records
}

func readCase(tb testing.TB, stem string) conformanceCase {
	tb.Helper()
	c := conformanceCase{
		name:   filepath.Base(stem),
		input:  readRecords[speechFrame](tb, stem+".raw"),
		frames: readRecords[Frame](tb, stem+".bits"),
		bad:    readRecords[bool](tb, stem+".bfi"),
		output: readRecords[speechFrame](tb, stem+".out.raw"),
	}
	if n := len(c.frames); n == 0 || len(c.output) != n || len(c.input)+len(c.bad) != n {
		tb.Fatalf("%s has %d frames, but input for %d, flags for %d and output for %d",
			stem, n, len(c.input), len(c.bad), len(c.output))
	}
	return c
}

func readCases(tb testing.TB, dir string, want int) (cases []conformanceCase) {
	tb.Helper()
	names, err := filepath.Glob(filepath.Join(dir, "*.bits"))
	if err != nil || len(names) != want {
		tb.Fatalf("%s holds %d cases, want %d (error: %v)", dir, len(names), want, err)
	}
	for _, name := range names {
		cases = append(cases, readCase(tb, strings.TrimSuffix(name, ".bits")))
	}
	return cases
}

func (c *conformanceCase) check(t *testing.T, encoder *Encoder, decoder *Decoder) {
	t.Helper()
	for i := range c.input {
		if got := encoder.Encode(&c.input[i]); got != c.frames[i] {
			t.Fatalf("frame %d encodes to %x, want %x", i, got, c.frames[i])
		}
	}
	for i, frame := range c.frames {
		var got speechFrame
		if len(c.bad) > 0 && c.bad[i] {
			decoder.Conceal(&got)
		} else {
			decoder.Decode(frame, &got)
		}
		if got != c.output[i] {
			t.Fatalf("frame %d decodes to\n%v, want\n%v", i, got, c.output[i])
		}
	}
}

func checkCases(t *testing.T, cases []conformanceCase) {
	t.Helper()
	for _, c := range cases {
		for _, p := range allPaths() {
			t.Run(c.name+"/"+p.String(), func(t *testing.T) { c.check(t, encoderOn(p), decoderOn(p)) })
		}
	}
}

func TestConformanceSubset(t *testing.T) {
	checkCases(t, readCases(t, "testdata", 16))
}

func TestConformanceFullSet(t *testing.T) {
	checkCases(t, readCases(t, vectors.Path(t, "acelp/vectors"), 57))
}
