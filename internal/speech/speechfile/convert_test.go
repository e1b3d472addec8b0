package speechfile

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/media/payload"
)

func TestEveryTypeGivesTheConformanceResult(t *testing.T) {
	raw, bits, decoded := vector("speech_en_male.raw"), vector("speech_en_male.bits"), vector("speech_en_male.out.raw")
	const frames = 110
	t.Chdir(t.TempDir())
	convert := func(direction Direction, in, out string) []byte {
		t.Helper()
		results, err := (&Converter{Direction: direction}).Convert(t.Context(), job(in, out))
		if err != nil || results[0].Duration() != frames*30*time.Millisecond || results[0].Warning != "" {
			t.Fatalf("%s to %s: %+v, %v", in, out, results, err)
		}
		return must(os.ReadFile(out))
	}
	for _, in := range []string{put(t, "in.raw", raw), put(t, "IN.WAV", wav(8000, raw))} {
		if !bytes.Equal(convert(Encode, in, "a.bits"), bits) || !bytes.Equal(convert(Encode, in, "a.cod"), serial(bits, nil)) {
			t.Errorf("%s is not coded as the standard has it", in)
		}
		if piped, _ := pipe(t, raw, Raw, Tetra); !bytes.Equal(convert(Encode, in, "a.tetra"), piped) {
			t.Errorf("%s is coded otherwise than a pipe", in)
		}
	}
	for _, in := range []string{"a.bits", "a.cod", "a.tetra"} {
		if !bytes.Equal(convert(Decode, in, "out.raw"), decoded) || !bytes.Equal(convert(Decode, in, "out.wav")[44:], decoded) {
			t.Errorf("%s is not decoded as the standard has it", in)
		}
		if piped, _ := pipe(t, must(os.ReadFile(in)), must(ParseType(in[1:])), Raw); !bytes.Equal(piped, decoded) {
			t.Errorf("%s is decoded otherwise from a pipe", in)
		}
		if !bytes.Equal(convert(Encode, in, "b.bits"), bits) {
			t.Errorf("%s is changed by repacking", in)
		}
	}
}

func TestBadFramesAreConcealed(t *testing.T) {
	bad, want := vector("dec_short_losses.bfi"), vector("dec_short_losses.out.raw")
	cod := serial(vector("dec_short_losses.bits"), bad)
	blocks, _ := pipe(t, cod, Cod, Tetra)
	again, _ := pipe(t, blocks, Tetra, Cod)
	for _, in := range []struct {
		content []byte
		Type
	}{{cod, Cod}, {blocks, Tetra}, {again, Cod}} {
		got, result := pipe(t, in.content, in.Type, Raw)
		if !bytes.HasPrefix(got, want) || result.BadFrames == 0 || int(result.BadFrames) != len(bad)-bytes.Count(bad, []byte{0}) {
			t.Errorf("%v: wrong speech, or %+v", in.Type, result)
		}
	}
	_, result := pipe(t, cod, Cod, Bits)
	wantError(t, result.Err, "write .cod or .tetra")
}

func TestTheEndIsFilledWithSilence(t *testing.T) {
	for _, n := range []int{0, 1, 240, 241, 480, 481, pipeBatch * 240, pipeBatch*240 + 1} {
		for to, unit := range map[Type]int{Bits: 240, Cod: 240, Tetra: 480} {
			filled := append(tone(8000, n), make([]int16, (unit-n%unit)%unit)...)
			want, _ := pipe(t, octetsOf(filled), Raw, to)
			got, result := pipe(t, octetsOf(filled[:n]), Raw, to)
			if result.Err != nil || int(result.Frames) != len(filled)/240 || !bytes.Equal(got, want) {
				t.Errorf("%d samples to %v: %+v", n, to, result)
			}
		}
	}
	if got, _ := pipe(t, make([]byte, 3*18), Bits, Tetra); len(got) != 4*payload.BlockSize {
		t.Errorf("three frames became %d octets", len(got))
	}
}

func TestBlocksHaveTheirPlaceAndLevel(t *testing.T) {
	got, _ := pipe(t, octetsOf(tone(8000, 240)), Raw, Tetra)
	if first, second := got[:2], got[20:22]; !bytes.Equal(first, []byte{0x80, 0b111}) || !bytes.Equal(second, []byte{0, 0b100}) {
		t.Errorf("the headers are %x and %x", first, second)
	}
}

func TestOtherRatesAreResampled(t *testing.T) {
	for _, rate := range []int{11025, 48000} {
		file := wav(rate, octetsOf(tone(rate, rate*3/5)))
		got, result := pipe(t, file, WAV, Bits)
		want, _ := pipe(t, octetsOf(must(Read(bytes.NewReader(file), WAV)).Samples(8000)), Raw, Bits)
		if result.Frames != 20 || !bytes.Equal(got, want) {
			t.Errorf("%d Hz: %+v", rate, result)
		}
	}
}

func TestDoubtfulInput(t *testing.T) {
	stolen := payload.Block{First: true, Control: payload.Control{Stealing: payload.StolenU}}
	for _, tc := range []struct {
		content []byte
		Type
		want Warning
	}{
		{slices.Concat(bytes.Repeat([]byte{1}, 18), make([]byte, 18*40)), Bits, warningPadding},
		{bytes.Repeat([]byte{1}, 20), Tetra, warningPadding},
		{must(stolen.AppendBinary(nil)), Tetra, warningEncrypted},
	} {
		_, result := pipe(t, tc.content, tc.Type, Raw)
		if loaded := must(Read(bytes.NewReader(tc.content), tc.Type)); result.Err != nil || result.Warning != tc.want || loaded.Warning() != tc.want {
			t.Errorf("%v: got %+v and %q, want %q", tc.Type, result, loaded.Warning(), tc.want)
		}
	}
}

func TestBadInputLeavesTheOutputAsItWas(t *testing.T) {
	t.Chdir(t.TempDir())
	good := serial(bytes.Repeat([]byte{0x80}, 18), nil)
	sized := wav(8000, make([]byte, 800))
	copy(sized[40:], "\x80\x3e\x00\x00")
	for _, tc := range []struct {
		name    string
		content []byte
		want    string
	}{
		{"a.wav", []byte("ID3\x03 and so on"), "a.wav: the file is MP3"},
		{"a.wav", sized, "a.wav: the WAV file is cut short"},
		{"a.raw", wav(8000, nil), "a.raw: the file is WAV, not .raw"},
		{"a.bits", []byte("OggS and so on"), "convert it with: ffmpeg"},
		{"a.raw", make([]byte, 481), "sample 241 has only 1 of its 2 octets"},
		{"a.bits", make([]byte, 18*200+5), "head -c 3600"},
		{"a.cod", slices.Concat(good, good[1:], []byte{0}), "frame 2: its words are big-endian"},
		{"a.cod", bytes.Repeat([]byte{0x7f, 0}, 690), "without channel coding"},
	} {
		put(t, "out.cod", []byte("precious"))
		_, err := new(Converter).Convert(t.Context(), job(put(t, tc.name, tc.content), "out.cod"))
		wantError(t, err, tc.want)
		if os.Remove(tc.name) != nil || listing() != "out.cod" || string(must(os.ReadFile("out.cod"))) != "precious" {
			t.Errorf("%s: the folder is left with %s", tc.want, listing())
		}
	}
}

func TestManyFilesWithProgress(t *testing.T) {
	t.Chdir(t.TempDir())
	var inputs []File
	for i := range 9 {
		inputs = append(inputs, File{Path: put(t, fmt.Sprintf("%d.bits", i), make([]byte, 18*40*i))})
	}
	put(t, "0.bits", []byte{1})
	var reports []Progress // Unguarded, so that the race detector checks the promise.
	c := Converter{Direction: Decode, Progress: func(p Progress) { reports = append(reports, p) }}
	results, err := c.Convert(t.Context(), JobsInto(".", Raw, inputs)...)
	wantError(t, err, "0.bits: frame 1")
	for i, result := range results[1:] {
		if frames := 40 * (i + 1); result.Err != nil || len(must(os.ReadFile(result.Out.Path))) != 480*frames {
			t.Errorf("got %+v, want %d frames", result, frames)
		}
	}
	const frames = 40 * 36
	if last := reports[len(reports)-1]; last != (Progress{18 * frames, 18*frames + 1, frames * frameTime}) || len(reports) <= len(inputs) {
		t.Errorf("%d reports end with %+v", len(reports), last)
	}
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) { clear(p); return len(p), nil }

func TestMemoryDoesNotGrowWithTheInput(t *testing.T) {
	allocated := func(size int64, from, to Type) uint64 {
		var before, after runtime.MemStats
		c := Converter{Direction: directionTo(to), Stdin: io.LimitReader(zeros{}, size), Stdout: io.Discard}
		runtime.ReadMemStats(&before)
		must(c.Convert(t.Context(), Job{File{Stdio, from}, File{Stdio, to}}))
		runtime.ReadMemStats(&after)
		return after.TotalAlloc - before.TotalAlloc
	}
	for _, tc := range []struct {
		from, to  Type
		frameSize int64
	}{{Raw, Tetra, 480}, {Cod, WAV, 276}} {
		short, long := allocated(40*tc.frameSize, tc.from, tc.to), allocated(440*tc.frameSize, tc.from, tc.to)
		if long > short+8000 {
			t.Errorf("%v to %v: %d octets for 40 frames, but %d for 440", tc.from, tc.to, short, long)
		}
	}
}

func TestLivePipeIsConvertedAsItComesAndCanBeInterrupted(t *testing.T) {
	t.Chdir(t.TempDir())
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	defer w.Close()
	must(w.Write(make([]byte, pipeBatch*18)))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	c := Converter{Direction: Decode, Stdin: r, Progress: func(Progress) { cancel() }}
	results, err := c.Convert(ctx, Job{File{Stdio, Bits}, File{Path: "out.wav"}})
	if !errors.Is(err, context.Canceled) || results[0].Frames != pipeBatch || listing() != "" {
		t.Errorf("got %+v, %v, leaving %q", results, err, listing())
	}
}

func BenchmarkDecode(b *testing.B) {
	in := bytes.Repeat(vector("speech_en_male.bits"), 10)
	for b.Loop() {
		c := Converter{Direction: Decode, Stdin: bytes.NewReader(in), Stdout: io.Discard}
		must(c.Convert(b.Context(), Job{File{Stdio, Bits}, File{Stdio, WAV}}))
	}
	b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*len(in)/18), "µs/frame")
}
